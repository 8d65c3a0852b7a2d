// What the workflow, its activities and the readers of its history must agree on.

import { toErrorData } from "../error-data.js";
import {
  type ErrorData,
  limitsOf,
  type RunLimits,
  type SchedulerInput,
  SEALED_MESSAGE,
  SEALED_WITH,
  type Versioned,
} from "../format/index.js";
import { isPlainObject } from "../json.js";

/** Of an activity's result or its failure. */
export function isFromSealedWorker(reply: unknown): boolean {
  const { isSealed, message, cause } = (reply ?? {}) as { isSealed?: true; message?: string; cause?: Error };
  return isSealed ?? [message, cause?.message].includes(SEALED_MESSAGE);
}

/** Temporal lets us choose the id of an activity, but not of a timer or a local activity. Theirs ends the summary. */
export function summaryWithId(summary: string | undefined, id: string): string {
  return summary ? `${summary} #${id}` : `#${id}`;
}

export function idInSummary(summary: unknown): string | undefined {
  return typeof summary === "string" ? /#(\d+)$/.exec(summary)?.[1] : undefined;
}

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
  timer: "timer",
  cancel: "cancel",
};

/**
 * The order in which the inputs of one workflow task reach the scheduler. The SDK hands them to the workflow grouped
 * by kind rather than in history's order, so both the workflow and its followers sort them. Results of local activities
 * follow all of these.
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
  return inputs.sort((a, b) => inputRanks[rankOf[a.type]] - inputRanks[rankOf[b.type]]);
}

function cutsOff(signal: unknown): boolean {
  if (!isPlainObject(signal)) return false;
  const { mode, timeout, abort, stop, preempt } = signal;
  return mode === "immediate" || stop === "immediate" || timeout === 0 || Boolean(abort) || cutsOff(preempt);
}

interface TemporalFailure {
  name?: string;
  message?: string;
  cause?: unknown;
  details?: unknown[];
  timeoutType?: string;
}

/** Reads our own error out of the failure of an activity or a workflow, or describes one of Temporal's. */
export function errorInFailure(failure: unknown): ErrorData {
  const { name, message, cause, details, timeoutType } = (failure ?? {}) as TemporalFailure;
  if (name === "ActivityFailure" && cause) return errorInFailure(cause);
  const [own] = details ?? [];
  if (isPlainObject(own) && typeof own.name === "string" && typeof own.message === "string") {
    return own as unknown as ErrorData;
  }
  // All that is left of the codec's error, once the SDK has failed to read an activity's input.
  const wrongKey = message?.startsWith("Failed to parse activity args") ? message.indexOf(SEALED_WITH) : -1;
  if (wrongKey >= 0) return { name: "MyelinError", code: "WRONG_KEY", message: message?.slice(wrongKey) ?? "" };
  const storage = storageFailureIn(failure);
  if (storage) return storage;
  return name === "TimeoutFailure" ? timeoutError(timeoutType === "HEARTBEAT") : toErrorData(failure);
}

/** The SDK wraps what a storage driver throws, and the innermost error is the one that names the store. */
function storageFailureIn(failure: unknown): ErrorData | undefined {
  if (!(failure as TemporalFailure | undefined)?.message?.startsWith("Storage driver '")) return undefined;
  let error = toErrorData(failure);
  while (error.cause) error = error.cause;
  return { name: "MyelinError", code: "STORAGE_FAILED", message: error.message };
}

export function timeoutError(silent: boolean): ErrorData {
  const message = silent
    ? "its worker died, or was silent for longer than heartbeatTimeout"
    : "it ran for longer than its timeout";
  return { name: "MyelinError", code: "TIMEOUT", message };
}
