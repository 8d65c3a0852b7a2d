// The retry of a run that has undone some of its nodes. It begins where the first of those began, so that what they
// give now reaches the nodes after them. Every other task inherits what it had done.

import { rootPlanOf } from "../../src/engine/index.js";
import { invalidOption } from "../../src/errors/myelin-error.js";
import type { ForkOrigin, InheritedTask, RunState } from "../../src/format/index.js";
import type { EndedTask } from "./inheritance.js";
import { settleMessages } from "./messages.js";
import { forgetFailures } from "./redo.js";
import {
  inputsOfOpenVisits,
  isAltered,
  type ReplayedRun,
  type ReplayedSegment,
  replayRun,
  segmentsBack,
  startsIn,
  stateAt,
} from "./segments.js";

export async function originBeforeUndone(latest: ReplayedRun, undone: string[]): Promise<ForkOrigin> {
  const { mailbox, retryOf, runKey, renewed } = latest.state as RunState;
  const unseen = new Set(undone);
  /** Of the forks that lie between the run being read and the latest. */
  let later: { ended: Record<string, EndedTask>; fates?: RunState["fates"]; point?: RunState } = { ended: {} };
  for (let run = latest; ; ) {
    let first: ReplayedSegment | undefined;
    for await (const segment of segmentsBack(run)) {
      first = segment;
      const count = countAtFirstStart(segment, unseen);
      if (unseen.size > 0) continue;
      const state = stateAt(segment, count);
      refuseIfLongLived(state);
      const ended = { ...endedBefore(later.point, segment.ended), ...later.ended };
      const spent = inheritAllBut(undone, state, ended, later.fates);
      // A call that failed before this point stays failed, and its caller's journal must begin as the log does.
      for (const { caller } of forgetFailures(state, ended)) {
        const { journal } = state.fates?.[caller.key] ?? {};
        journal?.unshift({ key: "", withdrawn: true });
      }
      settleMessages(state, ended, { mailbox, spent });
      Object.assign(state, { retryOf: retryOf ?? runKey, renewed });
      const inputs = inputsOfOpenVisits(segment, state);
      return { runId: latest.backend.id, isRetry: true, isAltered: isAltered(segment), state, inputs, undone };
    }

    const { base, ended } = first as ReplayedSegment;
    const origin = "frames" in base ? undefined : base.origin;
    if (!origin || origin.isAltered) {
      throw invalidOption(
        `Run "${latest.backend.id}" has undone nodes that ran in "${origin?.runId}", before a fork changed an input. Start a new run.`,
      );
    }
    later = {
      ended: { ...endedBefore(later.point, ended), ...later.ended },
      fates: { ...origin.state.fates, ...later.fates },
      point: origin.state,
    };
    run = await replayRun(run.backend.beside(origin.runId));
  }
}

/** Takes the visits that begin in the segment out of `unseen`. Gives the count of moments after the first has begun. */
function countAtFirstStart(segment: ReplayedSegment, unseen: Set<string>): number {
  const origin = "frames" in segment.base ? undefined : segment.base.origin;
  // A fork's start announces the visits under way, and only these begin there.
  const isAfresh = (visit: string): boolean =>
    !origin || (origin.undone?.includes(visit) ?? false) || (visit === origin.fresh && !origin.isRetry);
  const moments = [segment, ...segment.moments];
  let first = 0;
  for (let count = moments.length - 1; count >= 0; count--) {
    for (const { visit } of startsIn(moments[count] as ReplayedSegment)) {
      if ((count > 0 || isAfresh(visit)) && unseen.delete(visit)) first = count;
    }
  }
  return first;
}

/** What a run did after the point at which it was forked is none of the fork's. */
function endedBefore(point: RunState | undefined, ended: Record<string, EndedTask>): Record<string, EndedTask> {
  if (!point) return ended;
  return Object.fromEntries(
    Object.entries(ended).filter(([, { frame }]) => frame <= point.counters.frame && !point.frames[frame]),
  );
}

/** Gives the keys of the tasks that were undone. */
function inheritAllBut(
  undone: readonly string[],
  state: RunState,
  ended: Record<string, EndedTask>,
  earlier: RunState["fates"],
): Set<string> {
  const visits = new Set(undone);
  const fates: Record<string, InheritedTask> = { ...state.fates, ...earlier };
  const [spent, callers] = [new Set<string>(), new Set<string>()];
  for (const [key, { frame, inherited, undoable }] of Object.entries(ended)) {
    const around = undoable.filter(({ visit }) => visits.has(visit));
    if (around.length > 0) spent.add(key);
    for (const caller of around.flatMap((visit) => visit.callers)) callers.add(caller);
    if (inherited && (frame > state.counters.frame || state.frames[frame])) fates[key] = inherited;
  }
  // What is entered again may now make its calls with other arguments, from the state if not from its input.
  for (const key of Object.keys(fates)) if (!fates[key]?.result) callers.add(key);
  for (const key of callers) if (fates[key]) fates[key] = { ...fates[key], callsAgain: true };
  for (const key of spent) delete fates[key];
  state.fates = fates;
  return spent;
}

function refuseIfLongLived(state: RunState): void {
  if (!state.options.longLived && rootPlanOf(state).kind !== "turn-loop") return;
  throw invalidOption(
    "The run has undone some of its work, and a retry cannot bring back what was sent to it since. Start a new run.",
  );
}
