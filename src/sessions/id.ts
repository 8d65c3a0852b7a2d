import { invalidOption } from "../errors/myelin-error.js";
import { SESSION_PREFIX, SESSION_SEPARATOR } from "../format/index.js";

/** Some systems take none of these in a file's name, but the ids of users and tenants have them. */
const UNFIT = /[:|*?"]/g;

/** An id names a file and a folder too. */
export function checkSessionId(id: string): string {
  const isPlain =
    typeof id === "string" &&
    /^(?![.\s-])[^\p{C}/\\<>]+(?<![.\s])$/u.test(id) &&
    Buffer.byteLength(escapeUnfit(id)) <= 200;
  if (isPlain && !/^(con|prn|aux|nul|com\d|lpt\d)(\.|$)/i.test(id)) return id;
  throw invalidOption(
    `A session's id must be a plain file name, perhaps with | or : in it, and ${JSON.stringify(id)} is not.`,
  );
}

const escapeUnfit = (id: string): string =>
  id.replace(UNFIT, (character) => `%${character.charCodeAt(0).toString(16)}`);

/** It is the id itself wherever it can be. No id begins with a hyphen, so no two get one name. */
export function fileNameOf(id: string): string {
  return escapeUnfit(checkSessionId(id)) === id ? id : `-${escapeUnfit(id.replaceAll("%", "%25"))}`;
}

/** Stands for the separator within an id. No id holds it. */
const ESCAPED_SEPARATOR = "<>";

/** A session's run has the first of these ids, or the second if something else had the first. */
export function runIdsOf(session: string, loop: string): [plain: string, qualified: string] {
  const plain = SESSION_PREFIX + checkSessionId(session).replaceAll(SESSION_SEPARATOR, ESCAPED_SEPARATOR);
  return [plain, plain + SESSION_SEPARATOR + loop];
}

export const sessionIdOf = (runId: string): string =>
  (runId.slice(SESSION_PREFIX.length).split(SESSION_SEPARATOR)[0] as string).replaceAll(
    ESCAPED_SEPARATOR,
    SESSION_SEPARATOR,
  );
