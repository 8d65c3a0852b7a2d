// One tool call, on the worker: aliases, the argument hook, middleware, and at the centre the tool.

import { MyelinError } from "../errors/myelin-error.js";
import { isRetryable } from "../failures/retryable.js";
import type { AgentAction, HandlerResult, ToolCall } from "../format/index.js";
import { isPlainObject } from "../json/json.js";
import { CALL_DETAILS, type CallDetails } from "../middleware/call-details.js";
import type { Middleware, ToolOutput, ToolRequest } from "../middleware/middleware.js";
import { DEFAULT_ATTEMPTS } from "../options/task-options.js";
import { isWiring } from "../runnable/playback.js";
import { collect, type TaskContext } from "../runnable/task-context.js";
import { isAsyncIterable } from "../streams/iterable.js";
import { type HistoryRewriter, readView } from "../tasks/conversation-view.js";
import { extendContext } from "../tasks/forwarded-fields.js";
import { checkArguments, hasSchema, parseArguments } from "../tools/arguments.js";
import { checkOutput, joinChunks, mapStream, normalizeOutput, toChunk } from "../tools/output.js";
import { checkAction, type Tool, type ToolContext } from "../tools/tool.js";
import { afterOwnApproval } from "./ask-approval.js";
import { traceTool } from "./tool-trace.js";

export interface CallHooks {
  /** Hooks that run around model calls and tool calls, in this order. */
  middleware?: readonly Middleware[];
  /**
   * Rewrites the arguments of a tool call, as JSON text. It runs after aliases are applied and before any middleware.
   */
  rewriteArguments?: (name: string, text: string) => string | Promise<string>;
}

export function attemptsOf(tool: Tool): number {
  return tool.idempotent ? (tool.retry?.maximumAttempts ?? DEFAULT_ATTEMPTS) : 1;
}

export async function runToolCall(
  tool: Tool,
  hooks: CallHooks & { rewriteHistory?: HistoryRewriter },
  taskContext: TaskContext,
): Promise<HandlerResult> {
  const { id, name, arguments: given } = taskContext.task.input as ToolCall;
  let action: AgentAction | undefined;
  const details: CallDetails = {
    parameters: tool.parameters,
    findProblem: (input) => checkArguments(tool, input).then((checked) => (checked.ok ? undefined : checked.problem)),
  };
  const ctx: ToolContext = extendContext(taskContext.ctx, {
    [CALL_DETAILS]: details,
    callId: id,
    agentName: taskContext.task.agentName,
    values: taskContext.values,
    act(given: AgentAction) {
      action = checkAction(given);
    },
    messages: async () => (taskContext.task.seat ? readView(taskContext, hooks.rewriteHistory) : []),
  });
  let succeeded = false;
  // A tool that stands for a runnable is wiring.
  const { trace, playback }: Partial<TaskContext> = tool.runnable || isWiring(tool) ? {} : taskContext;
  const addressee = { toolCallId: id, toolName: name };
  const mayChange = hooks.middleware?.some(({ wrapTool }) => wrapTool) ?? false;
  const traced = trace && traceTool(trace, { given, addressee, mayChange });

  try {
    const aliased = applyAliases(given, tool.argumentAliases);
    const text = hooks.rewriteArguments ? await hooks.rewriteArguments(name, aliased) : aliased;
    const parsed = parseArguments(text);

    const invoke = async ({ input }: ToolRequest): Promise<ToolOutput> => {
      if (hasSchema(tool) && parsed.problem && input === text) throw invalidArguments(name, parsed.problem);
      const checked = await checkArguments(tool, input);
      if (!checked.ok) throw invalidArguments(name, checked.problem);
      const played = playback && (await playback.body({ input }));
      if (!played) return traced ? traced.call(input, () => run(checked.value)) : run(checked.value);
      succeeded = !played.extra?.standIn;
      action = played.extra?.action as AgentAction | undefined;
      return played.output;
    };

    const run = (input: unknown): ToolOutput | Promise<ToolOutput> => {
      // A tool's activity has spare attempts, in which the middleware runs and the tool does not. So a cut-off is
      // reported like any other end of the call, and one that came before an approval was asked for does no harm.
      if (!tool.idempotent && (ctx.attempt > 1 || taskContext.task.cutOff)) {
        return `tool '${name}' was cut off before it reported back, so its outcome is unknown: it may or may not have taken effect. It was not run again.`;
      }
      if (taskContext.activityAttempt > attemptsOf(tool)) {
        throw new MyelinError({ code: "TIMEOUT", message: `tool '${name}' timed out, or its worker died` });
      }
      if (!tool.idempotent) taskContext.forbidBudgetWait();
      return runWithRetries(tool, input, ctx, taskContext, () => {
        succeeded = true;
      });
    };

    const chain = (hooks.middleware ?? []).reduceRight(
      (next, layer) => (layer.wrapTool ? async (call) => layer.wrapTool?.(call, next, ctx) : next),
      afterOwnApproval(tool, ctx, invoke),
    );
    const output = await chain({ id, name, input: parsed.input });
    const streamed = isAsyncIterable(output);
    const convert = (chunk: unknown) => toChunk(chunk, addressee);
    // The result of a tool that returns directly is an answer to the user.
    const { edit } = details;
    const remark = edit && !tool.returnDirectly ? [edit.remark] : [];
    const chunks = streamed
      ? await collect(taskContext, followedBy(mapStream(output, convert), remark))
      : [convert(output), ...remark];
    // A refusal or an error in its stead is news for the model, and no answer.
    const extra = {
      ...(!succeeded && taskContext.task.seat && { standIn: true }),
      ...(action && { action }),
      ...(edit && { edited: { arguments: edit.arguments, remarkLength: remark.join("").length } }),
    };
    const message = { ...joinChunks(chunks, addressee), ...(Object.keys(extra).length > 0 && { extra }) };
    traced?.end(message);
    return { output: message, ...(streamed && { streamed: message.parts ? {} : { key: "content" } }) };
  } catch (error) {
    return taskContext.fail(error, { retryable: false });
  }
}

async function* followedBy<Chunk>(stream: AsyncIterable<Chunk>, last: Chunk[]): AsyncGenerator<Chunk> {
  yield* stream;
  yield* last;
}

/** While attempts are left, a tool's error goes to Temporal rather than to the middleware. */
async function runWithRetries(
  tool: Tool,
  input: unknown,
  ctx: ToolContext,
  taskContext: TaskContext,
  onSuccess: () => void,
): Promise<ToolOutput> {
  const failed = (error: unknown): Promise<never> => {
    const retryable =
      taskContext.activityAttempt < attemptsOf(tool) && isRetryable(error, tool.retry?.nonRetryableErrorTypes);
    return retryable ? taskContext.fail(error, { retryable }) : Promise.reject(error);
  };
  async function* watch(stream: AsyncIterable<unknown>): AsyncGenerator<unknown> {
    try {
      yield* stream;
      onSuccess();
    } catch (error) {
      await failed(error);
    }
  }
  try {
    const call = { name: tool.name, component: "Tool", type: tool.runnable ? "runnable" : "function" };
    const output = await taskContext.observe(call, { id: ctx.callId, name: tool.name, input }, () =>
      tool.run(input as never, ctx),
    );
    if (isAsyncIterable(output)) return watch(mapStream(output, (chunk) => normalizeOutput(chunk, tool.name)));
    checkOutput(output, tool.name);
    onSuccess();
    return output;
  } catch (error) {
    return failed(error);
  }
}

export function invalidArguments(name: string, problem: string): MyelinError {
  return new MyelinError({
    code: "INVALID_TOOL_ARGUMENTS",
    message: `Invalid arguments for tool '${name}': ${problem}`,
  });
}

/** An argument given under its own name wins over an alias. */
function applyAliases(text: string, aliases: Tool["argumentAliases"]): string {
  const input = aliases && parseArguments(text).input;
  if (!aliases || !isPlainObject(input)) return text;
  const values = new Map(Object.entries(input));
  for (const [argument, others] of Object.entries(aliases)) {
    for (const alias of others) {
      if (values.has(alias) && !values.has(argument)) values.set(argument, values.get(alias));
      values.delete(alias);
    }
  }
  return JSON.stringify(Object.fromEntries(values));
}
