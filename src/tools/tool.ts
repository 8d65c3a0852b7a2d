import { type ZodType, z } from "zod";
import { checkName, invalidOption } from "../errors/myelin-error.js";
import type { AgentAction, JsonSchema, Message, ToolInfo } from "../format/index.js";
import { assertJson, isPlainObject } from "../json/json.js";
import { describeInput } from "../json/schema.js";
import { isSchemaObject, type Schema } from "../json/standard-schema.js";
import { TASK_KEYS, type TaskOptions } from "../options/task-options.js";
import { type KnownKeys, warnOfUnknown, withoutKeys } from "../options/unknown-options.js";
import type { Context, Store } from "../runnable/context.js";
import type { Runnable } from "../runnable/runnable.js";
import { asZod } from "./as-zod.js";

/** The second argument of a tool's `run` function. It is a node's context, with details of the call and its agent. */
export interface ToolContext extends Context {
  /** The id that the model gave this call. */
  readonly callId: string;
  /** The name of the agent that called the tool, if an agent did. */
  readonly agentName: string | undefined;
  /** The values that the agent's middleware and tools share. In a tools node, this is the graph's state. */
  readonly values: Store;
  /**
   * Attaches an action to the call's result. An exit or a transfer ends the agent after the other calls of the same
   * reply have ended.
   */
  act(action: AgentAction): void;
  /**
   * Returns the conversation as the agent has seen it, including the reply that made this call. In a tools node, the
   * list is empty.
   */
  messages(): Promise<Message[]>;
}

export function checkAction(action: AgentAction): AgentAction {
  const isKnown =
    action?.type === "transferToAgent"
      ? typeof action.agentName === "string"
      : ["exit", "breakLoop", "custom"].includes(action?.type);
  if (!isKnown)
    throw invalidOption(
      'An action has the type "exit", "breakLoop", "custom", or "transferToAgent" with an agentName.',
    );
  assertJson(action, "An action");
  return action;
}

interface ToolSettings extends Omit<TaskOptions, "local"> {
  /** The name that the model calls the tool by. */
  name: string;
  /** Tells the model what the tool is for. */
  description: string;
  /**
   * Set this if the tool is safe to run twice. Myelin then retries it like a node, and you may give it a `retry`
   * policy. Any other tool runs at most once. If it is cut off, the model is told that the outcome is unknown. Default
   * false.
   */
  idempotent?: boolean;
  /**
   * Makes the tool's text the agent's final answer. The agent ends after the other calls of the same reply have ended.
   * If an error or a refusal replaces the result, that goes to the model as usual. Default false.
   */
  returnDirectly?: boolean;
  /** Other names that a model may use for the tool. */
  aliases?: readonly string[];
  /** Other names that a model may use for each argument, such as `{ city: ["town"] }`. */
  argumentAliases?: Readonly<Record<string, readonly string[]>>;
}

/**
 * The options of `tool()` with a zod schema or another Standard Schema. `timeout`, `heartbeatTimeout` and `taskQueue`
 * work as they do for a node.
 */
export interface ToolOptions<Input> extends ToolSettings {
  /** An object schema that validates and parses the arguments. Without one, the tool takes no arguments. */
  input?: Schema<Input>;
  parameters?: undefined;
  /**
   * Does the tool's work. The model receives a string unchanged, `multimodal()` as text and media, and any other result
   * as JSON. An async generator streams its result.
   */
  run(input: Input, ctx: ToolContext): unknown;
}

/** The options of `tool()` with a JSON Schema. You state the type of the arguments yourself, as in `tool<Input>()`. */
export interface JsonSchemaToolOptions<Input> extends Omit<ToolOptions<Input>, "input" | "parameters"> {
  /**
   * The JSON Schema of an object. Myelin validates the arguments by the draft that `$schema` names, or else by draft
   * 2020-12. `run` receives them unchanged, without defaults.
   */
  parameters: JsonSchema;
  input?: undefined;
}

/**
 * A function that a model can call. Create one with `tool()`. Any object of this shape also works, including an
 * instance of a class.
 */
export interface Tool extends ToolSettings, ToolInfo {
  /** Validates and parses the arguments. Without it, they are validated against `parameters`. */
  readonly input?: ZodType;
  /** The runnable that `asTool` made this tool from. */
  readonly runnable?: Runnable;
  /** Does the tool's work, with the validated arguments. */
  readonly run: (input: never, ctx: ToolContext) => unknown;
}

/** A finished tool may be spread into the options of another, so its keys count too. */
const TOOL_KEYS: KnownKeys<Tool | ToolOptions<unknown>> = {
  ...withoutKeys(TASK_KEYS, "local"),
  name: true,
  description: true,
  idempotent: true,
  returnDirectly: true,
  aliases: true,
  argumentAliases: true,
  input: true,
  parameters: true,
  run: true,
  runnable: true,
};

/**
 * Creates a tool, which is a function that a model can call. Describe its arguments with a schema in `input`, or with a
 * JSON Schema in `parameters`. In a run, the tool runs at most once for each call, unless it is `idempotent`.
 *
 * @example
 * ```ts
 * const price = tool({
 *   name: "price",
 *   description: "The price of an order",
 *   input: z.object({ id: z.string() }),
 *   idempotent: true,
 *   run: (order) => priceOf(order),
 * });
 * const clerk = chatModelAgent({ name: "clerk", model, tools: [price] });
 * ```
 */
export function tool<Input = Record<string, unknown>>(options: JsonSchemaToolOptions<Input>): Tool;
/** Creates a tool whose arguments are validated and parsed by the schema in `input`. Their type is inferred. */
export function tool<Input = Record<string, never>>(options: ToolOptions<Input>): Tool;
export function tool<Input>(options: ToolOptions<Input> | JsonSchemaToolOptions<Input>): Tool {
  warnOfUnknown("tool", options, TOOL_KEYS, options.name);
  // Each is read by name, because a spread misses what a class defines as a getter.
  const { description, idempotent, returnDirectly, aliases, argumentAliases } = options;
  const { retry, timeout, heartbeatTimeout, taskQueue } = options;
  const name = checkName(options.name, "A tool's name");
  if (typeof options.run !== "function") throw invalidOption(`Tool "${name}" needs a run function.`);
  if (retry && !idempotent) {
    throw invalidOption(
      `Tool "${name}" runs at most once, so it cannot have a retry policy unless it is idempotent: true.`,
    );
  }
  const schemas = schemasOf(name, options);
  if (schemas.parameters.type !== undefined && schemas.parameters.type !== "object") {
    throw invalidOption(`The input of tool "${name}" must be an object schema, because models send named arguments.`);
  }
  const behaviour = { name, description, idempotent, returnDirectly, aliases, argumentAliases };
  const task = { retry, timeout, heartbeatTimeout, taskQueue };
  return { ...options, ...behaviour, ...task, ...schemas, run: options.run.bind(options) };
}

type Schemas = { input: ZodType | undefined; parameters: JsonSchema };

function schemasOf(name: string, { input, parameters }: { input?: Schema; parameters?: JsonSchema }): Schemas {
  // With both, as in a copy of a tool, `input` has the last word.
  if (input) return { parameters: describeInput(input, `The input of tool "${name}"`), input: asZod(input) };
  if (parameters === undefined) return { input: z.object({}), parameters: { type: "object", properties: {} } };
  if (!isPlainObject(parameters) || isSchemaObject(parameters)) {
    throw invalidOption(
      `The parameters of tool "${name}" must be a plain JSON Schema. A zod schema goes in input, as does that of any other library.`,
    );
  }
  return { input: undefined, parameters: { type: "object", ...parameters } };
}
