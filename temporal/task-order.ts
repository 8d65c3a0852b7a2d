// The order in which the inputs of one workflow task reach the scheduler.
import {
  limitsOf,
  type RunLimits,
  type RunState,
  type SchedulerInput,
  since,
  type Versioned,
} from "../src/format/index.js";
import { isPlainObject } from "../src/json/json.js";

const RANK_OF: Record<SchedulerInput["type"], keyof RunLimits["inputRanks"]> = {
  step: "step",
  "task-end": "taskEnd",
  "task-error": "taskEnd",
  "local-batch": "taskEnd",
  resume: "signal",
  pause: "signal",
  trigger: "signal",
  shutdown: "signal",
  turn: "signal",
  send: "signal",
  timer: "timer",
  cancel: "cancel",
};

/**
 * The SDK hands them to the workflow grouped by kind rather than in history's order, so both the workflow and its
 * followers sort them. Results of local activities follow all of these.
 */
export function inTaskOrder(inputs: SchedulerInput[], run: Versioned): SchedulerInput[] {
  if (inputs.length < 2) return inputs;
  const { inputRanks } = limitsOf(run);
  const rankOf = { ...RANK_OF };
  // A request to halt must not miss the safe point that a task's end brings, nor cut off a task that has ended.
  if (inputs.some(({ type }) => type === "task-end")) {
    for (const type of ["pause", "turn"] as const) {
      if (!inputs.some((input) => input.type === type && cutsOff(input.payload))) rankOf[type] = "step";
    }
  }
  // An abort that names no turn must come first all the same, or it could meet the turn that a task's end has begun.
  if (since(run, 2) && inputs.some(isBareAbort) && inputs.some(({ type }) => RANK_OF[type] === "taskEnd"))
    rankOf.turn = "step";
  return inputs.sort((a, b) => inputRanks[rankOf[a.type]] - inputRanks[rankOf[b.type]]);
}

export function cutsOff(signal: unknown): boolean {
  if (!isPlainObject(signal)) return false;
  const { mode, timeout, abort, stop, preempt } = signal;
  return mode === "immediate" || stop === "immediate" || timeout === 0 || Boolean(abort) || cutsOff(preempt);
}

function isBareAbort(input: SchedulerInput): boolean {
  const signal = input.type === "turn" ? input.payload : undefined;
  return isPlainObject(signal) && Boolean(signal.abort) && signal.turn === undefined;
}

/** The timers whose places among the signals matter, and which the SDK has not told the workflow. */
export function timersAmongSignals(inputs: readonly SchedulerInput[], state: RunState): string[] {
  if (inputs.length < 2 || !since(state, 2) || !inputs.some(({ type }) => RANK_OF[type] === "signal")) return [];
  return inputs.flatMap((input) => (input.type === "timer" && state.timers[input.timerId] ? input.timerId : []));
}
