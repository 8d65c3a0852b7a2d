// A node as a builder holds it, and how it is compiled.
import type { ZodType } from "zod";
import type { NodePlan, TaskKind } from "../format/index.js";
import { describeAccepted } from "../json/schema.js";
import { type ChatModel, isChatModel } from "../models/model.js";
import { MODEL_TASK } from "../models/model-node.js";
import { planActivity, type TaskOptions } from "../options/task-options.js";
import type { Context, Store } from "../runnable/context.js";
import { type Code, type Compiled, compiledOf, isRunnable, type Runnable } from "../runnable/runnable.js";
import type { Mapping } from "./mappings.js";
import { type Concat, isActivityProxy, type NodeFunction } from "./node-function.js";
import { handleNode } from "./node-handler.js";

/** Conditions and post handlers cannot wait: they run after their node's work, which a wait would repeat. */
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
  input?: ZodType;
  output?: ZodType;
  inputKey?: string;
  outputKey?: string;
  merge?: (values: never[]) => unknown;
  concat?: Concat;
  preHandler?: (input: never, state: Store, ctx: Context) => unknown;
  postHandler?: (output: never, state: Store, ctx: ConditionContext) => unknown;
}

export type NodeBody = NodeFunction<never, unknown> | Runnable | ChatModel;

export interface NodeDefinition {
  key: string;
  /** A passthrough has none. */
  body?: NodeBody;
  settings: NodeSettings;
  branches: Branch[];
  /** In a workflow, what fills its input. */
  mapped?: { mappings: Mapping[]; staticValues: { to: string[]; value: unknown }[] };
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

function innerOf({ body }: NodeDefinition): Compiled | undefined {
  return isRunnable(body) ? compiledOf(body) : undefined;
}

/** The schemas that a node's input passes through, in order. */
export function inputSchemasOf(node: NodeDefinition): ZodType[] {
  return [node.settings.input, innerOf(node)?.input].filter((schema) => schema !== undefined);
}

export function outputSchemaOf(node: NodeDefinition): ZodType | undefined {
  return node.settings.output ?? innerOf(node)?.output;
}

export function compileNode(node: NodeDefinition): { plan: NodePlan; code: Code } {
  const { key, body, settings, branches, mapped } = node;
  const { displayName, inputKey, outputKey, merge, preHandler, postHandler } = settings;
  const inner = innerOf(node);
  const isFunction = body !== undefined && !inner;
  const kind = inner ? "Lambda" : kindOfBody(body);
  const [schema] = inputSchemasOf(node);
  const before = isFunction ? undefined : preHandler ? "code" : schema && "check";
  const after = isFunction ? undefined : branches.length > 0 || postHandler ? "code" : settings.output && "check";
  const needsTask = isFunction || before || after || merge || mapped?.mappings.some(({ extractor }) => extractor);
  // A template is pure and quick, unless the user's code rides with it.
  const isQuick =
    kind === "ChatTemplate" && !settings.taskQueue && !preHandler && !postHandler && branches.length === 0;
  const activity = planActivity(
    { ...(kind === "ChatModel" && MODEL_TASK), ...(isQuick && { local: true }), ...settings },
    `node "${key}"`,
  );
  const shape = shapeOf(node, isFunction);
  const taskKind = kind === "ChatModel" || kind === "ChatTemplate" ? kind : undefined;
  const fillsFields = mapped?.mappings.some(({ to }) => to.length > 0);
  const plan: NodePlan = {
    kind: "node",
    key,
    displayName,
    body: isFunction ? "function" : inner?.plan,
    task: needsTask ? { kind: "task", shape, activity, taskKind } : undefined,
    before,
    after,
    hasBranches: branches.length > 0 || undefined,
    hasMerge: merge && true,
    hasPostHandler: postHandler && true,
    staticValues: mapped?.staticValues,
    takesObject:
      fillsFields || (inputKey === undefined && schema && describeAccepted(schema).type === "object") || undefined,
    inputKey,
    outputKey,
  };
  return {
    plan,
    code: { shape, handler: (taskContext) => handleNode(node, taskContext), children: inner?.code.children },
  };
}

/** Whatever the handler does that the rest of the plan relies on. */
function shapeOf({ body, settings, branches, mapped, position }: NodeDefinition, isFunction: boolean): string {
  const { inputKey, outputKey, merge } = settings;
  return [
    isFunction ? "function" : body ? "runnable" : "passthrough",
    position,
    merge && "merge",
    inputKey !== undefined && `inputKey ${inputKey}`,
    outputKey !== undefined && `outputKey ${outputKey}`,
    ...(mapped?.mappings ?? []).map((mapping, index) => mapping.extractor && `extractor ${index}: ${mapping}`),
    ...branches.map(({ targets }) => `branch to ${JSON.stringify([...targets].sort())}`),
  ]
    .filter(Boolean)
    .join(", ");
}
