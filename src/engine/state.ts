// A run's state is a tree of frames, stored flat and as plain JSON. Each frame is one thing in progress.
import type { ErrorData } from "../error-data.js";
import type { Usage } from "../models/messages.js";
import type { AgentStamp, NodeKind, Outlet } from "./events.js";
import type { InheritedTask } from "./inherited.js";
import type { RunnablePlan } from "./plan.js";
import type { RunEnd, RunOptions, Site } from "./protocol.js";
import type { Invitation } from "./rules/agent-frame.js";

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
  timer?: { duration?: number; summary: string };
  /** Of the model calls at or below this frame. */
  usage?: Usage;
  /** For callbacks, which the scheduler knows nothing of. */
  watched?: { startedAt: number; isInterrupted?: boolean };
}

export type FrameResult =
  { output?: unknown; picks?: string[]; notes?: unknown; error?: undefined } | { error: ErrorData };

export interface Log {
  entries: unknown[];
  /** The position of the first entry. Above zero, that entry is a snapshot which stands for all before it too. */
  offset: number;
  /** The length up to which entries have gone out with some task. */
  sent: number;
  /** Of the entries, as JSON. */
  characters: number;
  /** For a store: the weight at which it is folded next. */
  foldAt?: number;
  /** For a conversation: who spoke last. */
  voice?: string;
}

export interface RunState {
  version: number;
  runKey: string;
  /** The `runKey` of the run whose idempotency keys this one goes on with. */
  retryOf?: string;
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
  usage?: Usage;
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

export const rootPlanOf = ({ frames, root }: RunState): RunnablePlan => (frames[root] as Frame<RunnablePlan>).plan;

/** The place one key further down. */
export function descend(place: Place, key: string, segment?: string): Place {
  return {
    path: [...place.path, key],
    label: place.label ? `${place.label}/${key}` : key,
    summary: place.summary,
    agent: place.agent,
    address: segment ? [...place.address, segment] : place.address,
    site: { root: place.site.root, keys: [...place.site.keys, key] },
  };
}
