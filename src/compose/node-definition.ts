// A node as a builder holds it.

import { type ChatModel, isChatModel } from "../chat-model/model.js";
import type { TaskKind } from "../format/index.js";
import type { Schema } from "../json/standard-schema.js";
import type { Duration } from "../options/duration.js";
import { TASK_KEYS, type TaskOptions } from "../options/task-options.js";
import type { KnownKeys } from "../options/unknown-options.js";
import { type Compiled, compiledOf, isRunnable } from "../runnable/compiled.js";
import type { Context, Store } from "../runnable/context.js";
import type { Mapping } from "../runnable/mapping.js";
import type { Runnable } from "../runnable/runnable.js";
import { type Concat, isActivityProxy, type NodeFunction } from "./node-function.js";

/**
 * The `ctx` of a branch's condition or a `postHandler`. It has no waits, because these functions run after their node's
 * work, and a wait would repeat that work.
 */
export type ConditionContext<State = Record<string, unknown>> = Pick<
  Context<State>,
  "runId" | "path" | "signal" | "state" | "options"
>;

export interface Branch {
  pick: (output: never, ctx: never) => unknown;
  targets: readonly string[];
  many: boolean;
  /** If `pick` knows the targets by something other than their keys. */
  keyOf?: (picked: unknown) => string | undefined;
  names?: readonly string[];
}

export interface NodeSettings extends TaskOptions {
  displayName?: string;
  input?: Schema;
  output?: Schema;
  inputKey?: string;
  outputKey?: string;
  merge?: (values: never[]) => unknown;
  concat?: Concat;
  preHandler?: (input: never, state: Store, ctx: Context) => unknown;
  postHandler?: (output: never, state: Store, ctx: ConditionContext) => unknown;
  deadline?: Duration;
  undo?: (output: never, ctx: Context) => unknown;
}

export const NODE_KEYS: KnownKeys<NodeSettings> = {
  ...TASK_KEYS,
  displayName: true,
  input: true,
  output: true,
  inputKey: true,
  outputKey: true,
  merge: true,
  concat: true,
  preHandler: true,
  postHandler: true,
  deadline: true,
  undo: true,
};

export type NodeBody = NodeFunction<never, unknown> | Runnable | ChatModel;

export interface NodeDefinition {
  key: string;
  /** A passthrough has none. */
  body?: NodeBody;
  settings: NodeSettings;
  branches: Branch[];
  /** In a workflow, what fills its input. */
  mapped?: { mappings: Mapping[]; staticValues: { to: string[]; value: unknown }[] };
  /** If it is handed its graph's input: turns the dates in that back from their text. Likewise by extractor. */
  revive?: (input: unknown) => unknown;
  reviveExtracted?: Record<number, (output: unknown) => unknown>;
  /** In a chain, what stands around a stage that has no key of its own. */
  position?: string;
}

/** Templates and `activity()` mark their functions. */
export function kindOfBody(body: unknown): Exclude<TaskKind, "ToolsNode"> | "Passthrough" | "TemporalActivity" {
  if (body === undefined) return "Passthrough";
  if (isChatModel(body)) return "ChatModel";
  if (isActivityProxy(body)) return "TemporalActivity";
  return (body as { nodeKind?: "ChatTemplate" | "TemporalActivity" }).nodeKind ?? "Lambda";
}

export function innerOf({ body }: NodeDefinition): Compiled | undefined {
  return isRunnable(body) ? compiledOf(body) : undefined;
}

/** The schemas that a node's input passes through, in order. */
export function inputSchemasOf(node: NodeDefinition): Schema[] {
  return [node.settings.input, innerOf(node)?.input].filter((schema) => schema !== undefined);
}

export function outputSchemaOf(node: NodeDefinition): Schema | undefined {
  return node.settings.output ?? innerOf(node)?.output;
}
