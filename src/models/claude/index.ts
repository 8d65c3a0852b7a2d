import { checkEndings } from "../../chat-model/endings.js";
import { type ChatModel, readWhole } from "../../chat-model/model.js";
import { observed } from "../../chat-model/observed.js";
import { checkCount } from "../../errors/myelin-error.js";
import type { ClaudeCallOptions, Message, ModelOptions, Usage } from "../../format/index.js";
import { withoutUndefined } from "../../json/json.js";
import { readMessages } from "../../messages/check.js";
import { addUp } from "../../messages/messages.js";
import { type KnownKeys, warnOfUnknown } from "../../options/unknown-options.js";
import { concatMessages } from "../../streams/concat.js";
import { isCommonImage, isPdf, isText } from "../history/media.js";
import type { Rules } from "../history/rules.js";
import { ask, type FittedRequest, type Provider, type ReplyEnd } from "../service/ask.js";
import {
  callOptionsFor,
  defaultsOf,
  findEndpoint,
  idleTimeoutOf,
  modelNameOf,
  SERVICE_KEYS,
  type Service,
  type ServiceOptions,
} from "../service/settings.js";
import { type ClaudeClient, connect } from "./client.js";
import { ReplyReader } from "./reply.js";
import { buildRequest, type ClaudeCall } from "./request.js";

/**
 * The options of `claude()`. `maxTokens` includes thinking. Its default is 16,000, plus `thinking.budgetTokens` if you
 * set that. Newer models reject `temperature` and `topP`, so Myelin sends them only if you set them.
 */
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

const RULES: Omit<Rules, "origin"> = {
  title: ANTHROPIC.title,
  extraKey: "claude",
  callIds: "plain",
  takesMedia: (media) => isCommonImage(media) || isPdf(media) || (media.type === "file" && isText(media)),
  mediaHint: "text, images (PNG, JPEG, GIF and WebP), PDFs and text files",
  takesMediaInResults: true,
  refusesBlankMessages: true,
  opensWithUser: true,
};

/**
 * Creates a model on Anthropic's Messages API. Install `@anthropic-ai/sdk` to use it. At the first call, it loads that
 * package and reads `ANTHROPIC_API_KEY`, `ANTHROPIC_MODEL` and `ANTHROPIC_BASE_URL`.
 *
 * - Claude accepts images, PDFs and text files, also in tool results. It does not accept audio or video.
 * - All system messages are moved to the start of the request.
 * - Signed thinking, citations and the tools that Anthropic ran are kept as blocks, and sent back unchanged.
 * - If Claude refuses, the reply's `extra.claude.refusal` holds the category and the explanation.
 *
 * @example
 * ```ts
 * const sonnet = claude({ thinking: "adaptive", cache: true });
 * for await (const chunk of sonnet.stream([userMessage("Why is the sky blue?")])) {
 *   process.stdout.write(chunk.content);
 * }
 * ```
 */
export function claude(options: ClaudeOptions = {}): ChatModel {
  warnOfUnknown("claude", options, CLAUDE_KEYS);
  const idleMs = idleTimeoutOf(options);
  const completeEndings = checkEndings(options.completeEndings);
  const learned: Provider["learned"] = new Map();
  let connection: ClaudeClient | undefined;

  async function* stream(given: readonly Message[], call: ModelOptions = {}): AsyncGenerator<Message> {
    const messages = readMessages(given);
    connection ??= await connect(findEndpoint(ANTHROPIC, options), options, idleMs);
    const client = connection;
    const own = withoutUndefined(call.providerOptions?.claude ?? {});
    const extraBody = { ...options.extraBody, ...own.extraBody };
    const rules = { ...RULES, origin: client.origin };
    yield* ask<ClaudeCall>(
      { rules, learned, completeEndings, send: (request) => takeTurn(client, request) },
      messages,
      {
        ...options,
        ...callOptionsFor(ANTHROPIC, options, pickCommon(call)),
        ...own,
        extraBody,
      },
    );
  }

  return observed({
    get info() {
      return { provider: ANTHROPIC.provider, model: modelNameOf(ANTHROPIC, options) };
    },
    defaults: defaultsOf(options),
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
  { messages, options: call }: FittedRequest<ClaudeCall>,
): AsyncGenerator<Message, ReplyEnd> {
  const maxContinuations = checkCount(call.maxContinuations ?? 5, "maxContinuations", 0);
  const secrets = call.mcpServers?.flatMap(({ authorizationToken }) => authorizationToken ?? []) ?? [];
  const paused: Message[] = [];
  let usage: Usage | undefined;
  for (;;) {
    const reader = new ReplyReader();
    const chunks: Message[] = [];
    const built = buildRequest(messages.concat(paused), call, client.adaptSchema);
    for await (const event of client.send({ ...built, secrets, signal: call.signal })) {
      const read = reader.read(event);
      chunks.push(...read);
      yield* read;
    }
    const last = reader.finish();
    usage = addUp(usage, last.meta?.usage);
    if (last.meta?.finishReason !== "pause_turn" || paused.length === maxContinuations) {
      // Claude ends its turn without a word when it has nothing to add, and would do the same again.
      return { last: { ...last, meta: { ...last.meta, usage } }, mayBeEmpty: true };
    }
    paused.push(concatMessages([...chunks, last]));
  }
}
