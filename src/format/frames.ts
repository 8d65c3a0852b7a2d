// What each kind of frame holds. A continue-as-new and a fork store all of it.

import type { AgentAction, AgentInput, ConversationRef, IterationNotes, Peer, Typed } from "./agents.js";
import type { Interrupt } from "./events.js";
import type { ErrorData } from "./json.js";
import type { StoreName, Write } from "./logs.js";
import type { ToolCall } from "./messages.js";
import type {
  AgentPlan,
  BrainPlan,
  CustomAgentPlan,
  GraphPlan,
  NodePhase,
  NodePlan,
  TaskPlan,
  TeamPlan,
  TurnLoopPlan,
} from "./plan.js";
import type { PauseInfo, PauseMode, StopMode, Writer } from "./signals.js";
import type { Frame } from "./state.js";
import type {
  Extraction,
  InterruptRequest,
  JournalEntry,
  MemoryCondition,
  ReceiveRequest,
  TaskInput,
} from "./tasks.js";

export interface TaskWork {
  phase?: NodePhase;
  input?: unknown;
  values?: unknown[];
  extractions?: Extraction[];
  /** The id of the log that holds a neuron's memory, or the values of an agent's middleware. */
  memory?: string;
  seat?: TaskInput["seat"];
  /** Other tasks are not sent the transcript's news, and ask if they need it. */
  readsTranscript?: true;
  /** @since 2. The id of its state's log, for a task that outlasts its graph. */
  stateLog?: string;
  /** @since 2. The run whose idempotency keys it had, for a caller that is kept for an undo. */
  retryOf?: string;
}

export interface TaskData {
  work: TaskWork;
  activityId?: string;
  /** What its activity's input counts for in `bytesInFlight`. */
  bytes?: number;
  priorAttempts: number;
  cutOff?: true;
  /** Of the stores at its first invocation. Every later invocation reads the same, and so makes the same requests. */
  versions?: Partial<Record<StoreName, number>>;
  /** How many early casts it has made. */
  casts?: number;
  /** How often in a row workers have lacked the function. */
  misses: number;
  /** @since 2. How often in a row it has been offered again at once, because its worker was of an earlier release. */
  olderWorkerMisses?: number;
  /** @since 2. The latest to have added to its journal. */
  writer?: Writer;
  /** The waits in progress, by key. */
  waits: Record<string, { fingerprint: string; state?: InterruptRequest["state"] }>;
  /** Queued, running, or about to be either. */
  entered: boolean;
  /** @since 2. The entries of the messages that it has taken since its latest invocation began. */
  unseen?: JournalEntry[];
  /** What has ended since the latest invocation began. */
  news?: "result" | "failure";
}

export type TaskFrame = Frame<TaskPlan, TaskData>;

export type InterruptFrame = Frame<
  { kind: "interrupt" },
  {
    point: Interrupt;
    answerKeys?: string[];
    timedOut?: true;
    needsValue?: true;
    /** @since 2. How many answers the run had taken when a worker refused the last one to this. */
    reopenedAt?: number;
  }
>;

/** @since 2 */
export type ReceiveFrame = Frame<{ kind: "receive" }, Pick<ReceiveRequest, "names" | "hasSchema">>;

/** @since 2. The timeout of a wait that has ended, for as long as the worker may refuse what it ended with. */
export type KeptTimeoutFrame = Frame<{ kind: "kept-timeout" }, { ranOut?: { messages: number } }>;

/** Requests that come while one is pending merge into it. */
export interface PauseRequest {
  modes: PauseMode[];
  recursive?: boolean;
}

export type PauseFrame = Frame<{ kind: "pause" }, PauseRequest & { isOpen?: true; info: PauseInfo }>;

export interface Slots {
  limit: number;
  taken: number;
  /** Parked children that want a slot back, oldest first. */
  woken: string[];
}

export interface FanItems<Item> {
  items: Item[];
  /** A child that waits for an answer keeps its slot, so the later ones wait too. */
  inOrder?: boolean;
}

export interface FanData<Item> extends FanItems<Item> {
  slots: Slots;
  results: unknown[];
  bytes: number;
  started: number;
  ended: number;
  failure?: { index: number; error: ErrorData };
  /** @since 2. Once a tools node has failed: the calls that were under way, and whose tools cannot have begun. */
  unbegun?: number[];
}

export type FanFrame<Plan extends { kind: string }, Item> = Frame<Plan, FanData<Item>>;

export interface Delivery {
  edge: number;
  value?: unknown;
}

export interface NodeState {
  inbox: Delivery[];
  /** What has come along data-only edges, which does not make the node run. */
  supplies?: Delivery[];
  running: boolean;
  live: boolean;
  /** Since it became live. */
  hasRun?: boolean;
  livePredecessors: number;
  visits: number;
}

export interface GraphData {
  nodes: NodeState[];
  running: number;
  /** Nodes that may have become ready. */
  candidates: number[];
  /** The latest nodes to finish, for the error at a dead end. */
  finished: number[];
}

export type GraphFrame = Frame<GraphPlan, GraphData>;

/** `held` is the input during the pause before the node, and the result during the pause after it. */
export type NodeFrame = Frame<NodePlan, { held?: TaskWork | { output?: unknown; picks?: string[] } }>;

/** What the frame of every kind of agent holds. */
export interface AgentData {
  seat: ConversationRef;
  /** The length of the conversation when it joined, if it did not begin it. */
  joinedAt?: number;
  targets: Peer[];
}

export type AgentFrame<Plan, Data> = Frame<Plan & { kind: string; name: string }, AgentData & Data>;

export interface ChatAgentData extends Pick<IterationNotes, "tools" | "visible"> {
  turns: number;
  /** The run's count of answers at the last set-up. */
  answers?: number;
  action?: AgentAction;
  /** The calls that have no results in the conversation yet. */
  calls?: ToolCall[];
  /** @since 2. The positions among those whose results followers have been told of. */
  reported?: number[];
}

export type ChatAgentFrame = AgentFrame<AgentPlan, ChatAgentData>;

export type CustomFrame = AgentFrame<CustomAgentPlan, { text: string; action?: AgentAction }>;

export interface TeamData {
  /** How many members it has started. */
  starts: number;
  /** The agents that have run so far. */
  runPath: readonly string[];
  text: string;
  /** @since 2 */
  typed?: Typed;
  action?: AgentAction;
  failure?: ErrorData;
}

export type TeamFrame = AgentFrame<TeamPlan, TeamData>;

export interface TurnItem {
  /** Counts the items from 1. */
  turn: number;
  input: AgentInput;
  /** It joins the conversation, and gets no reply. */
  isSilent?: boolean;
  /** @since 2 */
  id?: string;
  /** @since 2. It does not wait for a turn that waits for an answer. */
  overtakes?: true;
  /** @since 2. To the session values, as its turn starts. */
  writes?: Write[];
}

export interface TurnLoopData {
  queue: TurnItem[];
  pushed: number;
  /** @since 2. For the next item to be pushed. */
  writes?: Write[];
  /** @since 2. The keys of the session values that the last item with `replacesSession` has brought. */
  sessionKeys?: string[];
  /** The latest turn to have begun, until it ends. */
  current?: { turn: number; agent: string; preemption?: PauseRequest };
  stop?: StopMode;
  createdAt?: string;
  /** From the first user text. */
  title?: string;
}

export type TurnLoopFrame = Frame<TurnLoopPlan, TurnLoopData>;

/** A link can be both: still ready from one run of its source, and armed by the next. */
export interface LinkFlags {
  /** Fired, and not yet consumed. */
  ready?: boolean;
  /** The source's current run may fire it. */
  armed?: boolean;
  /** Early casts that found it ready, and will each make it ready again. */
  queued?: number;
  /** A caller made it ready, and thereby woke the brain, or found it awake. */
  triggered?: "waking" | "late";
}

export interface Links {
  signals: LinkFlags[];
  /** How many links are not idle. */
  live: number;
  /** By neuron and trigger group, how many of the group's links are ready. */
  readyCounts: number[][];
  /** By neuron, how many of its trigger groups are complete. */
  complete: number[];
}

export interface BrainData {
  links: Links;
  /** From a neuron's activation to its end, whether it has a worker yet or not. */
  active: boolean[];
  activeCount: number;
  /** Active neurons that have no worker yet, oldest first. */
  queue: number[];
  slots: Slots;
  awake: boolean;
  /** By active neuron, the late triggers that it has consumed and has committed nothing for. */
  consumed: Record<number, number[]>;
  /** The latest, with the count of signals at the time. */
  failure?: { error: ErrorData; signals: number };
  /** How many signals from callers it has taken. */
  signals: number;
  /** By neuron, how often it has been given a worker. */
  visits: number[];
  /** The frames that wait for a value in its memory. */
  memoryWaits: Record<string, true>;
}

export type BrainFrame = Frame<BrainPlan, BrainData>;

export type MemoryWaitFrame = Frame<{ kind: "memory-wait" }, MemoryCondition>;

/** The slot of the task that runs an agent's `afterAgent` hooks. */
export const AFTER_SLOT = "after";
/** The slot of a turn loop's agent, and its key in a site. */
export const AGENT_SLOT = "agent";
