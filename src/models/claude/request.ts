// From our messages and options to the body of a request to the Messages API.

import { checkCount, invalidInput, invalidOption } from "../../errors/myelin-error.js";
import type { ClaudeCallOptions, JsonSchema, Message, ModelOptions, ToolCall } from "../../format/index.js";
import { isPlainObject } from "../../json/json.js";
import { isPart } from "../../messages/blocks.js";
import { blocksOf } from "../../messages/messages.js";
import type { CallOptions } from "../service/ask.js";
import { type Wire, wireName } from "../service/wire.js";
import { toAssistantBlock, toWireCall, toWirePart, toWireText, type WireBlock } from "./blocks.js";

export type ClaudeCall = CallOptions & ClaudeCallOptions;

/** The API has no default. This leaves room for thinking, and every current model allows it. */
const DEFAULT_MAX_TOKENS = 16_000;
const MCP_BETA = "mcp-client-2026-11-21";

interface Turn {
  role: "user" | "assistant";
  content: WireBlock[];
}

/** `adaptSchema` turns a schema into the subset that the service can enforce. */
export function buildRequest(
  messages: readonly Message[],
  call: ClaudeCall,
  adaptSchema: (schema: JsonSchema) => JsonSchema,
): { body: Wire; betas: string[] } {
  const { effort, responseFormat, mcpServers = [] } = call;
  const thinking = call.withoutReasoning ? "disabled" : call.thinking;
  const system = messages.filter(({ role }) => role === "system").flatMap(toWireParts);
  const turns = toTurns(messages);
  const tools = toWireTools(call);
  const format = responseFormat && { type: "json_schema", schema: toOutputSchema(responseFormat, adaptSchema) };
  const body = {
    model: call.model,
    thinking: toWireThinking(thinking),
    max_tokens: call.maxTokens ?? DEFAULT_MAX_TOKENS + (typeof thinking === "object" ? thinking.budgetTokens : 0),
    temperature: call.temperature,
    top_p: call.topP,
    stop_sequences: call.stop,
    ...(system.length > 0 && { system }),
    messages: turns,
    container: containerOf(messages),
    ...(tools.length > 0 && { tools, tool_choice: toWireChoice(call) }),
    ...(mcpServers.length > 0 && {
      mcp_servers: mcpServers.map(({ name, url, authorizationToken }) => ({
        type: "url",
        name,
        url,
        authorization_token: authorizationToken,
      })),
    }),
    ...((effort || format) && { output_config: { effort, format } }),
    ...(call.cache && { cache_control: { type: "ephemeral" } }),
    ...call.extraBody,
  };
  const betas = [...(call.betas ?? [])];
  const usesMcp =
    mcpServers.length > 0 ||
    (messages.some(({ blocks }) => blocks) &&
      turns.some(({ content }) => content.some(({ type }) => type.startsWith("mcp_"))));
  if (usesMcp && !betas.some((name) => name.startsWith("mcp-client-"))) betas.push(MCP_BETA);
  return { body, betas };
}

function toWireParts(message: Message): WireBlock[] {
  if (!message.parts && !message.blocks) return toWireText(message.content);
  return blocksOf(message).filter(isPart).flatMap(toWirePart);
}

/** Tool results are a user's turn, and the results of one reply's calls must share it. */
function toTurns(messages: readonly Message[]): Turn[] {
  const turns: Turn[] = [];
  let last: Turn | undefined;
  for (const message of messages) {
    if (message.role === "system") continue;
    const role = message.role === "assistant" ? "assistant" : "user";
    const content = toWireContent(message);
    if (last?.role === role) last.content.push(...content);
    else if (content.length > 0) {
      last = { role, content };
      turns.push(last);
    }
  }
  if (turns.length === 0)
    throw invalidInput("Claude needs at least one message that is not a system message or blank.");
  // Claude refuses to go on with a reply that ends in white space.
  const ending = last?.role === "assistant" ? last.content.at(-1) : undefined;
  if (ending?.type === "text") ending.text = (ending.text as string).trimEnd();
  return turns;
}

function toWireContent(message: Message): WireBlock[] {
  if (message.role === "assistant") return toWireReply(message);
  const content = toWireParts(message);
  if (message.role !== "tool") return content;
  return [{ type: "tool_result", tool_use_id: message.toolCallId, content: content.length > 0 ? content : undefined }];
}

const hasExtra = ({ extra }: ToolCall): boolean => extra !== undefined;

function toWireReply(reply: Message): WireBlock[] {
  const { blocks, parts, toolCalls } = reply;
  if (blocks || parts || toolCalls?.some(hasExtra)) return blocksOf(reply).flatMap(toAssistantBlock);
  // Most replies are this plain, and a long history has many of them.
  const text = toWireText(reply.content);
  if (!toolCalls) return text;
  const calls = toolCalls.map(toWireCall);
  return text.length > 0 ? text.concat(calls) : calls;
}

/** An unfinished turn goes on in the sandbox where its code ran. A later turn must not name it, because it expires. */
function containerOf(messages: readonly Message[]): unknown {
  const reply = messages.findLast(({ role }) => role === "assistant");
  const kept = reply?.extra?.claude;
  const isOpen = reply?.toolCalls?.length || reply?.meta?.finishReason === "pause_turn";
  return isOpen && isPlainObject(kept) ? kept.container : undefined;
}

function toWireTools({ tools = [], serverTools = [], mcpServers = [] }: ClaudeCall): Wire[] {
  return [
    ...tools.map(({ name, description, parameters }) => ({
      name: wireName(name),
      description,
      input_schema: parameters,
    })),
    ...serverTools,
    ...mcpServers.map(({ name }) => ({ type: "mcp_toolset", mcp_server_name: name })),
  ];
}

function toWireChoice({ toolChoice }: ClaudeCall): Wire | undefined {
  if (typeof toolChoice === "object") return { type: "tool", name: wireName(toolChoice.name) };
  return toolChoice && { type: { forbidden: "none", allowed: "auto", forced: "any" }[toolChoice] };
}

function toWireThinking(thinking: ClaudeCall["thinking"]): Wire | undefined {
  if (thinking === undefined) return undefined;
  if (thinking === "disabled") return { type: thinking };
  // Unless they are asked for a summary, newer models send a signature and no text.
  if (thinking === "adaptive") return { type: thinking, display: "summarized" };
  if (!isPlainObject(thinking)) {
    throw invalidOption(
      `Claude's thinking is ${JSON.stringify(thinking)}. Give "adaptive", "disabled" or { budgetTokens }.`,
    );
  }
  return { type: "enabled", budget_tokens: checkCount(thinking.budgetTokens, "thinking.budgetTokens", 1024) };
}

function toOutputSchema(
  { name, schema }: NonNullable<ModelOptions["responseFormat"]>,
  adaptSchema: (schema: JsonSchema) => JsonSchema,
): JsonSchema {
  const reject = (problem: string): Error =>
    invalidOption(`Claude cannot enforce the response format "${name}": ${problem}. Ask for it through a tool.`);
  // Every object is closed to keys that it does not list, so a record would come back empty, and pass for valid.
  if (JSON.stringify(schema).includes('"propertyNames":')) throw reject("it holds a record");
  try {
    return adaptSchema(schema);
  } catch (error) {
    throw reject((error as Error).message);
  }
}
