// What the service answers with. /openapi.json describes the same.
import type { Interrupt, RunStatus, RunSummary } from "myelin/client";
import type { ErrorData, Message, StoreName, Write } from "../../src/format/index.js";

export type { Interrupt, ModelCall, ModelCallChanges, ModelRequestRecord, NodeKind, RunEvent } from "myelin/client";
export type { Message, Write };
export type Usage = NonNullable<RunStatus["usage"]>;

export interface About {
  version: string;
  notice?: string;
  chatRunnable: string;
  hasAssistant: boolean;
  agents: string[];
  maxUploadBytes: number;
  /** Under `myelin dev`. The error is that of the latest load. */
  module?: { loads: number; error?: string };
}

/** The keywords of JSON Schema that a form is made from. */
export interface Schema {
  type?: string | string[];
  title?: string;
  description?: string;
  default?: unknown;
  enum?: unknown[];
  const?: unknown;
  anyOf?: Schema[];
  oneOf?: Schema[];
  nullable?: boolean;
  properties?: Record<string, Schema>;
  required?: string[];
  minimum?: number;
  maximum?: number;
}

export interface Outline {
  name: string;
  kind: string;
  nodes: { key: string; name: string; kind: string; graph?: Outline }[];
  controlEdges: { from: string; to: string }[];
  dataEdges: { from: string; to: string }[];
  branches: { from: string; targets: string[]; name?: string }[];
  triggerGroups: { to: string; sources: string[] }[];
}

export interface Runnable {
  name: string;
  kind: string;
  description?: string;
  input?: Schema;
  graph: Outline;
  isTurnLoop: boolean;
}

export interface TriableTool {
  runnable: string;
  path: string[];
  description?: string;
  parameters: Schema;
}

/** What history holds about a visit, beyond its events. A later note replaces the one with its id. */
export type Note = { type: "note"; id: string; visit: string; path: string[]; time?: string } & (
  | { kind: "step"; name: string; value?: unknown; error?: ErrorData }
  | { kind: "emit"; data: unknown }
  | { kind: "write"; store: StoreName; writes: Write[] }
  | { kind: "attempt"; attempt: number; error?: ErrorData; stack?: string }
  | {
      kind: "wait";
      reason: "sleep" | "message" | "memory" | "budget";
      duration?: number;
      until?: string;
      names?: string[];
      /** The page adds it, from the note of its end. */
      endedAt?: string;
    }
  | { kind: "wait-end" }
);

export interface FileDiff {
  path: string;
  /** The hunks of a unified diff. */
  patch: string;
  base: "file" | "absent" | "arguments";
}

/** An open interrupt. A run's status has its `diff`, a run's events its `refusal`, and the inbox has both. */
export type Question = Interrupt & { diff?: FileDiff; refusal?: string };

export type ListedRun = RunSummary & { link?: string };
export type RunDetails = Omit<ListedRun & RunStatus, "interrupts"> & { interrupts: Question[]; result?: unknown };
export type InboxItem = Question & { runId: string; runName: string };

/** A session of the assistant's has the first of the two times, and an agent's chat the second. */
export interface SessionSummary {
  id: string;
  title: string;
  created_at?: string;
  startedAt?: string;
}
