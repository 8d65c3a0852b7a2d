// A node as a builder holds it, and its two compiled halves: the plan and the handler.
import type { ZodType } from "zod";
import type { Context } from "../context.js";
import { END, type NodePlan } from "../engine/plan.js";
import type { TaskResult } from "../engine/protocol.js";
import { putOutputKey, takeInputKey } from "../engine/values.js";
import { locatedError } from "../error-data.js";
import { type ErrorCode, messageOf, quoteAll } from "../errors.js";
import { type Code, type Compiled, compiledOf, type Entry, type Runnable } from "../runnable.js";
import { describeAccepted } from "../schema.js";
import { planActivity, type TaskOptions } from "../task-options.js";
import { type Concat, callFunction, conform, type NodeFunction, requireJson } from "./node-function.js";

/** Conditions cannot wait: they run after their node's work, which a wait would repeat. */
export type ConditionContext = Pick<Context, "runId" | "path" | "signal">;

export interface Branch {
  pick: (output: never, ctx: ConditionContext) => unknown;
  targets: readonly string[];
  many: boolean;
}

export interface NodeSettings extends TaskOptions {
  displayName?: string;
  input?: ZodType;
  output?: ZodType;
  inputKey?: string;
  outputKey?: string;
  merge?: (values: never[]) => unknown;
  concat?: Concat;
}

export interface NodeDefinition {
  key: string;
  /** A passthrough has none. */
  body?: NodeFunction<never, unknown> | Runnable;
  settings: NodeSettings;
  branches: Branch[];
}

function innerOf({ body }: NodeDefinition): Compiled | undefined {
  return typeof body === "object" ? compiledOf(body) : undefined;
}

/** The schemas that a node's input passes through, in order. */
export function inputSchemasOf(node: NodeDefinition): ZodType[] {
  return [node.settings.input, innerOf(node)?.input].filter((schema) => schema !== undefined);
}

export function outputSchemaOf(node: NodeDefinition): ZodType | undefined {
  return node.settings.output ?? innerOf(node)?.output;
}

export function compileNode(node: NodeDefinition): { plan: NodePlan; code: Code } {
  const { key, body, settings, branches } = node;
  const { displayName, inputKey, outputKey, merge } = settings;
  const inner = innerOf(node);
  const isFunction = typeof body === "function";
  const [schema] = inputSchemasOf(node);
  const before = !isFunction && schema ? "check" : undefined;
  const after = isFunction ? undefined : branches.length > 0 ? "code" : settings.output && "check";
  const activity = planActivity(settings, `node "${key}"`);
  const shape = shapeOf(node);
  const plan: NodePlan = {
    kind: "node",
    key,
    displayName,
    body: isFunction ? "function" : inner?.plan,
    task: isFunction || before || after || merge ? { kind: "task", shape, activity } : undefined,
    before,
    after,
    hasBranches: branches.length > 0 || undefined,
    hasMerge: merge && true,
    takesObject: (inputKey === undefined && schema && describeAccepted(schema).type === "object") || undefined,
    inputKey,
    outputKey,
  };
  return { plan, code: { shape, handler: (entry) => handle(node, entry), children: inner?.code.children } };
}

/** Whatever the handler does that the rest of the plan relies on. */
function shapeOf({ body, settings: { inputKey, outputKey, merge }, branches }: NodeDefinition): string {
  return [
    typeof body === "function" ? "function" : body ? "runnable" : "passthrough",
    merge && "merge",
    inputKey !== undefined && `inputKey ${inputKey}`,
    outputKey !== undefined && `outputKey ${outputKey}`,
    ...branches.map(({ targets }) => `branch to ${JSON.stringify([...targets].sort())}`),
  ]
    .filter(Boolean)
    .join(", ");
}

async function handle(node: NodeDefinition, entry: Entry): Promise<TaskResult> {
  const { body, settings } = node;
  const { phase, path, input } = entry.task;
  const subject = `node "${path.join("/")}"`;
  const result: TaskResult = {};
  let value = phase === "after" || phase === "route" ? input : await prepareInput(node, entry);
  if (phase === "before") {
    requireJson(value, `The input of ${subject}`, path);
    return { output: value };
  }
  if (typeof body === "function" && phase === undefined) {
    const { output, streamed } = await callFunction(entry, body, value, settings.concat);
    value = output;
    if (streamed) result.streamed = { key: settings.outputKey };
  }
  if (phase !== "route") {
    value = await conform(settings.output, value, "output", subject, path);
    requireJson(value, `The result of ${subject}`, path);
    value = putOutputKey(value, settings.outputKey);
  }
  if (node.branches.length > 0) result.picks = await pickTargets(node.branches, value, entry);
  return { ...result, output: value };
}

/** The failure of a merge or a branch belongs to the graph, and is final: a retry would run the node again. */
function graphError(code: ErrorCode, { task }: Entry, message: string, cause?: unknown): Error {
  return locatedError({ code, path: task.path.slice(0, -1), message, cause });
}

async function prepareInput(node: NodeDefinition, entry: Entry): Promise<unknown> {
  const { input, values, path, site } = entry.task;
  const name = path.join("/");
  let value = input;
  try {
    if (values) value = await node.settings.merge?.(values as never[]);
  } catch (error) {
    throw graphError("MERGE_FAILED", entry, `The merge function of "${name}" failed: ${messageOf(error)}`, error);
  }
  if (node.key === END) {
    const graph = path.slice(0, -1);
    const subject = `graph "${graph.join("/") || site.root}"`;
    return conform(node.settings.input, value, "output", subject, graph);
  }
  value = takeInputKey(value, node.settings.inputKey, path);
  for (const schema of inputSchemasOf(node)) value = await conform(schema, value, "input", `node "${name}"`, path);
  return value;
}

async function pickTargets(branches: readonly Branch[], output: unknown, entry: Entry): Promise<string[]> {
  const subject = `The branch after "${entry.task.path.join("/")}"`;
  const picks: string[] = [];
  for (const { pick, targets, many } of branches) {
    let picked: unknown;
    try {
      picked = await pick(output as never, entry.ctx);
    } catch (error) {
      throw graphError("BRANCH_FAILED", entry, `${subject} failed: ${messageOf(error)}`, error);
    }
    const isList = Array.isArray(picked) || picked instanceof Set;
    for (const target of many && isList ? (picked as Iterable<string>) : [picked as string]) {
      if (!targets.includes(target)) {
        const shown = typeof target === "string" ? `"${target}"` : messageOf(target);
        throw graphError("BRANCH_FAILED", entry, `${subject} picked ${shown}. Its targets are ${quoteAll(targets)}.`);
      }
      picks.push(target);
    }
  }
  return picks;
}
