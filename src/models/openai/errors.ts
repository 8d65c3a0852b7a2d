// Sorts what can go wrong with a request into a code, and says whether another attempt may help.
import type OpenAI from "openai";
import { type ErrorCode, isMyelinError, MyelinError, messageOf } from "../../errors.js";
import { isPlainObject, shorten } from "../../json.js";

export function transient(message: string): MyelinError {
  return new MyelinError({ code: "MODEL_UNAVAILABLE", message, retryable: true });
}

/** An error that arrived inside a reply with status 200. */
export class BodyError extends Error {
  constructor(
    readonly error: unknown,
    readonly headers: Headers,
  ) {
    super(messageOf(error));
  }
}

interface Circumstances {
  sdk: typeof OpenAI;
  origin: string;
  secrets: readonly string[];
}

const OVERFLOW =
  /context[ _-]?(window|length|size)|prompt is too long|prompt too long|input token count|maximum prompt length|input is too long/i;
const OLLAMA_TRUNCATION = /no user query found/i;

/** What the error codes inside a body stand for, where they are not numbers. */
const STATUS_OF_CODE = new Map<unknown, number>([
  ["invalid_request_error", 400],
  ["context_length_exceeded", 400],
  ["invalid_api_key", 401],
  ["authentication_error", 401],
  ["permission_error", 403],
  ["model_not_found", 404],
  ["insufficient_quota", 429],
  ["rate_limit_exceeded", 429],
  ["rate_limit_error", 429],
]);

/** The result has no `cause`: the SDK's errors hold headers and bodies, and a server may echo the key in either. */
export function classifyError(error: unknown, { sdk, origin, secrets }: Circumstances): MyelinError {
  if (isMyelinError(error)) return error;
  const redact = (text: string): string =>
    shorten(
      secrets.reduce((clean, secret) => (secret.length < 6 ? clean : clean.replaceAll(secret, "[redacted]")), text),
      1000,
    );
  if (!(error instanceof BodyError) && (!(error instanceof sdk.APIError) || error instanceof sdk.APIConnectionError)) {
    const problem = error instanceof SyntaxError ? "its reply was not valid JSON" : redact(rootCause(error));
    return transient(`The request to ${origin} failed: ${problem}.`);
  }

  const body = isPlainObject(error.error) ? error.error : {};
  const status = ("status" in error ? error.status : undefined) ?? statusInBody(body);
  const said = redact(error.message);
  const retryAfterMs = readRetryAfter(error.headers);
  const { code, retryable, advice } = judge(status, body.code, said, retryAfterMs !== undefined);
  const shouldRetry = code === "CONTEXT_OVERFLOW" ? undefined : error.headers?.get("x-should-retry");
  return new MyelinError({
    code,
    message: `${origin} answered: ${said}${advice ? ` (${advice})` : ""}`,
    retryable: shouldRetry === "true" || (retryable && shouldRetry !== "false"),
    retryAfterMs,
  });
}

function statusInBody({ code, type, status }: Record<string, unknown>): number {
  const numeric = [code, status].map(Number).find((value) => value >= 400 && value < 600);
  return numeric ?? STATUS_OF_CODE.get(code) ?? STATUS_OF_CODE.get(type) ?? 500;
}

function judge(
  status: number,
  code: unknown,
  said: string,
  hasDelay: boolean,
): { code: ErrorCode; retryable: boolean; advice?: string } {
  if (OLLAMA_TRUNCATION.test(said)) {
    const advice =
      "Ollama dropped the start of the input: raise OLLAMA_CONTEXT_LENGTH on the server, and set maxInputTokens";
    return { code: "CONTEXT_OVERFLOW", retryable: false, advice };
  }
  if (code === "context_length_exceeded" || (status !== 429 && OVERFLOW.test(said))) {
    return {
      code: "CONTEXT_OVERFLOW",
      retryable: false,
      advice: "shorten the input, or use a model with a larger context",
    };
  }
  if (status === 401 || status === 403) {
    return { code: "MODEL_AUTHENTICATION", retryable: false, advice: "check OPENAI_API_KEY, or the apiKey option" };
  }
  // Only the exact code means billing: some providers word a passing limit the same way.
  if (status === 402 || code === "insufficient_quota") {
    return { code: "MODEL_QUOTA", retryable: status === 402 && hasDelay, advice: "check the account's credit" };
  }
  if (status === 429) return { code: "MODEL_RATE_LIMIT", retryable: true };
  if (status === 408 || status === 409 || status >= 500) return { code: "MODEL_UNAVAILABLE", retryable: true };
  if (code === "content_filter") return { code: "MODEL_FILTERED", retryable: false };
  return { code: "MODEL_FAILED", retryable: false };
}

function readRetryAfter(headers: Headers | undefined): number | undefined {
  const precise = Number.parseFloat(headers?.get("retry-after-ms") ?? "");
  const text = headers?.get("retry-after") ?? "";
  const coarse = /^\s*[\d.]+\s*$/.test(text) ? Number(text) * 1000 : Date.parse(text) - Date.now();
  const delay = [precise, coarse].find(Number.isFinite);
  return delay === undefined ? undefined : Math.max(0, Math.ceil(delay));
}

/** "Connection error" wraps "fetch failed", which wraps the part that helps. */
function rootCause(error: unknown): string {
  let cause = error;
  for (let depth = 0; depth < 5 && cause instanceof Error && cause.cause; depth++) cause = cause.cause;
  return messageOf(cause instanceof AggregateError ? cause.errors[0] : cause).replace(/\.$/, "");
}
