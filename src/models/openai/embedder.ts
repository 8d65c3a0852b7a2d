import { z } from "zod";
import { checkCount, invalidOption, MyelinError } from "../../errors/myelin-error.js";
import { type Duration, formatDuration, timerDelay, toMilliseconds } from "../../options/duration.js";
import { SIGNAL_KEYS, warnOfUnknown } from "../../options/unknown-options.js";
import { checkInput } from "../../retrieval/checks.js";
import type { Embedder, RetrievalOptions } from "../../retrieval/types.js";
import { isVector } from "../../retrieval/vectors.js";
import { readVariable } from "../../system/environment.js";
import { wellFormed } from "../../text/shorten.js";
import { transient } from "../service/errors.js";
import type { ServiceOptions } from "../service/settings.js";
import { type Connection, connect } from "./connection.js";
import { BodyError } from "./errors.js";
import { openaiFlavour } from "./flavour.js";

/** The options of `openaiEmbedder()`. */
export interface OpenAIEmbedderOptions {
  /**
   * The embedding model. Default: `OPENAI_EMBEDDING_MODEL`, or else "text-embedding-3-small" on OpenAI's own server.
   */
  model?: string;
  /** The server's address. Default: `OPENAI_BASE_URL`, or else OpenAI's own server. */
  baseURL?: string;
  /**
   * The API key, or a function that is called for each request. Default: `OPENAI_API_KEY`. Your own server may need no
   * key.
   */
  apiKey?: ServiceOptions["apiKey"];
  /** Sends the requests instead of the global `fetch`. */
  fetch?: ServiceOptions["fetch"];
  /** Extra HTTP headers for every request. */
  headers?: Record<string, string>;
  /** Asks for shorter vectors, if the model supports that. Default: the model's full size. */
  dimensions?: number;
  /** The maximum number of texts in one request. A request has fewer if they would exceed 300 kB. Default 100. */
  batchSize?: number;
  /** The time limit for one request. Default 2 minutes. */
  timeout?: Duration;
}

/** OpenAI takes 300,000 tokens in a request, and a token holds at least a byte. */
const BATCH_BYTES = 300_000;

const textsSchema = z.array(z.string().min(1, "A text cannot be empty"));

/**
 * Creates an embedder for OpenAI or any compatible server. It reads its environment variables at the first call. With
 * `OPENAI_BY_AZURE=true` and no `baseURL`, it uses Azure.
 *
 * It does not retry by itself. Its errors have the same codes as a model's, and a node retries the temporary ones.
 *
 * @example
 * ```ts
 * const embed = openaiEmbedder({ dimensions: 256 });
 * const [tea, coffee] = await embed(["green tea", "black coffee"]);
 * ```
 */
export function openaiEmbedder(options: OpenAIEmbedderOptions = {}): Embedder {
  warnOfUnknown("openaiEmbedder", options, {
    model: true,
    baseURL: true,
    apiKey: true,
    fetch: true,
    headers: true,
    dimensions: true,
    batchSize: true,
    timeout: true,
  });
  const batchSize = checkCount(options.batchSize ?? 100, "batchSize");
  const dimensions = options.dimensions === undefined ? undefined : checkCount(options.dimensions, "dimensions");
  const timeoutMs = timerDelay(toMilliseconds(options.timeout ?? "2m", "timeout"));
  let connection: Connection | undefined;

  async function embed(input: string[], cancel: AbortSignal | undefined): Promise<number[][]> {
    connection ??= await connect(options, { ...openaiFlavour(options), provider: "openaiEmbedder" }, timeoutMs);
    const { url, origin } = connection.endpoint;
    const model = modelOn(url, options);
    const path = `${connection.route.prefixFor?.(model) ?? ""}/embeddings`;
    const secrets: string[] = [];
    // The SDK's own limit ends with the headers.
    const deadline = AbortSignal.timeout(timeoutMs);
    const signal = cancel ? AbortSignal.any([cancel, deadline]) : deadline;
    try {
      const body = { model, input: input.map(wellFormed), dimensions, encoding_format: "float" };
      const response = await connection.post({ path, body, signal, secrets });
      return await vectorsIn(response, input.length, origin);
    } catch (error) {
      cancel?.throwIfAborted();
      if (deadline.aborted) throw transient(`${origin} gave no embeddings within ${formatDuration(timeoutMs)}.`);
      throw connection.classify(error, secrets);
    }
  }

  return async (given, { signal, ...rest } = {}) => {
    warnOfUnknown<RetrievalOptions>("an embedder", rest, SIGNAL_KEYS);
    const texts = await checkInput(textsSchema, given, "An embedder takes a list of texts");
    const vectors: number[][] = [];
    for (const batch of batchesOf(texts, batchSize)) vectors.push(...(await embed(batch, signal)));
    return vectors;
  };
}

function batchesOf(texts: readonly string[], size: number): string[][] {
  const batches: string[][] = [];
  let bytes = 0;
  for (const text of texts) {
    const last = batches.at(-1);
    bytes += Buffer.byteLength(text);
    if (last && last.length < size && bytes <= BATCH_BYTES) last.push(text);
    else {
      batches.push([text]);
      bytes = Buffer.byteLength(text);
    }
  }
  return batches;
}

type Reply = { data?: ({ index?: number; embedding?: unknown } | null)[]; error?: unknown } | null;

async function vectorsIn(response: Response, count: number, origin: string): Promise<number[][]> {
  const isPage = response.headers.get("content-type")?.includes("html");
  const reply = (isPage ? null : await response.json()) as Reply;
  if (reply?.error) throw new BodyError(reply.error, response.headers);
  const items = Array.isArray(reply?.data) ? reply.data : [];
  const byIndex = new Map(items.map((item, position) => [item?.index ?? position, item?.embedding]));
  const vectors = Array.from({ length: count }, (_, index) => byIndex.get(index));
  if (items.length === count && vectors.every(isVector)) return vectors;
  const message = `${origin} did not answer with one vector for each of ${count} texts. Check the model, and the base URL, which usually ends in /v1.`;
  throw new MyelinError({ code: "MODEL_FAILED", message });
}

function modelOn({ hostname, origin }: URL, options: OpenAIEmbedderOptions): string {
  const isOpenAI = hostname === "api.openai.com";
  const model = options.model || readVariable("OPENAI_EMBEDDING_MODEL") || (isOpenAI && "text-embedding-3-small");
  if (model) return model;
  throw invalidOption(`Name an embedding model of ${origin}: pass model, or set OPENAI_EMBEDDING_MODEL.`);
}
