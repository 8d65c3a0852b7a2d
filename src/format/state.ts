// A run's state is a tree of frames, stored flat and as plain JSON. Each frame is one thing in progress.

import type { AgentStamp, Invitation } from "./agents.js";
import type { Allowance, Budget } from "./budget.js";
import type { NodeKind, Outlet, RunEnd } from "./events.js";
import type { ErrorData } from "./json.js";
import type { Log } from "./logs.js";
import type { Usage } from "./messages.js";
import type { RunnablePlan, TaskKind, TaskPlan } from "./plan.js";
import type { HandlerResult, JournalEntry, Site } from "./tasks.js";

/** Selects nodes. If you give several fields, a node must match all of them. With none, every node matches. */
export interface Aim {
  /** Selects the node at this path, and everything that runs inside it. List the node keys, outermost first. */
  path?: readonly string[];
  /** Selects the agents with these names and their tools, wherever they run. */
  agents?: readonly string[];
}

/**
 * Options for some of a run's nodes. Select nodes by `kind`, `path` or `agents`. If you give several, a node must match
 * all of them. If two call options set the same key, the later one wins.
 */
export interface CallOption extends Aim {
  /** Selects nodes of one kind: "ChatModel", "ChatTemplate", "ToolsNode", or "Lambda" for your own functions. */
  kind?: TaskKind;
  /** The options to pass. A function reads them from `ctx.options`, and a model uses them as its call options. */
  options: Readonly<Record<string, unknown>>;
}

/**
 * How a run saves the results of its nodes.
 *
 * - "activity" runs each node in its own Temporal activity.
 * - "sync" runs quick nodes together in one activity. Each result is saved before the next node starts.
 * - "async" also runs them together, but does not wait for each result to be saved. After a crash, the last few nodes
 *   may run again.
 *
 * @since 2.
 */
export type Durability = "activity" | "sync" | "async";

export interface RunOptions {
  /** @since 2. Default: that of the runnable, or else "activity". */
  durability?: Durability;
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
  /** How long the run may take, waiting included, such as "2h". After that it fails with `DEADLINE_EXCEEDED`. */
  deadline?: number | string;
  /** The most that its model calls may use. In a turn loop it is for each turn. */
  budget?: Budget;
  /** Each interrupt's id gets a suffix of this run's, so that a late answer cannot fit a run that has been given its id since. */
  uniqueInterruptIds?: boolean;
  /** For an agent: it runs as a turn loop of the same name. */
  asLoop?: boolean;
  /** @since 2. Only the tools node at these keys runs, and the input is a message with its calls. */
  onlyTools?: readonly string[];
}

export interface RunStart {
  version: number;
  runKey: string;
  plan: RunnablePlan;
  input?: unknown;
  options: RunOptions;
  origin?: ForkOrigin;
  /** @since 2. What the worker keeps this under, for the run's first durable batch. */
  copy?: string;
  /** @since 2. From the option `deadline`: how long, and when it ends in milliseconds since the epoch. */
  deadline?: { duration: number; until: number };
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
  /** @since 2. The keys of the visits that the other run has undone. They begin afresh, with new idempotency keys. */
  undone?: string[];
}

export interface InheritedTask {
  /** It holds only for a task that is given the same work. */
  work: string;
  result?: HandlerResult;
  /** @since 2. For a model call in the retry of a run that was undone: stands for the tool results that it was shown. */
  shown?: string;
  /** Of one without a result: its steps and answers, without the failures that are to be tried again. */
  journal?: JournalEntry[];
  /** It was running when the run ended. */
  isCutOff?: true;
  /** @since 2. After an undo: it makes its calls again, but for those whose failure it has dealt with. */
  callsAgain?: true;
}

/** @since 2. A message of `run.send`. */
export interface SentMessage {
  /** Counts the run's messages from 1. */
  number: number;
  name: string;
  value?: unknown;
}

/** @since 2 */
export interface Mailbox {
  /** Oldest first. */
  unread: SentMessage[];
  /** Of those, as JSON. */
  bytes: number;
  count: number;
  /** The digests of the ids that have come. */
  seen: Record<string, true>;
  /** The frames that wait for a message, oldest first. */
  receivers: Record<string, true>;
}

/** @since 2. A finished visit to a node that has an `undo`. */
export interface UndoableVisit {
  key: string;
  plan: TaskPlan;
  place: Place;
  output?: unknown;
  stateLog: string;
}

/** @since 2 */
export interface UndoState {
  /** Those not yet undone, in the order they finished. */
  visits: UndoableVisit[];
  /** The tasks whose calls led to them, by id. A worker finds a called runnable by entering its caller again. */
  callers: Record<string, Frame>;
  /** From the run's failure or cancel on. `undone` holds each visit whose undo has begun and has not failed. */
  rollback?: { cause: RunEnd; undone: string[]; errors: ErrorData[] };
}

/** Where a frame stands, in each of the ways that something needs to name it. */
export interface Place {
  /** For events and errors. */
  path: string[];
  /** The activity type: the path without the indexes of batch items. */
  label: string;
  /** Shown beside the activity type in the Web UI. */
  summary?: string;
  /** For interrupts. */
  address: string[];
  /** For the worker. */
  site: Site;
  /** Present if what this frame streams is part of the run's result. */
  outlet?: Outlet;
  /** The nearest agent around it. */
  agent?: AgentStamp;
  /** Only until the agent that it is for has started. */
  invitation?: Invitation;
}

export interface Frame<Plan extends { kind: string } = { kind: string }, Data = unknown> {
  id: string;
  /** Follows from its position alone. Its id follows the order of events, which may differ when local work is repeated. */
  key: string;
  parent?: string;
  /** What the parent knows this child by. */
  slot: string | number;
  plan: Plan;
  place: Place;
  data: Data;
  children: Record<string, true>;
  /** Tasks and sleeps at or below this frame. At zero, only an answer can move it. */
  busy: number;
  /** Followers have seen this frame start, and have not seen it end. */
  shown?: NodeKind;
  /** It gave up its parent's slot while it waited. The tasks listed are held until it has one again. */
  parked?: string[];
  timerId?: string;
  /** For a fork, which starts the timer again. */
  timer?: { duration?: number; until?: number; summary: string };
  /** Of the model calls at or below this frame. */
  usage?: Usage;
  /** @since 2. For the agent of a turn: what answers have added to its budget. */
  granted?: Allowance;
  /** @since 2. For the agent of a turn that a later one has overtaken: the number of its turn. */
  overtaken?: number;
  /** For callbacks, which the scheduler knows nothing of. */
  watched?: { startedAt: number; isInterrupted?: boolean };
}

export interface RunState {
  version: number;
  runKey: string;
  /** The `runKey` of the run whose idempotency keys this one goes on with. */
  retryOf?: string;
  /** @since 2. In place of `retryOf`, for all within a frame that began afresh. Of nested ones, the latest run counts. */
  renewed?: {
    /** The `runKey` of each retry that came after an undo, oldest first. */
    runs: string[];
    /** By a frame's key, the position there of the run in which it last began afresh. */
    frames: Record<string, number>;
  };
  options: RunOptions;
  root: string;
  frames: Record<string, Frame>;
  /** By the id of the frame that owns the log. */
  logs: Record<string, Log>;
  /** Tasks that are ready and have no activity yet, oldest first. */
  queue: string[];
  /** The task of each activity in progress. */
  activities: Record<string, string>;
  activityCount: number;
  bytesInFlight: number;
  /** The frame of each timer. */
  timers: Record<string, string>;
  /** The frame of each open interrupt. */
  interrupts: Record<string, string>;
  interruptCount: number;
  /** In a fork, by the keys of tasks. */
  fates?: Record<string, InheritedTask>;
  /** Why tasks cannot run, by task. */
  blocked: Record<string, string>;
  /** The frame of a pause that was asked for from outside. */
  pause?: string;
  /** The pause has reached its safe point, so no activity starts. */
  isHalted?: true;
  /** @since 2. The frame of the run's deadline. */
  deadline?: string;
  /** @since 2. By the labels of tasks: their `knownParts`. */
  knownParts?: Record<string, string[]>;
  mailbox?: Mailbox;
  undo?: UndoState;
  usage?: Usage;
  /** @since 2. What answers have added to its budget. */
  granted?: Allowance;
  counters: {
    frame: number;
    activity: number;
    timer: number;
    interrupt: number;
    event: number;
    input: number;
    answer: number;
  };
  end?: RunEnd;
}
