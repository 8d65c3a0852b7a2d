import { z } from "zod";
import { checkCount, hasCode, MyelinError, messageOf, propertyOf } from "../errors/myelin-error.js";
import type { Message, ModelOptions } from "../format/index.js";
import { inField } from "../json/derived-schemas.js";
import { type Checked, check, describeInput } from "../json/schema.js";
import { isZod, type Schema } from "../json/standard-schema.js";
import { toolMessage, userMessage } from "../messages/messages.js";
import { type KnownKeys, warnOfUnknown, withoutKeys } from "../options/unknown-options.js";
import { requireFinished } from "./endings.js";
import { type ChatModel, MODEL_KEYS } from "./model.js";
import { observed } from "./observed.js";
import { rejectedReplyOf } from "./rejected-reply.js";

/**
 * The options of `generateStructured()`. It also accepts a model's call options, except those for tools and formats.
 */
export interface StructuredOptions<Value> extends Omit<ModelOptions, "tools" | "toolChoice" | "responseFormat"> {
  /** The schema that the value must match. */
  schema: Schema<Value>;
  /** The name under which the model sees the output. Default "respond". */
  name?: string;
  /**
   * How the schema is sent. "tool", the default, offers it as a tool. Myelin then switches to a response format if the
   * server refuses tools or the model makes no call. "response-format" uses that from the start. Claude does not accept
   * `z.record` in a response format.
   */
  via?: "tool" | "response-format";
  /** How many times Myelin shows the model its mistake and asks again. Default 2. */
  maxRepairs?: number;
}

export const STRUCTURED_KEYS: KnownKeys<StructuredOptions<unknown>> = {
  ...withoutKeys(MODEL_KEYS, "tools", "toolChoice", "responseFormat"),
  schema: true,
  name: true,
  via: true,
  maxRepairs: true,
};

/**
 * Asks a model for a value that matches a schema, and returns the parsed value. Myelin validates every reply itself, so
 * this works with every provider. If the reply is still invalid after `maxRepairs`, it throws `MODEL_INVALID_OUTPUT`.
 *
 * @example
 * ```ts
 * const city = await generateStructured(model, [userMessage("What is the capital of Peru?")], {
 *   schema: z.object({ name: z.string(), population: z.number() }),
 * });
 * console.log(city.name);
 * ```
 */
export async function generateStructured<Value>(
  model: ChatModel,
  messages: readonly Message[],
  { schema, name, via, maxRepairs, ...rest }: StructuredOptions<Value>,
): Promise<Value> {
  const options = { ...rest, schema, name, via, maxRepairs };
  warnOfUnknown<StructuredOptions<Value>>("generateStructured", options, STRUCTURED_KEYS);
  return askForStructured(model, messages, options);
}

/** Providers want an object at the root. */
export const rootFor = (schema: Schema): Schema =>
  describeInput(schema).type === "object"
    ? schema
    : isZod(schema)
      ? z.object({ value: schema })
      : inField("value", schema);

/** It takes any key, since a run's call options are open. */
export async function askForStructured<Value>(
  model: ChatModel,
  messages: readonly Message[],
  { schema, name = "respond", via = "tool", maxRepairs = 2, ...options }: StructuredOptions<Value>,
): Promise<Value> {
  checkCount(maxRepairs, "maxRepairs", 0);
  const root = rootFor(schema);
  const parameters = describeInput(root);
  const tools = [{ name, description: "Gives your answer.", parameters }];
  const askForJson = `Reply with JSON alone that fits this schema: ${JSON.stringify(parameters)}`;
  const unwrap = (value: unknown): Value => (root === schema ? (value as Value) : (value as { value: Value }).value);

  const transcript = [...messages];
  for (let repairs = 0; ; repairs++) {
    const request: ModelOptions =
      via === "tool" ? { tools, toolChoice: { name } } : { responseFormat: { name, schema: parameters } };
    let reply: Message | undefined;
    try {
      reply = await observed(model).generate(transcript, { ...options, ...request });
      requireFinished(reply);
    } catch (error) {
      // A model that makes no call often gives the value as text.
      const written = await parseReply(root, rejectedReplyOf(error)?.content ?? "");
      if (written.ok) return unwrap(written.value);
      const hasRambled = reply?.meta?.finishReason === "length" && reply.content !== "";
      if (via === "tool" && (hasRambled || cannotCall(error))) {
        via = "response-format";
        transcript.push(userMessage(askForJson));
        // That was the server's limit, and no mistake of the model's.
        repairs--;
      } else if (!hasCode(error, "MODEL_INVALID_OUTPUT") || repairs === maxRepairs) throw error;
      continue;
    }
    const calls = reply.toolCalls ?? [];
    const checked = await parseReply(root, calls.find((call) => call.name === name)?.arguments ?? reply.content);
    if (checked.ok) return unwrap(checked.value);
    if (repairs === maxRepairs) {
      const message = `The model's output still missed its schema after ${maxRepairs} repairs: ${checked.problem}`;
      throw new MyelinError({ code: "MODEL_INVALID_OUTPUT", message });
    }
    const ask = via === "tool" ? `Call "${name}" with corrected arguments.` : askForJson;
    const correction = `That was not valid: ${checked.problem}. ${ask}`;
    const results = calls.map(({ id, name }) => toolMessage(correction, { toolCallId: id, toolName: name }));
    transcript.push(reply, ...(results.length > 0 ? results : [userMessage(correction)]));
  }
}

/** How Ollama, llama.cpp, vLLM and OpenRouter say that a model is served without tools. */
const NO_TOOLS =
  /support (tool|function)|(tools?|function calling|tool (use|calling)) (is|are) (not |un)supported|--jinja|--enable-auto-tool-choice|--tool-call-parser/i;

/** The server refuses tools, or has let the model ignore a forced one. A botched call, unlike those, is retryable. */
function cannotCall(error: unknown): boolean {
  if (hasCode(error, "MODEL_INVALID_OUTPUT")) return !propertyOf(error, "retryable");
  return hasCode(error, "MODEL_FAILED", "MODEL_UNAVAILABLE") && NO_TOOLS.test(messageOf(error));
}

/** Reads JSON that a model wrote, with or without a code fence around it. */
export async function parseReply<Value>(schema: Schema<Value> | undefined, text: string): Promise<Checked<Value>> {
  const trimmed = text.trim();
  const fenced = /^[{["]/.test(trimmed) ? undefined : /```(?:json)?([\s\S]*)```/i.exec(trimmed)?.[1];
  let value: unknown;
  try {
    value = JSON.parse(fenced ?? trimmed);
  } catch (error) {
    return { ok: false, problem: `it is not JSON (${messageOf(error)})` };
  }
  return check(schema, value);
}
