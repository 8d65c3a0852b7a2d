// One model turn of an agent, on the worker.
import { type Duration, toMilliseconds } from "../duration.js";
import type { LogReference, TaskResult } from "../engine/protocol.js";
import { isMyelinError, MyelinError } from "../errors.js";
import { assertJson } from "../json.js";
import { withCallIds } from "../models/call-ids.js";
import { type Message, systemMessage } from "../models/messages.js";
import { type ChatModel, type ModelOptions, optionsInRun, requireFinished, type ToolInfo } from "../models/model.js";
import { isRetryable } from "../retry.js";
import type { Entry, RetryVerdict } from "../runnable.js";
import { collect } from "../streams/collect.js";
import { concatMessages } from "../streams/concat.js";

/** These shape the retry policy of the turn's activity. There is no other layer of retries. */
export interface ModelRetryOptions {
  /** Default 5. */
  maxRetries?: number;
  /** The wait after a failed attempt, unless the server names one. Default: 1 s, doubling up to 30 s, with jitter. */
  backoff?: (attempt: number) => Duration;
  /** Default: rate limits, server errors and broken connections. */
  isRetryable?: (error: unknown) => boolean;
}

export interface ModelTurnOptions {
  model: ChatModel;
  /** The system message. It is plain text, and a function is called for each turn. */
  instruction?: string | (() => string | Promise<string>);
  /** Builds what the model is sent. Default: the instruction as a system message, then the messages. */
  modelInput?: (turn: {
    instruction: string | undefined;
    messages: readonly Message[];
  }) => Message[] | Promise<Message[]>;
  modelOptions?: Omit<ModelOptions, "tools" | "signal">;
  /** Default true. */
  stream?: boolean;
  retry?: ModelRetryOptions;
}

export const DEFAULT_MAX_RETRIES = 5;
/** A server that asks for more is more likely wrong than serious. */
const LONGEST_SERVER_DELAY_MS = 24 * 60 * 60 * 1000;

export async function runModelTurn(
  options: ModelTurnOptions & { tools?: readonly ToolInfo[] },
  entry: Entry,
): Promise<TaskResult> {
  const { model, stream = true } = options;
  const messages = (await entry.readLog(entry.task.transcript as LogReference)) as Message[];
  const instruction = typeof options.instruction === "function" ? await options.instruction() : options.instruction;
  const input = options.modelInput
    ? await options.modelInput({ instruction, messages })
    : [...(instruction ? [systemMessage(instruction)] : []), ...messages];
  const call = optionsInRun({ ...options.modelOptions, tools: options.tools }, entry.ctx);
  try {
    const chunks = stream ? await collect(entry, model.stream(input, call)) : [await model.generate(input, call)];
    if (chunks.length === 0)
      throw new MyelinError({ code: "MODEL_UNAVAILABLE", message: "The reply was empty.", retryable: true });
    const reply = requireFinished(concatMessages(chunks));
    if (reply.toolCalls) reply.toolCalls = withCallIds(reply.toolCalls);
    assertJson(reply, "The model's reply");
    return { output: reply, streamed: {} };
  } catch (error) {
    return entry.fail(error, judge(error, options.retry ?? {}, entry.activityAttempt));
  }
}

function judge(error: unknown, retry: ModelRetryOptions, attempt: number): RetryVerdict {
  const known = isMyelinError(error) ? error : undefined;
  // The same input would overflow again, whatever a predicate says.
  if (known?.code === "CONTEXT_OVERFLOW" || !(retry.isRetryable ?? isRetryable)(error)) return { retryable: false };
  const backoff = retry.backoff?.(attempt) ?? Math.min(1000 * 2 ** (attempt - 1), 30_000) * (0.75 + Math.random() / 2);
  const asked = known?.retryAfterMs === undefined ? undefined : Math.min(known.retryAfterMs, LONGEST_SERVER_DELAY_MS);
  return { retryable: true, delayMs: Math.max(1, asked ?? toMilliseconds(backoff, "retry.backoff", 0)) };
}
