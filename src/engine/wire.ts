// What the workflow, its activities and the readers of its history must agree on.
import { type ErrorData, toErrorData } from "../error-data.js";
import { limitsOf, type RunLimits } from "../format/limits.js";
import type { Versioned } from "../format/version.js";
import { isPlainObject } from "../json.js";
import type { Command, RunOptions, SchedulerInput } from "./protocol.js";
import type { RunState } from "./state.js";

export const DEFAULT_TASK_QUEUE = "myelin";

/** The local activity that checks the input and records the plan. No node can have this key. */
export const START_ACTIVITY = "start";

export interface StartRequest {
  start: { name: string; runKey: string; input?: unknown; options?: RunOptions };
}

/** The first step of the segment that leaves version 1. It records what it is given. */
export interface AnnounceRequest {
  announce: { version: number };
}

/** An activity that does nothing but end one workflow task and bring on the next. */
export const CHECKPOINT_ACTIVITY = "myelin:checkpoint";

/** The first key of a payload that history does not record, and that must not be left in the store either. */
export const UNRECORDED_KEY = "myelin_unrecorded";
/** Holds a task's chunks in its heartbeat details. */
export const LIVE_KEY = "myelin_live";
/** In place of an activity's id, in the summary of a local batch. */
export const LOCAL_BATCH_ID = "0";

export const LOG_QUERY = "myelin_log";
export const TASK_QUERY = "myelin_task";

/** Only a worker can end a run as cancelled. Without one the client terminates it, and this reason tells why. */
export const CANCELLED_WITHOUT_WORKER = "Cancelled, and no worker confirmed it in time";

/** In place of a failure's message, which no codec sees. The error itself is in the failure's details. */
export const SEALED_MESSAGE = "Encrypted: see the details";

/** Of an activity's result or its failure. */
export function isFromSealedWorker(reply: unknown): boolean {
  const { isSealed, message, cause } = (reply ?? {}) as { isSealed?: true; message?: string; cause?: Error };
  return isSealed ?? [message, cause?.message].includes(SEALED_MESSAGE);
}

/** Begins the message of WRONG_KEY. */
export const SEALED_WITH = "The run's data is encrypted with the key";

export const MEMO_KEY = "myelin";

/** What a list of runs can show without a worker or a history. Every change is recorded whole, so it stays small. */
export interface RunMemo {
  waiting?: true;
  interruptCount?: number;
  interrupts?: { id: string; address: string; info: unknown }[];
  blocked?: string;
  /** Of a turn loop. */
  title?: string;
  createdAt?: string;
}

export const SEGMENT_KEY = "myelin_segment";

/** In the memo of each execution of a run but its first. */
export interface SegmentMemo {
  number: number;
  /** The last event of the segment before. */
  cursor: number;
  /** @since 2 */
  version?: number;
  /** @since 2. The segment that leaves version 1 starts with its number here, and 0 in `number`. */
  trueNumber?: number;
}

/** Packed, it makes up the arguments of such an execution from the third on. */
export interface Continuation {
  state: RunState;
  commands: Command[];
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
