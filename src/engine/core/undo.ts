// When a run fails or is cancelled, the visits that have an `undo` are undone one by one, the latest first.

import { quoteAll } from "../../errors/myelin-error.js";
import { runError } from "../../failures/error-data.js";
import {
  type Frame,
  type RunEnd,
  type RunState,
  type TaskFrame,
  type TaskPlan,
  type TaskWork,
  UNDO_KEY,
  type UndoState,
} from "../../format/index.js";
import { retryOf, stateLogOf } from "./dispatch.js";
import { appendToLog } from "./logs.js";
import { lineage } from "./state.js";
import type { Rule, Transition } from "./transition.js";

type Rollback = NonNullable<UndoState["rollback"]>;

/** The node's work is done, and `output` is what its undo will be given. */
export function noteUndoable(state: RunState, node: Frame, plan: TaskPlan, output: unknown): void {
  state.undo ??= { visits: [], callers: {} };
  if (state.undo.rollback) return;
  const keep = (log: string): string => {
    appendToLog(state, log, []).isKept = true;
    return log;
  };
  const { path, label, summary, address, site } = node.place;
  const place = { path, label: `${label}:undo`, summary, address, site: { ...site, keys: [...site.keys, UNDO_KEY] } };
  state.undo.visits.push({ key: node.key, plan, place, output, stateLog: keep(stateLogOf(state, node)) });

  for (const frame of lineage(state, node)) {
    if (frame.plan.kind !== "task" || state.undo.callers[frame.id]) continue;
    const { id, key, slot, plan, place, data } = frame as TaskFrame;
    for (const log of [id, data.work.memory, data.work.seat?.log]) if (log !== undefined) keep(log);
    const keysOf = retryOf(state, frame as TaskFrame) ?? state.runKey;
    const work = { ...data.work, stateLog: keep(stateLogOf(state, frame)), retryOf: keysOf };
    const kept = { work, versions: data.versions, priorAttempts: 0, misses: 0, waits: {}, entered: false };
    state.undo.callers[id] = { id, key, slot, plan, place, data: kept, children: {}, busy: 0, shown: "call" };
  }
}

/** From the run's failure or cancel until its end. */
export const isRollingBack = (state: RunState): boolean => state.undo?.rollback !== undefined && !state.end;

/** Puts the run's end off, if there is something to undo first. Tells whether it did. */
export function beginRollback(transition: Transition, cause: RunEnd): boolean {
  const { state } = transition;
  if (cause.state === "completed" || !state.undo?.visits.length) return false;
  state.end = undefined;
  state.undo.rollback = { cause, undone: [], errors: [] };
  transition.emit({ type: "run-undo", ...(cause.state === "failed" && { error: cause.error }) });
  const place = { path: [], label: "", address: ["undo"], site: { root: "", keys: [] } };
  transition.spawn(undefined, { id: state.root, plan: { kind: "rollback" }, place, slot: "undo", input: undefined });
  return true;
}

/** It stands in the root's place. What it knows is in `state.undo`, where a retry finds it after the end. */
export const rollbackRule: Rule<Frame> = {
  start: undoNext,

  childEnded(transition, frame, task, { error }) {
    const rollback = transition.state.undo?.rollback as Rollback;
    if (error) {
      const { path } = task.place;
      rollback.undone.pop();
      rollback.errors.push(
        runError("UNDO_FAILED", path, `The undo of "${path.join("/")}" failed: ${error.message}`, error),
      );
    }
    undoNext(transition, frame);
  },
};

function undoNext(transition: Transition, frame: Frame): void {
  const { visits, rollback } = transition.state.undo as Required<UndoState>;
  const visit = visits.pop();
  if (!visit) {
    transition.remove(frame);
    transition.state.end = endOf(rollback);
    return;
  }
  const { key, plan, place, output, stateLog } = visit;
  const input: TaskWork = { input: output, stateLog };
  rollback.undone.push(key);
  transition.spawn(frame, { plan, place, slot: key, input, show: { kind: "undo", input: output } });
}

/** So many go into the run's error, which must fit one payload. Each of them is an event as well. */
const MAX_REPORTED = 10;

function endOf({ cause, errors }: Rollback): RunEnd {
  const undoErrors = errors.slice(0, MAX_REPORTED);
  if (errors.length === 0) return cause;
  if (cause.state !== "failed") return { state: "cancelled", undoErrors };
  const nodes = quoteAll(errors.map(({ path = [] }) => path.join("/")));
  const message = `${cause.error.message} (Then the undo of ${nodes} failed.)`;
  return { state: "failed", error: { ...cause.error, message, undoErrors } };
}
