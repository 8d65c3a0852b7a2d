// What an activity is given, and what it gives back.

import type { ConversationRef, CustomAgentYield } from "./agents.js";
import type { Budget } from "./budget.js";
import type { ErrorData, JsonSchema } from "./json.js";
import type { LogReference, StoreName, StoreReference, Write, Writes } from "./logs.js";
import type { Usage } from "./messages.js";
import type { NodePhase, RunnablePlan } from "./plan.js";
import type { TaskTrace } from "./traces.js";

/** An output that one of the node's extractors is to be applied to. */
export interface Extraction {
  extractor: number;
  value?: unknown;
}

/** Where a worker finds a function: under a runnable that it serves, or under one that a task has called. */
export interface Site {
  root: string | { task: string; request: string };
  keys: string[];
}

export interface TaskInput {
  /** @since 2. The run's, for rules that apply on the worker. */
  version?: number;
  /** The same in every invocation and attempt of this task. */
  id: string;
  /** Unlike the id, also the same when local work is repeated after a crash. */
  key: string;
  /** Tells this run from every other, even one that reuses its id. */
  runKey: string;
  /** Stands for `runKey` in idempotency keys, if the run is the retry of another. */
  retryOf?: string;
  /** The node, as followers know it, that this task works for. */
  owner: string;
  path: string[];
  site: Site;
  shape: string;
  phase?: NodePhase;
  input?: unknown;
  /** Several values for the node's merge function, in place of `input`. */
  values?: unknown[];
  extractions?: Extraction[];
  /** In place of those three, if they are large and an earlier invocation was given them. */
  workDigest?: string;
  /** The run's call options for this task. */
  options?: Record<string, unknown>;
  stores?: Partial<Record<StoreName, StoreReference>>;
  transcript?: LogReference;
  /** Where the task's agent sits, and how much of the transcript there was when the task began. */
  seat?: ConversationRef & { length: number };
  agentName?: string;
  /** The run's hint to its agents. */
  enableStreaming?: false;
  /** For callbacks: the call that this task is within, and the run's own handlers that are aimed at it. */
  watch?: { parentId?: string; handlers: string[] };
  journal?: LogReference;
  /** Attempts that earlier activities of this invocation began and did not finish. */
  priorAttempts?: number;
  /** An attempt before one of its waits did not finish, and may have got further than that wait. */
  cutOff?: true;
  /** The tasks whose calls lead here. Only a local task gets them, because it cannot query its workflow. */
  callers?: TaskInput[];
  maxValueBytes?: number;
  /** @since 2. Of the run so far, or in a turn loop of the turn. */
  usage?: Usage;
  /** @since 2. With what answers have added to it. */
  budget?: Budget;
  /** Of the segment before this one, whose logs a worker may still have. */
  previousHistoryId?: string;
  /** For a task that a batch began and left running: what its worker keeps it under. */
  begunAs?: string;
  /** @since 2. The run has durable batches, and wants to know whether this task would suit one. */
  mayBatch?: true;
  /** @since 2. The digests of what history holds of the last model call at this place. */
  knownParts?: string[];
}

/** What a neuron commits and fires before its end. */
export interface Cast {
  /** Counts the neuron's early casts from 1, so that a retry cannot repeat one. */
  number: number;
  group?: string;
  writes: Write[];
}

/** What an attempt fails with. */
export interface TaskError extends ErrorData {
  /** @since 2. The key of the step whose recorded failure this is, or is caused by. Only a retry reads it. */
  failedStep?: string;
}

/** An error as a function caught it, so that a later invocation can catch the same. */
export interface CaughtError extends ErrorData {
  /** @since 2. The one that it belongs to, of the step's `errors` or of JavaScript's own. */
  className?: string;
  /** @since 2. Like `fields`, for those that are not enumerable, and for what the getters of its class gave. */
  hiddenFields?: Record<string, unknown>;
  /** @since 2. Of an `AggregateError`. */
  errors?: CaughtError[];
  /** @since 2. What was thrown, if that was no error. */
  thrown?: { value?: unknown };
  cause?: CaughtError;
}

/** The end of a step or a wait, as a later invocation finds it. A later entry with the same key replaces it. */
export interface JournalEntry {
  key: string;
  fingerprint?: string;
  value?: unknown;
  error?: CaughtError;
  interrupt?: { id: string; state?: unknown; timedOut?: true };
  /** The request is open again: its answer was refused, or its failure is to be tried again. */
  withdrawn?: true;
  /** What a step wrote, which each later invocation must write again in its stead. */
  writes?: [StoreName, Write][];
  /** On its way to the run only. The journal holds the version of the memory after the cast, as `value`. */
  cast?: Cast;
  /** Likewise: what `ctx.emit` reports, and what a custom agent yields. */
  emitted?: { data: unknown };
  said?: CustomAgentYield;
}

export interface InterruptRequest {
  type: "interrupt";
  info?: unknown;
  schema?: JsonSchema;
  state?: unknown;
  segment?: string;
  timeout?: number;
  /** The worker's schema refused the answer to this interrupt. */
  refused?: { id: string; reason: string };
  /** @since 2. The schema refuses an answer with no value, which JSON Schema cannot say. */
  needsValue?: true;
  /** @since 2. The id of the interrupt that asked this in other words, before a deploy. */
  replaces?: string;
}

/** @since 2 */
export interface ReceiveRequest {
  type: "receive";
  names: string[];
  timeout?: number;
  hasSchema?: true;
  /** The worker's schema refused the message that this request was given. */
  refused?: { name: string; reason: string };
}

export interface SleepRequest {
  type: "sleep";
  duration: number;
  /** @since 2. A time in milliseconds since the epoch, which then counts in place of the duration. */
  until?: number;
}

export interface MemoryCondition {
  name: string;
  /** Without it, any value will do. */
  equals?: unknown;
}

export type Wait =
  | InterruptRequest
  | ({ type: "memory" } & MemoryCondition)
  | { type: "call"; plan: RunnablePlan; input?: unknown; isInternal?: true }
  /** @since 2. For an answer that adds to the budget. */
  | { type: "budget" }
  | ReceiveRequest
  | SleepRequest;

/** The key of the interrupt that `approval` opens. Until it is answered, the tool cannot have started. */
export const APPROVAL_KEY = "approval";

export const APPROVAL_REQUEST = `interrupt:${APPROVAL_KEY}#1`;

/** The fingerprint stands for the arguments, so that a later invocation can tell whether it asks the same. */
export type WaitRequest = Wait & { key: string; fingerprint: string };

export interface HandlerResult {
  output?: unknown;
  /** The targets that the node's branches picked. */
  picks?: string[];
  /** Set if the task streamed: where the joined chunks are to be found. By default they are the output. */
  streamed?: {
    key?: string;
    whole?: unknown;
    isReplaced?: boolean;
    /** @since 2. A follower then cannot work out the chunks that it has missed. */
    hasOwnConcat?: true;
  };
  /** For the rule that started the task. */
  notes?: unknown;
  writes?: Writes;
}

/** @since 2. What a node's function notes, if its post handler has replaced the output that its `undo` needs. */
export interface NodeNotes {
  returned?: unknown;
}

/** Identifies the chunks of one attempt, so that a follower can tell whether it has seen them all. */
export interface StreamMark {
  id: string;
  count: number;
  attempt: number;
}

export type ActivityResult =
  | ({ type: "done"; stream?: StreamMark; usage?: Usage; trace?: TaskTrace } & HandlerResult)
  | {
      type: "suspended";
      requests: WaitRequest[];
      steps: JournalEntry[];
      cutOff?: true;
      usage?: Usage;
      trace?: TaskTrace;
    }
  /** The worker is shutting down, or lacks the function, which `missing` explains. `began` counts the attempts made so far in this invocation. */
  | { type: "handed-back"; began: number; missing?: string };

/** What a worker adds to each reply for the workflow's sake. The scheduler does not read it. */
export interface WorkerNotes {
  /** The worker has a key. */
  isSealed?: true;
  /** How long a local task took, if that is worth a mention. */
  milliseconds?: number;
  /** @since 2. For a task with `mayBatch`: it was slow or had to reach its run, so a batch would only hand it on. */
  runsAlone?: true;
}

/** What a worker did in one local activity, by running the scheduler on a copy of the run's state. */
export interface LocalBatch {
  /** The copy's counts of inputs and of activities. */
  basis: { input: number; activity: number };
  /** A durable batch gives some a `time`, by its worker's clock, which holds for those after it too. */
  ends: { activityId: string; outcome: ActivityResult; time?: number }[];
}

export interface LocalBatchReport extends LocalBatch {
  /** Tasks that failed or are still running, by activity. Each goes on in a local activity of its own. */
  begun: Record<string, string>;
  /** What handing the state over has cost. */
  stateCharacters: number;
  milliseconds: number;
}

/** @since 2. Each heartbeat of a durable batch holds this, so the run finds the last one in the batch's timeout. */
export interface BatchProgress extends LocalBatch {
  /** The activities of the tasks that are running, or are about to. */
  running: string[];
}

/** @since 2 */
export interface DurableBatchReport extends LocalBatchReport {
  /** For the Web UI: the node of each of the ends. */
  nodes?: string[];
  /** What the worker keeps its copy of the state under. */
  copy?: string;
}
