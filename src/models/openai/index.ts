import type OpenAI from "openai";
import { type Duration, formatDuration, timerDelay, toMilliseconds } from "../../duration.js";
import { MyelinError } from "../../errors.js";
import { concatMessages } from "../../streams/concat.js";
import type { Message } from "../messages.js";
import type { ChatModel, ModelOptions } from "../model.js";
import { classifyError, transient } from "./errors.js";
import { type Completion, ReplyReader } from "./reply.js";
import { buildRequest, type Dialect } from "./request.js";

export interface OpenAIOptions
  extends Pick<ModelOptions, "temperature" | "topP" | "maxTokens" | "stop">,
    Partial<Omit<Dialect, "origin">> {
  /** Default: `OPENAI_MODEL`. On OpenAI's own server, "gpt-5.4-mini" if that is not set either. */
  model?: string;
  /** Default: `OPENAI_BASE_URL`, or else OpenAI's own server. */
  baseURL?: string;
  /** Default: `OPENAI_API_KEY`. A server other than OpenAI's may need none. */
  apiKey?: string;
  headers?: Record<string, string>;
  /** How long the server may go without sending any of its reply. Default 5 minutes. */
  idleTimeout?: Duration;
}

const OPENAI_URL = "https://api.openai.com/v1";
const DEFAULT_MODEL = "gpt-5.4-mini";

interface Connection {
  sdk: typeof OpenAI;
  client: OpenAI;
  dialect: Dialect;
  model: string | undefined;
  secrets: string[];
}

/**
 * A model on any server that speaks OpenAI's chat completions. The environment is read at the first call, on the
 * worker, so a process that only starts runs needs no key.
 */
export function openai(options: OpenAIOptions = {}): ChatModel {
  const idleMs = toMilliseconds(options.idleTimeout ?? "5m", "idleTimeout");
  const { temperature, topP, maxTokens, stop } = options;
  let connection: Connection | undefined;

  async function* exchange(messages: readonly Message[], call: ModelOptions, stream: boolean): AsyncGenerator<Message> {
    connection ??= await connect(options, idleMs);
    const { sdk, client, dialect, model, secrets } = connection;
    const given = Object.fromEntries(Object.entries(call).filter(([, value]) => value !== undefined));
    const request = buildRequest(messages, { model, temperature, topP, maxTokens, stop, ...given }, dialect, stream);
    const reader = new ReplyReader(request, dialect.origin);

    const closing = new AbortController();
    const signal = call.signal ? AbortSignal.any([call.signal, closing.signal]) : closing.signal;
    // Only chunks reset this. The comments and blank lines that keep a connection open are no progress.
    const stalled = transient(`${dialect.origin} sent nothing for ${formatDuration(idleMs)}.`);
    const watchdog = setTimeout(() => closing.abort(stalled), timerDelay(idleMs));
    try {
      const response = await client.chat.completions.create(request.body, { signal }).asResponse();
      for await (const completion of readCompletions(response, closing, client)) {
        watchdog.refresh();
        const chunk = reader.read(completion, response.headers);
        if (chunk) yield chunk;
      }
      // The SDK ends an aborted stream as if it were complete.
      signal.throwIfAborted();
      yield reader.finish();
    } catch (error) {
      call.signal?.throwIfAborted();
      throw closing.signal.reason === stalled
        ? stalled
        : classifyError(error, { sdk, origin: dialect.origin, secrets });
    } finally {
      clearTimeout(watchdog);
      closing.abort();
    }
  }

  return {
    stream: (messages, call = {}) => exchange(messages, call, true),
    async generate(messages, call = {}) {
      const chunks: Message[] = [];
      for await (const chunk of exchange(messages, call, false)) chunks.push(chunk);
      return concatMessages(chunks);
    },
  };
}

/** Goes by what came back, not by what was asked for: some servers answer a streaming request with one JSON body. */
async function* readCompletions(
  response: Response,
  closing: AbortController,
  client: OpenAI,
): AsyncGenerator<Completion> {
  const type = response.headers.get("content-type") ?? "";
  if (type.includes("html")) {
    const message = `${new URL(response.url).origin} answered with a web page. Check the base URL, which usually ends in /v1.`;
    throw new MyelinError({ code: "MODEL_FAILED", message });
  }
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

async function connect(options: OpenAIOptions, idleMs: number): Promise<Connection> {
  const { env } = process;
  const baseURL = options.baseURL || env.OPENAI_BASE_URL?.trim() || OPENAI_URL;
  const apiKey = (options.apiKey ?? env.OPENAI_API_KEY)?.trim();
  const url = URL.canParse(baseURL) ? new URL(baseURL) : undefined;
  if (!url?.protocol.startsWith("http") || url.username || url.password) {
    const message =
      "The model's base URL must look like http://host:port/v1, with no credentials in it. Check OPENAI_BASE_URL.";
    throw new MyelinError({ code: "INVALID_OPTION", message });
  }
  const isOpenAI = url.hostname === "api.openai.com";
  if (!apiKey && isOpenAI) {
    const message = "No API key for OpenAI. Set OPENAI_API_KEY where the worker runs, or pass apiKey to openai().";
    throw new MyelinError({ code: "MISSING_API_KEY", message });
  }
  if (apiKey && !/^[\x20-\x7e]+$/.test(apiKey)) {
    const message = "The API key holds a line break or another character that no key has. Copy it again.";
    throw new MyelinError({ code: "MODEL_AUTHENTICATION", message });
  }
  // Loaded late: it is large, and many processes that import Myelin never call a model.
  const { default: sdk } = await import("openai");
  class Client extends sdk {
    /** The SDK keeps only a body's `error` field. Gemini wraps that in a list, and older vLLM has no such field. */
    protected override makeStatusError(status: number, body: object, text: string | undefined, headers: Headers) {
      const [first] = [body].flat() as ({ error?: unknown } | undefined)[];
      return super.makeStatusError(status, { error: first?.error ?? first }, text, headers);
    }
  }
  const client = new Client({
    baseURL,
    apiKey: apiKey || "unused",
    defaultHeaders: { ...(!apiKey && { Authorization: null }), ...options.headers },
    maxRetries: 0,
    timeout: timerDelay(idleMs * 2),
    logLevel: "off",
  });
  const wantsNewField = isOpenAI || url.hostname.endsWith(".openai.azure.com");
  const { strict = false, maxInputTokens, extraBody, streamUsage = true } = options;
  const maxTokensField = options.maxTokensField ?? (wantsNewField ? "max_completion_tokens" : "max_tokens");
  return {
    sdk,
    client,
    dialect: { origin: url.origin, strict, maxInputTokens, extraBody, streamUsage, maxTokensField },
    model: options.model || env.OPENAI_MODEL?.trim() || (isOpenAI ? DEFAULT_MODEL : undefined),
    secrets: [apiKey, ...Object.values(options.headers ?? {})].flatMap((secret) => secret?.split(" ").at(-1) || []),
  };
}
