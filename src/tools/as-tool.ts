import { z } from "zod";
import { invalidOption } from "../errors/myelin-error.js";
import { type AgentResult, isAgentPlan, type Message } from "../format/index.js";
import { inField } from "../json/derived-schemas.js";
import { describeInput } from "../json/schema.js";
import { isZod, type Schema } from "../json/standard-schema.js";
import { warnOfUnknown } from "../options/unknown-options.js";
import { compiledOf } from "../runnable/compiled.js";
import type { Runnable } from "../runnable/runnable.js";
import { asContext } from "../tasks/conversation-view.js";
import { acceptsWithoutParsing } from "./as-zod.js";
import { type Tool, type ToolContext, tool } from "./tool.js";

/** The options of `asTool()`. */
export interface AsToolOptions<Input> {
  /** The tool's name. Default: the runnable's name. */
  name?: string;
  /** Tells the model what the tool is for. Required if the runnable has no description. */
  description?: string;
  /** The schema of the tool's arguments. Required if the runnable is not an agent and has no input schema. */
  input?: Schema<Input>;
  /** Makes the tool's result the calling agent's final answer. Default false. */
  returnDirectly?: boolean;
  /** For an agent: passes it the caller's conversation, so that the tool takes no arguments. Default false. */
  withHistory?: boolean;
  /**
   * Makes a runner report the events of the agents inside the tool. Their messages never enter the caller's
   * conversation. Default false.
   */
  emitInternalEvents?: boolean;
}

export const agentRequest = z.object({
  request: z.string().describe("What the agent should do, with all it needs to know"),
});

/**
 * Turns a runnable into a tool. The runnable executes inside the caller's run. Its nodes are activities of that run,
 * and you answer its interrupts on that run.
 *
 * For an agent, the tool takes `{ request }` and returns the text of the answer. For any other runnable, it takes the
 * runnable's input. An input that is not an object is wrapped as `{ input }`.
 *
 * @example
 * ```ts
 * const askSupport = asTool(support, { description: "Answers questions about orders" });
 * const frontDesk = chatModelAgent({ name: "frontDesk", model, tools: [askSupport] });
 * ```
 */
export function asTool<Input>(runnable: Runnable<Input>, options: AsToolOptions<Input> = {}): Tool {
  const { plan, input: ownSchema } = compiledOf(runnable);
  const { name = runnable.name, description = runnable.description, returnDirectly } = options;
  warnOfUnknown(
    "asTool",
    options,
    { name: true, description: true, input: true, returnDirectly: true, withHistory: true, emitInternalEvents: true },
    name,
  );
  if (!description) {
    throw invalidOption(`A model needs to know what "${name}" is for. Give the runnable, or asTool, a description.`);
  }
  const { emitInternalEvents = false } = options;
  // The wrapper does nothing but call, so entering it again is harmless.
  const settings = { name, description, returnDirectly, idempotent: true, runnable };

  if (isAgentPlan(plan)) {
    return tool<unknown>({
      ...settings,
      input: options.withHistory ? undefined : (options.input ?? agentRequest),
      async run(input, ctx) {
        const request = options.input ? JSON.stringify(input) : (input as z.infer<typeof agentRequest>).request;
        const given = options.withHistory ? { messages: await historyFor(ctx) } : request;
        return ((await ctx.call(runnable, given as Input, { emitInternalEvents })) as AgentResult).text;
      },
    });
  }

  const schema = options.input ?? ownSchema;
  if (!schema)
    throw invalidOption(`A model needs to know what "${name}" takes. Give the runnable, or asTool, an input schema.`);
  const isObject = describeInput(schema, `The input of tool "${name}"`).type === "object";
  const input: Schema = isObject ? schema : isZod(schema) ? z.object({ input: schema }) : inField("input", schema);
  return {
    ...tool({
      ...settings,
      input,
      run: (value, ctx) =>
        ctx.call(runnable, (isObject ? value : (value as { input: Input }).input) as Input, { emitInternalEvents }),
    }),
    // The call applies the runnable's own schema, and a schema that transforms must not be applied twice.
    ...(!options.input && { input: acceptsWithoutParsing(input) }),
  };
}

/** Without the reply that made the call, which has no results yet. */
export async function historyFor({ messages, agentName = "" }: ToolContext): Promise<Message[]> {
  const seen = (await messages()).slice(0, -1).filter(({ role }) => role !== "system");
  return seen.flatMap((message) => (message.role === "user" ? message : (asContext(message, agentName) ?? [])));
}
