// Taking a run from the rules that it was recorded under to later ones. That happens only where a history begins: at a
// continue-as-new, and in a fork. Followers make the same step at the same place.

import { type Command, OLDER_RUN, type RunState, since } from "../format/index.js";

/**
 * Changes the state, and the commands that cross over with it, in place. A version that changes the shape of either
 * converts it here. Version 2 only adds optional fields, and has a task's input name its version.
 */
export function migrate(version: number, state: RunState, commands: readonly Command[] = []): void {
  if (since(state, version)) return;
  state.version = version;
  for (const command of commands) if (command.type === "run-task") command.task.version = version;
}

/** It has a message, or a task, that only later rules provide for. So it should not wait to continue as new. */
export function needsNewerRules(state: RunState): boolean {
  return !since(state, 2) && (state.mailbox !== undefined || Object.values(state.blocked).includes(OLDER_RUN));
}
