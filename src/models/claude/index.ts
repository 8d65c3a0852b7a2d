import { type ChatModel, isFinished, readWhole } from "../../chat-model/model.js";
import { observed } from "../../chat-model/observed.js";
import { checkCount, hasCode, messageOf } from "../../errors/myelin-error.js";
import type { ClaudeCallOptions, Message, ModelOptions, Usage } from "../../format/index.js";
import { withoutUndefined } from "../../json/json.js";
import { readMessages } from "../../messages/check.js";
import { combineUsage, normalizeMessage } from "../../messages/messages.js";
import { type KnownKeys, warnOfUnknown } from "../../options/unknown-options.js";
import { concatMessages } from "../../streams/concat.js";
import {
  callOptionsFor,
  findEndpoint,
  idleTimeoutOf,
  modelNameOf,
  SERVICE_KEYS,
  type Service,
  type ServiceOptions,
} from "../service/settings.js";
import { chooseInWords, forcesCall, requireForcedCall } from "../service/tool-choice.js";
import { type ClaudeClient, connect } from "./client.js";
import { ReplyReader } from "./reply.js";
import { buildRequest, type ClaudeCall } from "./request.js";

export interface ClaudeOptions extends ServiceOptions, ClaudeCallOptions {}

const THINKING_KEYS: KnownKeys<Extract<ClaudeOptions["thinking"], object>> = { budgetTokens: true };

const MCP_SERVER_KEYS: KnownKeys<NonNullable<ClaudeOptions["mcpServers"]>[number]> = {
  name: true,
  url: true,
  authorizationToken: true,
};

const CLAUDE_KEYS: KnownKeys<ClaudeOptions> = {
  ...SERVICE_KEYS,
  thinking: THINKING_KEYS,
  effort: true,
  cache: true,
  serverTools: true,
  mcpServers: MCP_SERVER_KEYS,
  maxContinuations: true,
  betas: true,
  extraBody: true,
};

const ANTHROPIC: Service = {
  provider: "claude",
  title: "Claude",
  prefix: "ANTHROPIC",
  defaultURL: "https://api.anthropic.com",
  defaultModel: "claude-sonnet-5-5",
};

/**
 * A model on Anthropic's Messages API. It needs the package `@anthropic-ai/sdk`. That and the `ANTHROPIC_` variables
 * are read at the first call, on the worker.
 */
export function claude(options: ClaudeOptions = {}): ChatModel {
  warnOfUnknown("claude", options, CLAUDE_KEYS);
  const idleMs = idleTimeoutOf(options);
  let client: ClaudeClient | undefined;

  async function* stream(given: readonly Message[], call: ModelOptions = {}): AsyncGenerator<Message> {
    const messages = readMessages(given);
    client ??= await connect(findEndpoint(ANTHROPIC, options), options.headers, idleMs);
    const own = withoutUndefined(call.providerOptions?.claude ?? {});
    const extraBody = { ...options.extraBody, ...own.extraBody };
    yield* takeTurn(client, messages, {
      ...options,
      ...callOptionsFor(ANTHROPIC, options, pickCommon(call)),
      ...own,
      extraBody,
    });
  }

  return observed({
    get info() {
      return { provider: ANTHROPIC.provider, model: modelNameOf(ANTHROPIC, options) };
    },
    stream,
    generate: (messages, call) => readWhole(stream(messages, call)),
  });
}

/** A run's call options are shared with its other nodes, whose `cache` or `effort` is not meant for Claude. */
function pickCommon(call: ModelOptions): ModelOptions {
  const { model, temperature, topP, maxTokens, stop, tools, toolChoice, responseFormat, signal } = call;
  return { model, temperature, topP, maxTokens, stop, tools, toolChoice, responseFormat, signal };
}

/** The service pauses a long stretch of its own tools, and goes on when it is sent the reply so far. */
async function* takeTurn(
  client: ClaudeClient,
  messages: readonly Message[],
  call: ClaudeCall,
): AsyncGenerator<Message> {
  const maxContinuations = checkCount(call.maxContinuations ?? 5, "maxContinuations", 0);
  const paused: Message[] = [];
  let usage: Usage | undefined;
  for (;;) {
    const reader = new ReplyReader(client.origin, call.tools);
    const chunks: Message[] = [];
    for await (const chunk of request(client, messages, paused, call, reader)) {
      chunks.push(chunk);
      yield chunk;
    }
    const last = reader.finish();
    const finishReason = last.meta?.finishReason;
    usage = combineUsage(usage, last.meta?.usage, (a, b) => a + b);
    if (finishReason !== "pause_turn" || paused.length === maxContinuations) {
      if (isFinished(finishReason)) requireForcedCall(call, last.toolCalls ?? [], client.origin);
      yield { ...last, meta: { finishReason, ...(usage && { usage }) } };
      return;
    }
    paused.push(concatMessages([...chunks, last]));
  }
}

/**
 * Whether a model takes a forced tool choice, or reasoning from before an edit of the history, depends on the model, its
 * thinking and the account. So the service is asked, and what it refuses is left out of the next request, once each.
 */
async function* request(
  client: ClaudeClient,
  history: readonly Message[],
  paused: readonly Message[],
  call: ClaudeCall,
  reader: ReplyReader,
): AsyncGenerator<Message> {
  const secrets = call.mcpServers?.flatMap(({ authorizationToken }) => authorizationToken ?? []) ?? [];
  let sent = { messages: history, options: call };
  for (let answered = false; ; ) {
    try {
      const built = buildRequest([...sent.messages, ...paused], sent.options, client.adaptSchema);
      for await (const event of client.send({ ...built, secrets, signal: call.signal })) {
        answered = true;
        yield* reader.read(event);
      }
      return;
    } catch (error) {
      const said = !answered && hasCode(error, "MODEL_FAILED") ? messageOf(error) : "";
      if (/tool_choice/.test(said) && forcesCall(sent.options)) sent = chooseInWords(sent.messages, sent.options);
      else if (/invalid .?signature.? in .?thinking/i.test(said) && sent.messages.some(hasReasoningBlock)) {
        sent = { ...sent, messages: sent.messages.map(withoutReasoning) };
      } else throw error;
    }
  }
}

function hasReasoningBlock({ blocks = [] }: Message): boolean {
  return blocks.some(({ type }) => type === "reasoning");
}

function withoutReasoning({ reasoning: _reasoning, ...message }: Message): Message {
  return normalizeMessage({ ...message, blocks: message.blocks?.filter(({ type }) => type !== "reasoning") });
}
