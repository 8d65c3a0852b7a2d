// Tools written for the AI SDK, versions 6 and 7. Only their shape is used, so the package need not be installed.
import { invalidOption, quoteAll } from "../errors/myelin-error.js";
import { findSchemaProblem } from "../json/json-schema.js";
import { check } from "../json/schema.js";
import { warnOfUnknown } from "../options/unknown-options.js";
import { isAsyncIterable } from "../streams/iterable.js";
import { fromModelOutput, toModelMessages } from "./ai-sdk-content.js";
import { readSchema } from "./ai-sdk-schema.js";
import { type ApprovalTest, NEEDS_APPROVAL } from "./own-approval.js";
import { type Tool, type ToolContext, tool } from "./tool.js";

/**
 * A tool made by the AI SDK's `tool()` or `dynamicTool()`. Myelin never calls its `onInputDelta`. Setting `strict`,
 * `providerOptions` or `deferLoading` has no effect, and causes a warning.
 */
export interface AiSdkTool {
  /** The kind of tool. Myelin rejects a tool that a model's provider defines. */
  type?: string;
  description?: string | ((options: never) => string);
  /**
   * A zod schema, a Standard Schema that has a JSON Schema, a `jsonSchema()`, or a lazy schema. Wrap a zod 3 schema in
   * `zodSchema()`. Myelin rejects a promise of a JSON Schema.
   */
  inputSchema: unknown;
  /** Validates the `context` that you pass to `fromAiSdkTools`. */
  contextSchema?: unknown;
  /** Examples of the input. Myelin adds them to the description. */
  inputExamples?: readonly { input: unknown }[];
  /** Asks a person before the tool runs, as the `approval` middleware does. You do not need that middleware. */
  needsApproval?: boolean | ((input: never, options: never) => boolean | PromiseLike<boolean>);
  /**
   * Does the tool's work, and is required. It receives `toolCallId`, `abortSignal`, `context` and `messages`. The
   * messages contain no reasoning, and no media from earlier tool results. If it streams, its last value is the result,
   * and the earlier values are not shown.
   */
  execute?: (input: never, options: never) => unknown;
  /** Converts the result into what the model receives, including media. */
  toModelOutput?: (options: never) => unknown;
  /** Called just before `execute`. */
  onInputStart?: (options: never) => unknown;
  /** Called after `onInputStart`, just before `execute`. */
  onInputAvailable?: (options: never) => unknown;
}

/** The options of `fromAiSdkTools()`. */
export interface AiSdkToolsOptions {
  /** A value that each tool receives as `context` and as `experimental_context`. It is never recorded. */
  context?: unknown;
}

/**
 * Converts tools written for version 6 or 7 of the AI SDK into Myelin tools. Each key becomes a tool's name. If a tool
 * cannot be converted, the error names it.
 *
 * @example
 * ```ts
 * import { tool as sdkTool } from "ai";
 *
 * const price = sdkTool({
 *   description: "The price of an order",
 *   inputSchema: z.object({ id: z.string() }),
 *   execute: (order) => priceOf(order),
 * });
 * const clerk = chatModelAgent({ name: "clerk", model, tools: fromAiSdkTools({ price }) });
 * ```
 */
export function fromAiSdkTools(tools: Readonly<Record<string, AiSdkTool>>, options: AiSdkToolsOptions = {}): Tool[] {
  warnOfUnknown("fromAiSdkTools", options, { context: true });
  if (typeof tools !== "object" || tools === null || Array.isArray(tools) || "then" in tools || "inputSchema" in tools)
    throw invalidOption("fromAiSdkTools takes an object of tools by name, as in fromAiSdkTools({ weather }).");
  return Object.entries(tools).map(([name, given]) => convert(name, given, options.context));
}

function checkUsable(name: string, given: AiSdkTool): void {
  if (typeof given !== "object" || given === null)
    throw invalidOption(`"${name}" is no tool of the AI SDK. Pass them by name, as in fromAiSdkTools({ weather }).`);
  if (given.type?.startsWith("provider"))
    throw invalidOption(`Tool "${name}" is defined by a model's provider, and only that provider can offer it.`);
  if (typeof given.execute !== "function") {
    throw invalidOption(
      `Tool "${name}" has no execute function. To have a person answer it, write a tool() that calls ctx.interrupt.`,
    );
  }
  // These go into the AI SDK's own requests. The tool works without them, so they are no reason to refuse it.
  const unused = ["strict", "providerOptions", "deferLoading"].filter((key) => Reflect.get(given, key));
  if (unused.length > 0) console.warn(`Myelin: tool "${name}" sets ${quoteAll(unused)}, which no model is sent.`);
}

function convert(name: string, given: AiSdkTool, context: unknown): Tool {
  checkUsable(name, given);
  const schemas = readSchema(given.inputSchema, `The inputSchema of tool "${name}"`);
  const parseContext = contextParser(name, given, context);

  async function optionsFor({ callId, signal, messages }: ToolContext): Promise<object> {
    const own = await parseContext();
    const earlier = toModelMessages(await messages());
    return { toolCallId: callId, abortSignal: signal, messages: earlier, context: own, experimental_context: own };
  }

  async function run(input: unknown, ctx: ToolContext): Promise<unknown> {
    const options = await optionsFor(ctx);
    await given.onInputStart?.(options as never);
    await given.onInputAvailable?.({ ...options, input } as never);
    const output = await lastOf(given.execute?.(input as never, options as never));
    if (!given.toModelOutput) return output ?? null;
    return fromModelOutput(await given.toModelOutput({ toolCallId: ctx.callId, input, output } as never), name);
  }

  const { needsApproval } = given;
  const test: ApprovalTest = (input, ctx) =>
    typeof needsApproval !== "function" ||
    // In a step, because the test is made again after the wait, and a second opinion could overrule a refusal.
    ctx.step("needsApproval", async () =>
      Boolean(await needsApproval(input as never, (await optionsFor(ctx)) as never)),
    );
  const settings = { name, description: describe(given, context), run };
  const made = schemas.input
    ? tool({ ...settings, input: schemas.input })
    : tool({ ...settings, parameters: schemas.parameters });
  return needsApproval ? Object.assign(made, { [NEEDS_APPROVAL]: test }) : made;
}

function describe({ description = "", inputExamples = [] }: AiSdkTool, context: unknown): string {
  const text = typeof description === "function" ? description({ context } as never) : description;
  const examples = inputExamples.map(({ input }) => JSON.stringify(input));
  return examples.length > 0 ? `${text}\n\nExamples of its input:\n${examples.join("\n")}`.trim() : text;
}

function contextParser(name: string, { contextSchema }: AiSdkTool, context: unknown): () => Promise<unknown> {
  if (!contextSchema) return async () => context;
  const { input, parameters } = readSchema(contextSchema, `The contextSchema of tool "${name}"`);
  return async () => {
    const checked = await check(input, context);
    const problem = checked.ok ? parameters && findSchemaProblem(parameters, context ?? null) : checked.problem;
    if (checked.ok && !problem) return checked.value;
    throw invalidOption(`The context that fromAiSdkTools was given does not suit tool "${name}": ${problem}`);
  };
}

/** Each value of a streaming tool replaces the one before, whereas our chunks add up. */
async function lastOf(returned: unknown): Promise<unknown> {
  if (!isAsyncIterable(returned)) return returned;
  let last: unknown;
  for await (const value of returned) last = value;
  return last;
}
