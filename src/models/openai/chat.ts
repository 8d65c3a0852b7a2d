// A model on any server that speaks chat completions. What sets one service apart is in its `Flavour`.
import type OpenAI from "openai";
import { type ChatModel, readWhole } from "../../chat-model/model.js";
import { observed } from "../../chat-model/observed.js";
import type { Message, ModelOptions, OpenAICallOptions } from "../../format/index.js";
import { withoutUndefined } from "../../json/json.js";
import { readMessages } from "../../messages/check.js";
import { timerDelay } from "../../options/duration.js";
import { refuseWebPage, watchedRequest } from "../service/request.js";
import {
  callOptionsFor,
  type Endpoint,
  findEndpoint,
  idleTimeoutOf,
  modelNameOf,
  type Service,
  type ServiceOptions,
} from "../service/settings.js";
import { chooseInWords } from "../service/tool-choice.js";
import type { Wire } from "../service/wire.js";
import { classifyError } from "./errors.js";
import { type Completion, ReplyReader } from "./reply.js";
import { buildRequest, type Dialect } from "./request.js";

export interface CompatibleOptions
  extends ServiceOptions,
    OpenAICallOptions,
    Partial<Omit<Dialect, "origin" | "extraBody">> {}

export interface Route {
  baseURL: string;
  /** Where a model's completions are, if not at /chat/completions. */
  pathFor?: (model: string) => string;
  query?: Record<string, string>;
}

export interface Flavour extends Service {
  /** Its key in `providerOptions`. */
  optionsKey: "openai" | "ark" | "ollama";
  /** The header that carries the key, if it is not a bearer token. */
  keyHeader?: string;
  ignoresToolChoice?: boolean;
  /** What to try when a forced tool call does not come. */
  forcingAdvice?: string;
  route?: (url: URL) => Route;
  /** The body's fields for options that this service alone has. */
  ownFields?: (options: Readonly<Wire>) => Wire;
}

interface Connection {
  sdk: typeof OpenAI;
  client: OpenAI;
  flavour: Flavour;
  endpoint: Endpoint;
  route: Route;
  dialect: Omit<Dialect, "extraBody">;
}

/** `pickFlavour` may read the environment, so it is called late: on the worker, at the first call. */
export function compatibleModel(options: CompatibleOptions, pickFlavour: () => Flavour): ChatModel {
  const idleMs = idleTimeoutOf(options);
  let connection: Connection | undefined;

  async function* exchange(given: readonly Message[], call: ModelOptions, stream: boolean): AsyncGenerator<Message> {
    const messages = readMessages(given);
    connection ??= await connect(options, pickFlavour(), idleMs);
    const { sdk, client, flavour, endpoint, route, dialect } = connection;
    const asked = callOptionsFor(flavour, options, call);
    const ownForCall: OpenAICallOptions = withoutUndefined(call.providerOptions?.[flavour.optionsKey] ?? {});
    const own = { ...options, ...ownForCall };
    const extraBody = {
      reasoning_effort: own.reasoningEffort,
      ...flavour.ownFields?.(own),
      ...options.extraBody,
      ...ownForCall.extraBody,
    };
    const sent = flavour.ignoresToolChoice ? chooseInWords(messages, asked) : { messages, options: asked };
    const request = buildRequest(sent.messages, sent.options, { ...dialect, extraBody }, stream);
    const reader = new ReplyReader({ ...request, options: asked }, dialect.origin, flavour.forcingAdvice);

    const limits = { origin: dialect.origin, idleMs, signal: call.signal };
    const classify = (error: unknown): Error => classifyError(error, { sdk, ...endpoint });
    yield* watchedRequest(limits, classify, async function* ({ signal, closing, progressed }) {
      const path = route.pathFor && { path: route.pathFor(asked.model) };
      const response = await client.chat.completions.create(request.body, { signal, ...path }).asResponse();
      refuseWebPage(response, "which usually ends in /v1");
      for await (const completion of readCompletions(response, closing, client)) {
        progressed();
        const chunk = reader.read(completion, response.headers);
        if (chunk) yield chunk;
      }
    });
    yield reader.finish();
  }

  return observed({
    get info() {
      const flavour = connection?.flavour ?? pickFlavour();
      return { provider: flavour.provider, model: modelNameOf(flavour, options) };
    },
    stream: (messages, call = {}) => exchange(messages, call, true),
    generate: (messages, call = {}) => readWhole(exchange(messages, call, false)),
  });
}

/** Goes by what came back, not by what was asked for: some servers answer a streaming request with one JSON body. */
async function* readCompletions(
  response: Response,
  closing: AbortController,
  client: OpenAI,
): AsyncGenerator<Completion> {
  const type = response.headers.get("content-type") ?? "";
  if (type.includes("event-stream") || type.includes("ndjson")) {
    const { Stream } = await import("openai/streaming");
    yield* Stream.fromSSEResponse<Completion>(response, closing, client);
    return;
  }
  const text = await response.text();
  if (!/^\s*(data)?:/.test(text)) yield JSON.parse(text);
  else
    yield* readCompletions(new Response(text, { headers: { "content-type": "text/event-stream" } }), closing, client);
}

async function connect(options: CompatibleOptions, flavour: Flavour, idleMs: number): Promise<Connection> {
  const endpoint = findEndpoint(flavour, options);
  const { url, origin, apiKey } = endpoint;
  const route = flavour.route?.(url) ?? { baseURL: url.href };
  // Loaded late: it is large, and many processes that import Myelin never call a model.
  const { default: sdk } = await import("openai");
  class Client extends sdk {
    /** The SDK keeps only a body's `error` field. Gemini wraps that in a list, and older vLLM has no such field. */
    protected override makeStatusError(status: number, body: object, text: string | undefined, headers: Headers) {
      const [first] = [body].flat() as ({ error?: unknown } | undefined)[];
      return super.makeStatusError(status, { error: first?.error ?? first }, text, headers);
    }
  }
  const { keyHeader } = flavour;
  const client = new Client({
    baseURL: route.baseURL,
    apiKey: apiKey || "unused",
    defaultQuery: route.query,
    defaultHeaders: {
      ...(flavour.prefix !== "OPENAI" && withoutOpenAIHeaders()),
      Authorization: apiKey && !keyHeader ? `Bearer ${apiKey}` : null,
      ...(apiKey && keyHeader && { [keyHeader]: apiKey }),
      ...options.headers,
    },
    maxRetries: 0,
    timeout: timerDelay(idleMs * 2),
    logLevel: "off",
  });
  const wantsNewField = flavour.provider === "azure" || /^api\.openai\.com$|\.openai\.azure\.com$/.test(url.hostname);
  const { strict = false, maxInputTokens, streamUsage = true } = options;
  const maxTokensField = options.maxTokensField ?? (wantsNewField ? "max_completion_tokens" : "max_tokens");
  const dialect = { origin, strict, maxInputTokens, streamUsage, maxTokensField };
  return { sdk, client, flavour, endpoint, route, dialect };
}

/** The SDK adds headers from OpenAI's variables by itself, and they are no business of another service. */
function withoutOpenAIHeaders(): Record<string, null> {
  const custom = process.env.OPENAI_CUSTOM_HEADERS?.match(/^[^:\n]+(?=:)/gm) ?? [];
  return Object.fromEntries(["OpenAI-Organization", "OpenAI-Project", ...custom].map((name) => [name.trim(), null]));
}
