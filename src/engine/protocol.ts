// What goes into the scheduler and what comes out of it. All of it is JSON, and most of it is stored in history.
import type { ErrorData } from "../error-data.js";
import type { JsonSchema } from "../json.js";
import type { Usage } from "../models/messages.js";
import type { Aim, CallOption } from "./call-options.js";
import type { ConversationRef } from "./conversation.js";
import type { ActivityPlan, NodePhase, RunnablePlan } from "./plan.js";
import type { AgentInput } from "./rules/agent-frame.js";
import type { CustomAgentYield } from "./rules/custom-agent.js";
import type { RunState } from "./state.js";
import type { StoreName, Write, Writes } from "./stores.js";

/** Names a version of an append-only log, and brings along the entries that no earlier task was given. */
export interface LogReference {
  id: string;
  length: number;
  /** Where the log begins, once it has been folded. */
  offset?: number;
  /** Entries are objects. A string is the digest of a large one. */
  tail: unknown[];
}

export interface StoreReference extends LogReference {
  /** The version that the task reads, if the log has grown since its first invocation. */
  version?: number;
}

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
  /** Of the segment before this one, whose logs a worker may still have. */
  previousHistoryId?: string;
  /** For a local task that a local batch began and left running: what its worker keeps it under. */
  begunAs?: string;
}

/** What a neuron commits and fires before its end. */
export interface Cast {
  /** Counts the neuron's early casts from 1, so that a retry cannot repeat one. */
  number: number;
  group?: string;
  writes: Write[];
}

/** The end of a step or a wait, as a function finds it in a later invocation. A later entry with the same key replaces it. */
export interface JournalEntry {
  key: string;
  fingerprint?: string;
  value?: unknown;
  error?: ErrorData;
  interrupt?: { id: string; state?: unknown; timedOut?: true };
  /** The answer was refused, so the request is open again. */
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
  | { type: "sleep"; duration: number };

/** The key of the interrupt that `approval` opens. Until it is answered, the tool cannot have started. */
export const APPROVAL_KEY = "approval";
export const APPROVAL_REQUEST = `interrupt:${APPROVAL_KEY}#1`;

/** The fingerprint stands for the arguments, which must be the same in a later invocation. */
export type WaitRequest = Wait & { key: string; fingerprint: string };

export interface HandlerResult {
  output?: unknown;
  /** The targets that the node's branches picked. */
  picks?: string[];
  /** Set if the task streamed: where the joined chunks are to be found. By default they are the output. */
  streamed?: { key?: string; whole?: unknown; isReplaced?: boolean };
  /** For the rule that started the task. */
  notes?: unknown;
  writes?: Writes;
}

/** Identifies the chunks of one attempt, so that a follower can tell whether it has seen them all. */
export interface StreamMark {
  id: string;
  count: number;
  attempt: number;
}

export type ActivityResult =
  | ({ type: "done"; stream?: StreamMark; usage?: Usage } & HandlerResult)
  | { type: "suspended"; requests: WaitRequest[]; steps: JournalEntry[]; cutOff?: true; usage?: Usage }
  /** The worker is shutting down, or lacks the function, which `missing` explains. `began` counts the attempts made so far in this invocation. */
  | { type: "handed-back"; began: number; missing?: string };

export interface RunOptions {
  /** Replaces the root graph's `maxSteps`. */
  maxSteps?: number;
  callOptions?: readonly CallOption[];
  /** The first session values, which all nodes, agents and tools of the run read and write. */
  session?: Readonly<Record<string, unknown>>;
  /** A hint to agents. Default true. */
  enableStreaming?: boolean;
  /** The names of the run's own callback handlers, each with what it is aimed at. */
  callbacks?: readonly (Aim & { handler: string })[];
  /** Set at the first step, if its worker has handlers that the workflow should report to. */
  isWatched?: boolean;
  /** Set once it has met a worker that encrypts. The run then shows no content in a failure's message or its details. */
  isSealed?: boolean;
  /** For a fork, in place of all other options. */
  origin?: ForkOrigin;
  /** For a brain: it starts asleep, and outlives its sleeps. */
  longLived?: boolean;
  /** The length of history at which the run continues as new. Default 4,000, or sooner if the server suggests it. */
  segmentEvents?: number;
  /** The most that one value may take as JSON. Default 100 MB. */
  maxValueBytes?: number;
  /** How deeply runnables may call one another. Default 100. */
  maxDepth?: number;
}

/** What a fork begins from. */
export interface ForkOrigin {
  /** The id of the run that it forks. */
  runId: string;
  state: RunState;
  /** The key of the frame that begins afresh. */
  fresh?: string;
  /** Of the visits under way, for followers. */
  inputs: Record<string, unknown>;
  /** It goes on with the other run's work, and so with its idempotency keys. */
  isRetry?: true;
  /** It, or a fork that it comes from, has replaced an input. */
  isAltered?: true;
}

export interface RunStart {
  version: number;
  runKey: string;
  plan: RunnablePlan;
  input?: unknown;
  options: RunOptions;
  origin?: ForkOrigin;
}

/** What a worker did in one local activity, by running the scheduler on a copy of the run's state. */
export interface LocalBatch {
  /** The copy's counts of inputs and of activities. */
  basis: { input: number; activity: number };
  ends: { activityId: string; outcome: ActivityResult }[];
}

/** Anyone can send a signal, so the payloads of signals are checked where they are used. */
export type SchedulerInput =
  | { type: "task-end"; activityId: string; outcome: ActivityResult }
  | { type: "task-error"; activityId: string; error: ErrorData }
  | ({ type: "local-batch" } & LocalBatch)
  | { type: "timer"; timerId: string }
  | { type: "step"; payload: unknown }
  | { type: "resume"; payload: unknown }
  | { type: "pause"; payload: unknown }
  | { type: "trigger"; payload: unknown }
  | { type: "shutdown"; payload: unknown }
  | { type: "turn"; payload: unknown }
  | { type: "cancel" };

export const SIGNAL_NAMES = ["step", "resume", "pause", "trigger", "shutdown", "turn"] as const;

export interface Answer {
  /** May be left out while exactly one interrupt is open. */
  id?: string;
  value?: unknown;
}

/** The `token` lets a sender find the verdict on its own signal. */
export type ResumeSignal = (Answer | { answers: readonly Answer[] }) & { token?: string };

export interface StepSignal {
  task: string;
  entries: JournalEntry[];
}

/** The keys in `forget` go first, or with `true` all keys; then `memory` is set; then the links turn ready. */
export interface TriggerSignal {
  entry?: boolean;
  links?: readonly string[];
  memory?: Readonly<Record<string, unknown>>;
  forget?: true | readonly string[];
  token?: string;
}

export const PAUSE_MODES = ["immediate", "afterChatModel", "afterToolCalls"] as const;
export type PauseMode = (typeof PAUSE_MODES)[number];

export interface PauseSignal {
  mode?: PauseMode;
  recursive?: boolean;
  timeout?: number;
}

/** The `info` of a pause's interrupt. */
export interface PauseInfo {
  pause: "requested";
  mode?: PauseMode;
  /** The timeout ran out, and made it immediate. */
  escalated?: true;
  timeout?: number;
}

/** The more urgent first. */
export const STOP_MODES = ["immediate", "graceful", "whenIdle"] as const;
export type StopMode = (typeof STOP_MODES)[number];

export interface TurnSignal {
  push?: AgentInput;
  /** The item gets no reply. */
  silent?: boolean;
  /** The items that still wait get none. */
  supersede?: boolean;
  preempt?: PauseSignal;
  abort?: boolean;
  stop?: StopMode;
  token?: string;
}

export interface RunTask {
  type: "run-task";
  activityId: string;
  activityType: string;
  summary?: string;
  activity: ActivityPlan;
  task: TaskInput;
  /** Of the task, unless it is local. */
  bytes: number;
}

export interface StartTimer {
  type: "start-timer";
  timerId: string;
  /** Without one it is only for show, and never fires. */
  duration?: number;
  summary: string;
}

export type Command =
  RunTask | StartTimer | { type: "cancel-task"; activityId: string } | { type: "cancel-timer"; timerId: string };

/** The same for a command and for the one that cancels it. */
export function keyOfCommand(command: Command): string {
  return "timerId" in command ? `timer ${command.timerId}` : `task ${command.activityId}`;
}

export type RunEnd =
  { state: "completed"; output?: unknown } | { state: "failed"; error: ErrorData } | { state: "cancelled" };
