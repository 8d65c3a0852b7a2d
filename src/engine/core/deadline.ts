// A limit on all that a run or a node does, its waits included.

import { runError } from "../../failures/error-data.js";
import {
  type ErrorData,
  type Frame,
  type NodePlan,
  type RunStart,
  type RunState,
  since,
  type TaskFrame,
} from "../../format/index.js";
import { lineage } from "./state.js";
import type { Rule, Transition } from "./transition.js";

export function deadlineError(subject: string, path: readonly string[], duration: number): ErrorData {
  return runError("DEADLINE_EXCEEDED", path, `${subject} did not end within its deadline of ${duration / 1000} s.`);
}

/** The run's. A node's deadline is a timer of the node's own. */
export const deadlineRule: Rule<Frame<{ kind: "deadline" }, number>, NonNullable<RunStart["deadline"]>> = {
  start(transition, frame, { duration, until }) {
    frame.data = duration;
    transition.state.deadline = frame.id;
    transition.startTimer(frame, duration, "The run's deadline", until);
  },

  timerFired(transition, frame) {
    const { state } = transition;
    transition.finish(state.frames[state.root] as Frame, { error: deadlineError("The run", [], frame.data) });
  },

  release({ state }) {
    state.deadline = undefined;
  },
};

export function startDeadline(transition: Transition, deadline: NonNullable<RunStart["deadline"]>): void {
  const root = transition.state.frames[transition.state.root];
  if (root)
    transition.spawn(undefined, { plan: { kind: "deadline" }, place: root.place, slot: "deadline", input: deadline });
}

/** No timer can fire while a local task runs, so under a deadline each task gets an activity of its own. */
export function heedDeadlines(state: RunState, task: TaskFrame): void {
  const { plan } = task;
  if (!plan.activity.local || !since(state, 2)) return;
  const isLimited = ({ plan }: Frame): boolean => (plan as NodePlan).deadline !== undefined;
  if (state.options.deadline === undefined && !lineage(state, task).some(isLimited)) return;
  task.plan = { ...plan, activity: { ...plan.activity, local: undefined } };
}
