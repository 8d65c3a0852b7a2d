// Committing writes to a store's log, which is folded from time to time so that it stays the size of its values.

import { limitsOf, type RunState, SESSION_LOG, type TaskFrame, type Write } from "../../format/index.js";
import { storesOf } from "./dispatch.js";
import { appendToLog, charactersOf, lengthOf } from "./logs.js";
import { deleteAll, fold, setAll } from "./stores.js";

export function commit(state: RunState, id: string, writes: readonly Write[]): void {
  const log = appendToLog(state, id, writes);
  const { firstFoldWeight, entryWeight } = limitsOf(state);
  const weight = (): number => log.characters + entryWeight * log.entries.length;
  if (weight() < (log.foldAt ?? firstFoldWeight)) return;
  const offset = oldestVersionInUse(state, id) - 1;
  if (offset > log.offset) {
    log.entries = fold(log.entries as Write[], offset - log.offset + 1);
    log.offset = offset;
    log.characters = charactersOf(log.entries);
  }
  // Doubling keeps the total work linear for a store that only grows.
  log.foldAt = Math.max(firstFoldWeight, 2 * weight());
}

/** On the way to a fork's state. The tasks that are under way read the new values too. */
export function replaceSession(state: RunState, session: Readonly<Record<string, unknown>>): void {
  commit(state, SESSION_LOG, [...deleteAll(Object.keys(state.options.session ?? {})), ...setAll(session)]);
  state.options.session = session;
  for (const { plan, data } of Object.values(state.frames) as TaskFrame[])
    if (plan.kind === "task" && data.versions) data.versions.session = lengthOf(state.logs[SESSION_LOG]);
}

function oldestVersionInUse(state: RunState, id: string): number {
  let oldest = lengthOf(state.logs[id]);
  for (const frame of [...Object.values(state.frames), ...Object.values(state.undo?.callers ?? {})]) {
    if (frame.plan.kind !== "task") continue;
    const { versions } = (frame as TaskFrame).data;
    const [store] = storesOf(state, frame as TaskFrame).find(([, log]) => log === id) ?? [];
    if (versions && store) oldest = Math.min(oldest, versions[store] ?? 0);
  }
  return oldest;
}
