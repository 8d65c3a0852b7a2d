// The ids of the runs that users name. They are stored, so the texts that are hashed here must never change.
import { createHash } from "node:crypto";
import { SESSION_PREFIX } from "../format/index.js";

const hashOf = (parts: unknown[], length: number): string =>
  createHash("sha256").update(JSON.stringify(parts)).digest("hex").slice(0, length);

/** Two users who pick one id get two chats. Each is a session of its runnable too. */
export const runIdOfChat = (name: string, user: string | undefined, id: string): string =>
  SESSION_PREFIX + hashOf([name, user, id], 40);

/** So that a user can neither take an id from another nor find out that it is taken. It may be applied again. */
export function runIdOfUser(user: string, id: string): string {
  const suffix = `~${hashOf([user], 20)}`;
  return id.endsWith(suffix) ? id : id + suffix;
}
