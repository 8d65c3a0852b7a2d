// A node's work on the worker: merge, pre handler, input key, body, output key, post handler, branches.

import { isChatModel } from "../chat-model/model.js";
import { streamReply } from "../chat-model/model-node.js";
import { putField, putOutputKey, takeInputKey, underKey } from "../engine/index.js";
import { type ErrorCode, messageOf, quoteAll } from "../errors/myelin-error.js";
import { locatedError } from "../failures/error-data.js";
import { END, type HandlerResult, type NodeNotes } from "../format/index.js";
import { copyJson } from "../json/json.js";
import { flatten } from "../json/revive.js";
import type { Mapping } from "../runnable/mapping.js";
import { isWiring, type PlayedBody } from "../runnable/playback.js";
import type { TaskContext } from "../runnable/task-context.js";
import { messagesUnder } from "../tasks/sent-parts.js";
import { textOf } from "../tasks/trace.js";
import { type Branch, innerOf, inputSchemasOf, kindOfBody, type NodeDefinition } from "./node-definition.js";
import { callBody, callFunction, conform, isActivityProxy, type NodeFunction, requireJson } from "./node-function.js";

export async function handleNode(node: NodeDefinition, taskContext: TaskContext): Promise<HandlerResult> {
  const { settings } = node;
  const { phase, path, input } = taskContext.task;
  const subject = `node "${path.join("/")}"`;
  const result: HandlerResult = {};
  const { trace } = taskContext;
  const component = kindOfBody(node.body);
  const hasBody =
    phase === undefined && component !== "ChatModel" && component !== "ChatTemplate" && !isWiring(Object(node.body));
  if (hasBody) trace?.expectBody();
  const prepared: Prepared = {};
  let value = phase === "after" || phase === "route" ? input : await prepareInput(node, taskContext, prepared);
  let stage: PlayedBody["stage"];
  if (phase === "before") {
    const inner = innerOf(node);
    if (inner?.revivesInput) value = flatten(inner.input, value);
    requireJson(value, `The input of ${subject}`, path);
    return { output: value };
  }
  if (phase === undefined) {
    const mayChange = settings.output !== undefined || settings.postHandler !== undefined;
    if (mayChange) trace?.expectChanges();
    const options = { concat: settings.concat, component, mayChange, ...prepared };
    if (component === "ChatModel") trace?.holdsMessages(messagesUnder(input, settings.inputKey));
    const whole = component === "ChatModel" && taskContext.playback && (await taskContext.playback.modelNode());
    const called: PlayedBody & { streamed?: boolean } =
      whole || (await (hasBody ? callBody : callFunction)(taskContext, functionOf(node), value, options));
    const { output, streamed } = called;
    stage = called.stage;
    if (called.notes) result.notes = called.notes;
    value = output;
    const joined = settings.postHandler ? { whole: output } : { key: settings.outputKey };
    if (streamed) result.streamed = { ...joined, ...(settings.concat && { hasOwnConcat: true }) };
  }
  if (phase !== "route" && stage !== "final") {
    const returned =
      settings.output && stage !== "checked" ? await conform(settings.output, value, "output", subject, path) : value;
    if (settings.undo && settings.postHandler && phase === undefined) {
      requireJson(returned, `What ${subject} returns for its undo`, path);
      result.notes = { returned: copyJson(returned) } satisfies NodeNotes;
    }
    value = putOutputKey(returned, settings.outputKey);
    if (settings.postHandler)
      value = await settings.postHandler(value as never, taskContext.ctx.state, taskContext.ctx);
    requireJson(value, `The result of ${subject}`, path);
    if (trace && phase === undefined) {
      const held = underKey(value, settings.outputKey);
      if (component === "ChatModel") trace.holdsReply(held);
      else if (settings.output || settings.postHandler)
        trace.holdsOutput((output) => (textOf(output) === textOf(held) ? {} : undefined));
    }
  }
  if (node.branches.length > 0) {
    const picked = node.body === undefined && node.revive ? node.revive(value) : value;
    result.picks = await pickTargets(node.branches, picked, taskContext);
  }
  result.output = value;
  return result;
}

export async function handleUndo({ settings }: NodeDefinition, taskContext: TaskContext): Promise<HandlerResult> {
  const { input, path } = taskContext.task;
  const call = { name: `undo ${path.at(-1)}`, component: "Lambda", type: "Lambda" };
  if (taskContext.playback && (await taskContext.playback.body({ input }))) return {};
  taskContext.trace?.enterBody();
  await taskContext.observe(call, input, () => settings.undo?.(input as never, taskContext.ctx));
  return {};
}

function functionOf({ body }: NodeDefinition): NodeFunction<never, unknown> {
  if (isChatModel(body)) return (messages, ctx) => streamReply(body, messages, ctx);
  const run = body as NodeFunction<never, unknown>;
  // One of Temporal's activity proxies would send `ctx` along as a second argument.
  return isActivityProxy(run) ? (input) => (body as (input: never) => unknown)(input) : run;
}

/** The failure of a merge, an extractor or a branch belongs to the graph, and is final: a retry would run the node again. */
async function forGraph<Value>(
  code: ErrorCode,
  { task }: TaskContext,
  subject: string,
  work: () => Value,
): Promise<Value> {
  try {
    return await work();
  } catch (cause) {
    throw locatedError({
      code,
      path: task.path.slice(0, -1),
      message: `${subject} failed: ${messageOf(cause)}`,
      cause,
    });
  }
}

/** What a node's function is given, before its schemas. */
interface Prepared {
  input?: unknown;
  isPrepared?: boolean;
}

async function prepareInput(node: NodeDefinition, taskContext: TaskContext, prepared: Prepared): Promise<unknown> {
  const { extractions = [], path, site } = taskContext.task;
  // What a passthrough hands on must stay JSON.
  const revive = (node.body !== undefined && node.revive) || ((given: unknown) => given);
  const [input, values] = [revive(taskContext.task.input), taskContext.task.values?.map(revive)];
  const { merge, preHandler, inputKey } = node.settings;
  const name = path.join("/");
  let value = values
    ? await forGraph("MERGE_FAILED", taskContext, `The merge function of "${name}"`, () => merge?.(values as never[]))
    : input;
  for (const { extractor: position, value: output } of extractions) {
    const mapping = node.mapped?.mappings[position] as Mapping;
    const given = (node.reviveExtracted?.[position] ?? copyJson)(copyJson(output));
    const extract = (): unknown => mapping.extractor?.(given as never);
    value = putField(
      value,
      mapping.to,
      await forGraph("MAPPING_FAILED", taskContext, `The extractor of "${name}" (${mapping})`, extract),
    );
  }
  if (node.key === END) {
    const graph = path.slice(0, -1);
    const subject =
      graph.length > 0 || typeof site.root === "string" ? `"${graph.join("/") || site.root}"` : "the graph";
    return conform(node.settings.input, value, "output", subject, graph);
  }
  if (preHandler) value = await preHandler(value as never, taskContext.ctx.state, taskContext.ctx);
  value = takeInputKey(value, inputKey, path);
  prepared.isPrepared = preHandler !== undefined || values !== undefined || extractions.length > 0;
  prepared.input = prepared.isPrepared ? value : underKey(taskContext.task.input, inputKey);
  for (const schema of inputSchemasOf(node)) value = await conform(schema, value, "input", `node "${name}"`, path);
  return value;
}

async function pickTargets(branches: readonly Branch[], output: unknown, taskContext: TaskContext): Promise<string[]> {
  const { path } = taskContext.task;
  const subject = `The branch after "${path.join("/")}"`;
  const picks: string[] = [];
  for (const { pick, targets, many, keyOf, names = targets } of branches) {
    const picked = await forGraph("BRANCH_FAILED", taskContext, subject, () =>
      pick(output as never, taskContext.ctx as never),
    );
    const isList = Array.isArray(picked) || picked instanceof Set;
    for (const choice of many && isList ? (picked as Iterable<unknown>) : [picked]) {
      const target = (keyOf ? keyOf(choice) : choice) as string;
      if (!targets.includes(target)) {
        const shown = typeof (target ?? choice) === "string" ? `"${target ?? choice}"` : messageOf(choice);
        const message = `${subject} picked ${shown}. Its targets are ${quoteAll(names)}.`;
        throw locatedError({ code: "BRANCH_FAILED", path: path.slice(0, -1), message });
      }
      picks.push(target);
    }
  }
  return picks;
}
