// Committing writes to a store's log, which is folded from time to time so that it stays the size of its values.
import { storesOf, type TaskFrame } from "./dispatch.js";
import { appendToLog, charactersOf, lengthOf } from "./logs.js";
import type { Log, RunState } from "./state.js";
import { fold, type Write } from "./stores.js";

const FIRST_FOLD = 64_000;

/** A read walks the entries, so many small ones weigh more than their text. */
const weightOf = ({ characters, entries }: Log): number => characters + 100 * entries.length;

export function commit(state: RunState, id: string, writes: readonly Write[]): void {
  const log = appendToLog(state, id, writes);
  if (weightOf(log) < (log.foldAt ?? FIRST_FOLD)) return;
  const offset = oldestVersionInUse(state, id) - 1;
  if (offset > log.offset) {
    log.entries = fold(log.entries as Write[], offset - log.offset + 1);
    log.offset = offset;
    log.characters = charactersOf(log.entries);
  }
  // Doubling keeps the total work linear for a store that only grows.
  log.foldAt = Math.max(FIRST_FOLD, 2 * weightOf(log));
}

function oldestVersionInUse(state: RunState, id: string): number {
  let oldest = lengthOf(state.logs[id]);
  for (const frame of Object.values(state.frames)) {
    if (frame.plan.kind !== "task") continue;
    const { versions } = (frame as TaskFrame).data;
    const [store] = storesOf(state, frame as TaskFrame).find(([, log]) => log === id) ?? [];
    if (versions && store) oldest = Math.min(oldest, versions[store] ?? 0);
  }
  return oldest;
}
