// A task learns of a cancel only in the answer to a heartbeat, and heartbeats are seconds apart. So whoever cancels gives
// a hint, and the task asks the server at once. The server has the last word, so a wrong or lost hint harms nothing.
import type { CancelHint } from "../format/index.js";

type Listener = (hint: CancelHint) => void;

// On the global object, so that a worker and a client meet even if they were loaded from two copies of the package.
const LISTENERS = Symbol.for("myelin.cancel-hints");
const holder = globalThis as { [LISTENERS]?: Map<string, Set<Listener>> };
holder[LISTENERS] ??= new Map();
const listenersByRun = holder[LISTENERS];

/** To the tasks in this process. */
export function publishCancelHint(hint: CancelHint): void {
  for (const listener of listenersByRun.get(hint.runId) ?? []) listener(hint);
}

export function watchCancelHints(runId: string, activityId: string, onHint: () => void): () => void {
  const listener: Listener = ({ activityIds }) => {
    if (activityIds?.includes(activityId) ?? true) onHint();
  };
  const listeners = listenersByRun.get(runId) ?? new Set();
  listenersByRun.set(runId, listeners.add(listener));
  return () => {
    listeners.delete(listener);
    if (listeners.size === 0) listenersByRun.delete(runId);
  };
}
