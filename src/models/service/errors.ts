// Sorts what can go wrong with a request into a code, and says whether another attempt may help.

import { type ErrorCode, MyelinError, messageOf } from "../../errors/myelin-error.js";
import { isPlainObject } from "../../json/json.js";
import { shorten } from "../../text/shorten.js";

export function transient(message: string): MyelinError {
  return new MyelinError({ code: "MODEL_UNAVAILABLE", message, retryable: true });
}

export interface Peer {
  origin: string;
  /** Removed from whatever the server says. */
  secrets: readonly string[];
  /** Where the key comes from, in words. */
  keySource: string;
}

/** An error that a server sent. One that came inside a reply with status 200 has no status. */
export interface Rejection {
  status: number | undefined;
  body: unknown;
  message: string;
  headers: Headers | undefined;
}

const OVERFLOW =
  /context[ _-]?(window|length|size)|prompt is too long|prompt too long|input token count|maximum prompt length|input is too long|exceed max message tokens|exceed context limit|more than max tokens allowed|exceeded model token limit|prompt exceeds max length|range of input length|too many (input |total text )?(tokens|bytes)(?!,? (per|please wait))|maximum model length|maximum allowed (length|token)|`max_new_tokens` must be|prompt token count|reduce the length of the messages/i;
const OLLAMA_TRUNCATION = /no user query found/i;

/** Groq checks the model's tool calls itself, and Ollama and llama.cpp fail when they cannot parse one. */
const BAD_CALL = /tool_use_failed|output_parse_failed|tool call validation failed|error parsing tool call/i;
const FILTER_CODE = /^content_filter$|SensitiveContentDetected|RiskDetection/;
/** Google sends this as a plain 400. */
const BAD_KEY = /API key (not valid|expired)/i;

/** OpenAI's, Ark's and Anthropic's codes for an account that is out of money, whatever status they come with. */
const BILLING_CODE =
  /^(insufficient_quota|AccountOverdueError|SetLimitExceeded|InvalidSubscription|OperationDenied\.ServiceOverdue|billing_\w+|credit_balance_exhausted|exceeded_current_quota_error|budget_exceeded|\w+_spend_limit_(reached|exceeded))$/;
/** Ark, Zhipu and xAI send these as a rate limit. */
const SPENT_QUOTA = /exhausted its free trial quota|insufficient balance|余额不足|used all available credits/i;
/** llama.cpp sends these with status 500. */
const NEVER_SERVED = /input is not supported|requires --jinja/i;
/** Anthropic sends these as a plain 400. */
const BILLING_TEXT = /credit balance is too low|reached your specified .*usage limits/i;

/** What the error codes inside a body stand for, where they are not numbers. */
const STATUS_OF_CODE = new Map<unknown, number>([
  ["invalid_request_error", 400],
  ["context_length_exceeded", 400],
  ["invalid_prompt", 400],
  ["invalid_api_key", 401],
  ["authentication_error", 401],
  ["billing_error", 402],
  ["permission_error", 403],
  ["not_found_error", 404],
  ["request_too_large", 413],
  ["model_not_found", 404],
  ["insufficient_quota", 429],
  ["rate_limit_exceeded", 429],
  ["rate_limit_error", 429],
]);

function redact(text: string, secrets: readonly string[]): string {
  const hide = (clean: string, secret: string): string =>
    secret.length < 6 ? clean : clean.replaceAll(secret, "[redacted]");
  // A package of the AI SDK holds its key itself, so all that we know of it is how keys look.
  const hidden = secrets.reduce(hide, text).replace(/\b(sk-|gsk_|xai-|hf_|AIza|Bearer )[\w.-]{12,}/g, "[redacted]");
  // The validation errors of Python's servers end in the input that they were given.
  return shorten(hidden.replace(/(\\*["']input\\*["']: ?|input_value=).*/s, "$1[prompt]"), 1000);
}

// Neither result has a `cause`: the errors of an SDK hold headers and bodies, and a server may echo the key in either.

export function brokenRequest(error: unknown, { origin, secrets }: Peer): MyelinError {
  const problem = error instanceof SyntaxError ? "its reply was not valid JSON" : redact(rootCause(error), secrets);
  return transient(`The request to ${origin} failed: ${problem}.`);
}

export function rejectedRequest(rejection: Rejection, { origin, secrets, keySource }: Peer): MyelinError {
  const body = isPlainObject(rejection.body) ? rejection.body : {};
  const status = rejection.status ?? statusInBody(body);
  const said = redact([rejection.message, upstreamWords(body)].filter(Boolean).join(": "), secrets);
  const retryAfterMs = readRetryAfter(rejection.headers) ?? delayInBody(body);
  const { code, retryable, advice } = judge(
    status,
    [body.code, body.type].map(String),
    said,
    retryAfterMs !== undefined,
    keySource,
  );
  const shouldRetry = code === "CONTEXT_OVERFLOW" ? undefined : rejection.headers?.get("x-should-retry");
  return new MyelinError({
    code,
    message: `${origin} answered: ${said}${advice ? ` (${advice})` : ""}`,
    retryable: shouldRetry === "true" || (retryable && shouldRetry !== "false"),
    retryAfterMs,
  });
}

/** OpenRouter says only "Provider returned error", and keeps that provider's answer in `metadata.raw`. */
function upstreamWords({ metadata }: Record<string, unknown>): string | undefined {
  const raw = isPlainObject(metadata) ? metadata.raw : undefined;
  return typeof raw === "string" ? raw : JSON.stringify(raw);
}

function statusInBody({ code, type, status }: Record<string, unknown>): number {
  const numeric = [code, status].map(Number).find((value) => value >= 400 && value < 600);
  const isAboutImage = /^(invalid|unsupported|empty|failed_to_download)_\w*image|^image_/.test(String(code));
  return numeric ?? STATUS_OF_CODE.get(code) ?? STATUS_OF_CODE.get(type) ?? (isAboutImage ? 400 : 500);
}

function judge(
  status: number,
  codes: readonly string[],
  said: string,
  hasDelay: boolean,
  keySource: string,
): { code: ErrorCode; retryable: boolean; advice?: string } {
  if (OLLAMA_TRUNCATION.test(said)) {
    const advice =
      "Ollama dropped the start of the input: raise OLLAMA_CONTEXT_LENGTH on the server, and set maxInputTokens";
    return { code: "CONTEXT_OVERFLOW", retryable: false, advice };
  }
  if ([...codes, said].some((text) => BAD_CALL.test(text))) return { code: "MODEL_INVALID_OUTPUT", retryable: true };
  if (
    codes.includes("context_length_exceeded") ||
    codes.includes("OutofContextError") ||
    (status !== 429 && OVERFLOW.test(said))
  ) {
    return {
      code: "CONTEXT_OVERFLOW",
      retryable: false,
      advice: "shorten the input, or use a model with a larger context",
    };
  }
  // Only the exact code means billing: some providers word a temporary limit the same way.
  if (
    status === 402 ||
    codes.some((code) => BILLING_CODE.test(code)) ||
    SPENT_QUOTA.test(said) ||
    (status === 400 && BILLING_TEXT.test(said))
  ) {
    return { code: "MODEL_QUOTA", retryable: status === 402 && hasDelay, advice: "check the account's credit" };
  }
  if (status < 500 && (codes.some((code) => FILTER_CODE.test(code)) || /your input was flagged/i.test(said))) {
    return { code: "MODEL_FILTERED", retryable: false };
  }
  if (status === 401 || status === 403 || BAD_KEY.test(said)) {
    return { code: "MODEL_AUTHENTICATION", retryable: false, advice: `check ${keySource}` };
  }
  if (status === 429) return { code: "MODEL_RATE_LIMIT", retryable: true };
  if (NEVER_SERVED.test(said)) return { code: "MODEL_FAILED", retryable: false };
  if (codes.includes("ContentSecurityDetectionError") || status === 408 || status === 409 || status >= 500)
    return { code: "MODEL_UNAVAILABLE", retryable: true };
  return { code: "MODEL_FAILED", retryable: false };
}

/** Google gives it among the error's details, as in "37s". */
function delayInBody({ details }: Record<string, unknown>): number | undefined {
  const delays = Array.isArray(details) ? details.map((detail) => Number.parseFloat(detail?.retryDelay)) : [];
  const seconds = delays.find(Number.isFinite);
  return seconds === undefined ? undefined : Math.ceil(seconds * 1000);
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
