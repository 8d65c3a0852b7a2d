import { invalidOption } from "../errors/myelin-error.js";
import { SESSION_PREFIX, SESSION_SEPARATOR } from "../format/index.js";

/** An id names a file and a folder, on any system. */
export function checkSessionId(id: string): string {
  const isPlain =
    typeof id === "string" && /^(?![.\s-])[^\p{C}/\\<>:"|?*]+(?<![.\s])$/u.test(id) && Buffer.byteLength(id) <= 200;
  if (isPlain && !/^(con|prn|aux|nul|com\d|lpt\d)(\.|$)/i.test(id)) return id;
  throw invalidOption(`A session's id must be a plain file name, and ${JSON.stringify(id)} is not.`);
}

/** A session's run has the first of these ids, or the second if something else had the first. */
export function runIdsOf(session: string, loop: string): [plain: string, qualified: string] {
  const plain = SESSION_PREFIX + checkSessionId(session);
  return [plain, plain + SESSION_SEPARATOR + loop];
}

export const sessionIdOf = (runId: string): string =>
  runId.slice(SESSION_PREFIX.length).split(SESSION_SEPARATOR)[0] as string;
