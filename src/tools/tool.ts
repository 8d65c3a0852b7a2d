import { type ZodType, z } from "zod";
import type { Context } from "../context.js";
import { checkName, invalidOption } from "../errors.js";
import type { ToolInfo } from "../models/model.js";
import type { Runnable } from "../runnable.js";
import { describeInput } from "../schema.js";
import type { TaskOptions } from "../task-options.js";

export interface ToolContext extends Context {
  /** The id that the model gave this call. */
  readonly callId: string;
}

interface ToolSettings extends Omit<TaskOptions, "local"> {
  name: string;
  /** Tells the model what the tool is for. */
  description: string;
  /**
   * Running it twice does no harm, so it is retried like a node. Any other tool runs at most once: if it is cut off,
   * the model is told that its outcome is unknown.
   */
  idempotent?: boolean;
  /** Its result ends the agent's run, and is the answer. */
  returnDirectly?: boolean;
  /** Other names that a model may call it by. */
  aliases?: readonly string[];
  /** Other names that a model may give its arguments, by argument: `{ city: ["town"] }`. */
  argumentAliases?: Readonly<Record<string, readonly string[]>>;
}

export interface ToolOptions<Input> extends ToolSettings {
  /** An object schema. Without one, the tool takes no arguments. */
  input?: ZodType<Input>;
  /** Text goes to the model as it is, and any other result as JSON. It may be an async generator. */
  run(input: Input, ctx: ToolContext): unknown;
}

export interface Tool extends ToolSettings, ToolInfo {
  /** Without one, `run` gets the arguments unchecked. */
  readonly input?: ZodType;
  /** What `asTool` made it from. */
  readonly runnable?: Runnable;
  readonly run: (input: never, ctx: ToolContext) => unknown;
}

export function tool<Input = Record<string, never>>(options: ToolOptions<Input>): Tool {
  const name = checkName(options.name, "A tool's name");
  if (typeof options.run !== "function") throw invalidOption(`Tool "${name}" needs a run function.`);
  if (options.retry && !options.idempotent) {
    throw invalidOption(
      `Tool "${name}" runs at most once, so it cannot have a retry policy unless it is idempotent: true.`,
    );
  }
  const parameters = options.input ? describeInput(options.input) : { type: "object", properties: {} };
  if (parameters.type !== undefined && parameters.type !== "object") {
    throw invalidOption(`The input of tool "${name}" must be an object schema, because models send named arguments.`);
  }
  return { ...options, input: options.input ?? z.object({}), parameters };
}
