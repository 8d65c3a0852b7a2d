import type { ErrorData } from "../error-data.js";
import type { JsonSchema } from "../json.js";
import type { RunEnd, StreamMark } from "./protocol.js";

/** A point at which a run waits for an answer. */
export interface Interrupt {
  id: string;
  /** Segments joined by ";", such as `runnable:refund;node:approve`. */
  address: string;
  /** The address of what encloses it. */
  parent: string;
  path: readonly string[];
  info: unknown;
  /** What the answer must look like. */
  schema?: JsonSchema;
}

export type NodeKind = "node" | "model" | "tool" | "item" | "call" | "neuron";

/** One visit to a node or a neuron, one model turn, one tool call, one item of a batch or one `ctx.call`. */
export interface NodeVisit {
  /** Tells this visit from others with the same path. */
  visit: string;
  /** The path, joined by "/". */
  node: string;
  path: readonly string[];
  kind: NodeKind;
}

/** What the scheduler reports. Every reader of a run's history derives the same events in the same order. */
export type RecordedEvent =
  | { type: "run-start"; name: string; input: unknown }
  /** Nothing more happens until an interrupt is answered. */
  | { type: "run-wait" }
  | ({ type: "run-end" } & RunEnd)
  | ({ type: "node-start"; input: unknown } & NodeVisit)
  | ({ type: "node-end"; output: unknown } & NodeVisit)
  | ({ type: "node-error"; error: ErrorData } & NodeVisit)
  | ({ type: "node-cancel" } & NodeVisit)
  | { type: "node-block"; node: string; path: readonly string[]; reason: string }
  | { type: "brain-wake"; path: readonly string[] }
  | { type: "brain-sleep"; path: readonly string[]; error?: ErrorData }
  | { type: "trigger-refuse"; reason: string }
  | ({ type: "interrupt" } & Interrupt)
  | { type: "interrupt-answer"; id: string; value: unknown; timedOut?: true }
  | { type: "interrupt-refuse"; id?: string; reason: string };

/** How a visit's chunk becomes a chunk of the run's result, innermost step first. */
export type Outlet = (
  | { type: "key"; key: string }
  | { type: "reply" }
  | { type: "slot"; index: number; length: number; toolCallId: string; toolName: string }
)[];

export interface Refusal {
  code: "UNKNOWN_INTERRUPT" | "INVALID_ANSWER" | "UNKNOWN_LINK" | "INVALID_INPUT";
  message: string;
}

/** Events, and what else a follower needs to know. */
export type Notice =
  | { type: "event"; event: RecordedEvent; sequence: number; outlet?: Outlet }
  | { type: "streamed"; visit: string; mark: StreamMark; whole: unknown }
  /** A long-lived brain has done all that its first `signals` triggers asked for, or has failed at it. */
  | { type: "slept"; signals: number; failure?: ErrorData }
  | { type: "verdict"; token: string; refusal?: Refusal };
