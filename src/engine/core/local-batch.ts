// What the workflow and a worker agree on about a local batch: local tasks, one after another, in one local activity.

import type { LocalBatch, RunLimits, RunState, RunTask } from "../../format/index.js";

export function fitsLocalBatch({ activity }: RunTask, limits: RunLimits): boolean {
  return activity.local === true && activity.timeout >= limits.minBatchedTimeoutMs;
}

/**
 * Ask before the local batch is taken in. The worker's copy gave new tasks the ids that they get in the run, unless
 * something else came in meanwhile.
 */
export function holdsFor(state: RunState, { basis }: LocalBatch): (activityId: string) => boolean {
  const isCurrent = basis.input === state.counters.input;
  return (activityId) => isCurrent || Number(activityId) <= basis.activity;
}

/** A step resolves only once the server has its value, so nothing local follows it in the same workflow task. */
export function hasSteps(outcome: LocalBatch["ends"][number]["outcome"]): boolean {
  return outcome.type === "suspended" && outcome.steps.length > 0;
}
