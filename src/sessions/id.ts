import { invalidOption } from "../errors/myelin-error.js";
import { SESSION_PREFIX } from "../format/index.js";

/** An id names a file and a folder, on any system. */
export function checkSessionId(id: string): string {
  const isPlain =
    typeof id === "string" && /^(?![.\s-])[^\p{C}/\\<>:"|?*]+(?<![.\s])$/u.test(id) && Buffer.byteLength(id) <= 200;
  if (isPlain && !/^(con|prn|aux|nul|com\d|lpt\d)(\.|$)/i.test(id)) return id;
  throw invalidOption(`A session's id must be a plain file name, and ${JSON.stringify(id)} is not.`);
}

export const runIdOf = (session: string): string => SESSION_PREFIX + checkSessionId(session);
export const sessionIdOf = (runId: string): string => runId.slice(SESSION_PREFIX.length);
