// From our messages and options to the body of a chat completion request.
import type { ChatCompletionCreateParams } from "openai/resources/chat/completions";
import { invalidOption, MyelinError } from "../../errors/myelin-error.js";
import type { JsonSchema, Message, ModelOptions, Part, ToolCall } from "../../format/index.js";
import { isPlainObject } from "../../json/json.js";
import { isPart } from "../../messages/blocks.js";
import { blocksOf } from "../../messages/messages.js";
import { urlOf, type Wire, wireName } from "../service/wire.js";
import { toStrictSchema } from "./strict-schema.js";

/** The ways in which servers differ. */
export interface Dialect {
  origin: string;
  /** Has the server enforce the schemas of tools and response formats. Default false. */
  strict: boolean;
  /** Default "max_completion_tokens" for OpenAI and Azure, and "max_tokens" elsewhere. Only one is ever sent. */
  maxTokensField: "max_tokens" | "max_completion_tokens";
  /**
   * Refuses a longer input, estimated at four characters a token. Set it for a server that drops old input silently,
   * as Ollama does past its OLLAMA_CONTEXT_LENGTH.
   */
  maxInputTokens: number | undefined;
  /** Asks for token usage at the end of a stream. Default true. */
  streamUsage: boolean;
  /** Further fields for the request's body. */
  extraBody: Record<string, unknown> | undefined;
}

/** Fields that a server gave us and wants back unchanged. They are kept under `extra.openai`, and go to no other. */
export interface Echo {
  origin: string;
  reasoningField?: "reasoning_content" | "reasoning";
  fields?: Record<string, unknown>;
}

export interface PreparedRequest {
  body: ChatCompletionCreateParams;
  options: ModelOptions;
  strict: boolean;
}

export function buildRequest(
  messages: readonly Message[],
  options: ModelOptions & { model: string },
  dialect: Dialect,
  stream: boolean,
): PreparedRequest {
  const { model, temperature, topP, maxTokens, stop, tools = [], toolChoice, responseFormat } = options;
  const { origin, strict } = dialect;
  const schemaFor = (schema: JsonSchema, subject: string): JsonSchema =>
    strict ? toStrictSchema(schema, subject) : schema;

  const body: Wire = { model, messages: toWireMessages(messages, origin), temperature, top_p: topP, stop };
  body[dialect.maxTokensField] = maxTokens;
  if (tools.length > 0) {
    body.tools = tools.map(({ name, description, parameters }) => ({
      type: "function",
      function: {
        name: wireName(name),
        description,
        parameters: schemaFor(parameters, `tool "${name}"`),
        ...(strict && { strict }),
      },
    }));
    body.tool_choice =
      typeof toolChoice === "object"
        ? { type: "function", function: { name: wireName(toolChoice.name) } }
        : toolChoice && { forbidden: "none", allowed: "auto", forced: "required" }[toolChoice];
  }
  if (responseFormat) {
    const { name, schema } = responseFormat;
    const format = { name: wireName(name), schema: schemaFor(schema, `the response format "${name}"`), strict };
    body.response_format = { type: "json_schema", json_schema: format };
  }
  if (stream) Object.assign(body, { stream }, dialect.streamUsage && { stream_options: { include_usage: true } });
  checkBudget(messages, body.tools, dialect.maxInputTokens);
  return { body: { ...body, ...dialect.extraBody } as unknown as ChatCompletionCreateParams, options, strict };
}

function checkBudget(messages: readonly Message[], tools: unknown, budget: number | undefined): void {
  if (budget === undefined) return;
  const texts = messages.flatMap((message) => [
    textOf(message),
    ...(message.toolCalls ?? []).map((call) => call.arguments),
  ]);
  const estimate = Math.ceil([...texts, JSON.stringify(tools) ?? ""].reduce((sum, text) => sum + text.length, 0) / 4);
  if (estimate <= budget) return;
  const message = `The input is about ${estimate} tokens, and maxInputTokens is ${budget}. Shorten it, or raise both the server's context length (OLLAMA_CONTEXT_LENGTH for Ollama) and maxInputTokens.`;
  throw new MyelinError({ code: "CONTEXT_OVERFLOW", message });
}

function textOf({ content, parts = [] }: Message): string {
  return [content, ...parts.map((part) => (part.type === "text" ? part.text : ""))].filter(Boolean).join("\n");
}

function toWireMessages(messages: readonly Message[], origin: string): Wire[] {
  const wire: Wire[] = [];
  let media: Part[] = [];
  for (const [index, message] of messages.entries()) {
    wire.push(toWireMessage(message, origin));
    if (message.role !== "tool") continue;
    // Tool messages take text only, and nothing may come between them. Their media follows in one user message.
    const attached = message.parts?.filter((part) => part.type !== "text") ?? [];
    if (attached.length > 0) media.push({ type: "text", text: `From tool call ${message.toolCallId}:` }, ...attached);
    if (media.length > 0 && messages[index + 1]?.role !== "tool") {
      wire.push({ role: "user", content: media.map(toWirePart) });
      media = [];
    }
  }
  return wire;
}

function toWireMessage(message: Message, origin: string): Wire {
  const { role, parts = [], toolCalls = [] } = message;
  const name = message.name ? wireName(message.name) : undefined;
  if (role === "tool") return { role, tool_call_id: message.toolCallId, content: textOf(message) };
  if (role === "user" && parts.length > 0) {
    return { role, name, content: blocksOf(message).filter(isPart).map(toWirePart) };
  }
  const wire: Wire = { role, name, content: textOf(message) };
  if (role !== "assistant") return wire;
  const echo = echoFor(message, origin);
  if (toolCalls.length > 0) {
    wire.tool_calls = toolCalls.map((call) => toWireCall(call, origin));
    // DeepSeek's thinking mode refuses a turn with tool calls that comes back without its reasoning.
    if (echo?.reasoningField) wire[echo.reasoningField] = message.reasoning ?? "";
  }
  return { ...wire, ...echo?.fields };
}

function toWireCall(call: ToolCall, origin: string): Wire {
  const invocation = { name: wireName(call.name), arguments: call.arguments.trim() || "{}" };
  return { id: call.id, type: "function", function: invocation, ...echoFor(call, origin)?.fields };
}

function echoFor({ extra }: Message | ToolCall, origin: string): Echo | undefined {
  const echo = extra?.openai;
  return isPlainObject(echo) && echo.origin === origin ? (echo as unknown as Echo) : undefined;
}

function toWirePart(part: Part): Wire {
  if (part.type === "text") return { type: "text", text: part.text };
  const { type, data, mimeType } = part;
  const url = urlOf(part);
  if (type === "image") return { type: "image_url", image_url: { url } };
  if (type === "video") return { type: "video_url", video_url: { url } };
  // Chat completions take a file only as a PDF.
  if (type === "file" && data !== undefined && mimeType?.startsWith("text/"))
    return {
      type: "text",
      text: `<file name=${JSON.stringify(part.name ?? "file")}>\n${Buffer.from(data, "base64")}\n</file>`,
    };
  if (type === "file") return { type: "file", file: { filename: part.name ?? "file", file_data: url } };
  if (data === undefined) throw invalidOption("OpenAI-compatible servers take audio as data, not as a url.");
  return { type: "input_audio", input_audio: { data, format: mimeType?.includes("wav") ? "wav" : "mp3" } };
}
