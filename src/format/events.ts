// What followers are told. It is worked out from history, and users keep its cursors.

import type { AgentAction, AgentResult, AgentStamp } from "./agents.js";
import type { ErrorData, JsonSchema } from "./json.js";
import type { Message, Usage } from "./messages.js";

export type RunEnd =
  | { state: "completed"; output?: unknown }
  | { state: "failed"; error: ErrorData }
  | { state: "cancelled"; undoErrors?: ErrorData[] };

/** A point at which a run waits for an answer. */
export interface Interrupt {
  /** Pass this to `run.resume()` to answer the interrupt. */
  id: string;
  /** Where in the run it was raised. The parts are joined by ";", as in `runnable:refund;node:approve`. */
  address: string;
  /** The address of the part of the run that encloses it. */
  parent: string;
  /** The keys of the nodes that lead to it, outermost first. */
  path: readonly string[];
  /** The question, which is the value that was passed to `ctx.interrupt`. */
  info: unknown;
  /** The JSON Schema that the answer must match. */
  schema?: JsonSchema;
}

/**
 * What a visit executes. "item" is one item of a batch, "call" is a `ctx.call`, "agent" is a member of a team, and
 * "undo" is a node's `undo` function.
 */
export type NodeKind = "node" | "model" | "tool" | "item" | "call" | "neuron" | "agent" | "undo";

/** A fork can replace the input of these. The others read a conversation or a memory. */
export const TAKES_INPUT: readonly NodeKind[] = ["node", "item", "call"];

/**
 * Identifies a visit in a run's events. A visit is one execution of a node, neuron, model call, tool call, batch item,
 * `ctx.call`, team member or undo.
 */
export interface NodeVisit {
  /** The visit's id, which distinguishes it from other visits with the same path. */
  visit: string;
  /** The path, joined by "/". */
  node: string;
  /** The keys of the nodes that lead to it, outermost first. */
  path: readonly string[];
  kind: NodeKind;
}

/** How one turn of a turn loop ended. A "skipped" item was added to the conversation, but got no reply. */
export type TurnEnd =
  | { state: "completed"; output: AgentResult }
  | { state: "failed"; error: ErrorData }
  /** A skipped item joined the conversation, and got no reply. */
  | { state: "preempted" | "cancelled" | "skipped" };

/** What the scheduler reports. Every reader of a run's history derives the same events in the same order. */
export type RecordedEvent =
  | { type: "run-start"; name: string; input: unknown; forkOf?: string }
  /** Nothing more happens until an interrupt is answered. */
  | { type: "run-wait" }
  /** The run has failed, or without an error was cancelled. It ends once its finished nodes are undone. */
  | { type: "run-undo"; error?: ErrorData }
  | ({ type: "run-end"; usage?: Usage } & RunEnd)
  | ({ type: "node-start"; input: unknown; agent?: AgentStamp } & NodeVisit)
  | ({ type: "node-end"; output: unknown; usage?: Usage } & NodeVisit)
  | ({ type: "node-error"; error: ErrorData } & NodeVisit)
  | ({ type: "node-cancel" } & NodeVisit)
  /** Nothing can reach it any more in this round. */
  | { type: "node-skip"; node: string; path: readonly string[] }
  | { type: "node-block"; node: string; path: readonly string[]; reason: string }
  /** `source` is the visit whose chunks made up the message. */
  | ({ type: "agent-event"; message?: Message; action?: AgentAction; source?: string } & AgentStamp)
  | { type: "custom"; data: unknown; node: string; path: readonly string[]; agent?: AgentStamp }
  | { type: "turn-start"; turn: number; messages: Message[] }
  | ({ type: "turn-end"; turn: number } & TurnEnd)
  | { type: "brain-wake"; path: readonly string[] }
  | { type: "brain-sleep"; path: readonly string[]; error?: ErrorData }
  | { type: "trigger-refuse"; reason: string }
  | ({ type: "interrupt" } & Interrupt)
  | { type: "interrupt-answer"; id: string; value: unknown; timedOut?: true; by?: string }
  | { type: "interrupt-refuse"; id?: string; reason: string }
  /** The run keeps it until a `receive` takes it. */
  | { type: "message-arrive"; name: string; value: unknown; id?: string }
  | { type: "message-wait"; names: readonly string[]; node: string; path: readonly string[] }
  | { type: "message-refuse"; name?: string; reason: string };

/** How a visit's chunk becomes a chunk of the run's result, innermost step first. */
export type Outlet = (
  | { type: "key"; key: string }
  | { type: "reply" }
  | { type: "slot"; index: number; length: number; toolCallId: string; toolName: string }
)[];
