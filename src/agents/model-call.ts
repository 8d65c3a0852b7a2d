// Asking the model within an iteration. One invocation makes one attempt: a plain retry is Temporal's, and a retry with
// other input, or on another model, is a new activity that finds its course in the task's journal.

import { requireFinished } from "../chat-model/endings.js";
import { type ChatModel, readWhole } from "../chat-model/model.js";
import { asked } from "../chat-model/observed.js";
import { hasCode, isMyelinError, MyelinError } from "../errors/myelin-error.js";
import { fromErrorData, timeoutError, toErrorData } from "../failures/error-data.js";
import { isRetryable } from "../failures/retryable.js";
import {
  type Edit,
  type FailoverChoice,
  type Message,
  type ModelOptions,
  type RetryCourse,
  VALUE_KEYS,
} from "../format/index.js";
import { assertJson } from "../json/json.js";
import { withCallIds } from "../messages/call-ids.js";
import { readMessages } from "../messages/check.js";
import type { AgentContext, Middleware, ModelOutput, ModelRequest } from "../middleware/middleware.js";
import { type Duration, toMilliseconds } from "../options/duration.js";
import type { KnownKeys } from "../options/unknown-options.js";
import type { TaskContext } from "../runnable/task-context.js";
import { concatMessages } from "../streams/concat.js";
import { isAsyncIterable } from "../streams/iterable.js";
import { applyEdit, editBetween } from "../tasks/conversation-view.js";
import { never } from "../tasks/invocation.js";
import { MAX_REPAIRS, missed, type TypedOutput } from "./typed-output.js";

/** One finished attempt at a model call, as `shouldRetry` and the failover functions see it. */
export interface ModelAttempt {
  /** The number of the attempt, counted from 1. For failover it counts the models that have failed. */
  attempt: number;
  /** The messages that the model was sent. */
  messages: readonly Message[];
  /** The model's reply. After an error, it is the part that arrived before the error. */
  reply?: Message;
  /** The error, if the attempt failed. */
  error?: Error;
}

/**
 * What `shouldRetry` returns. Nothing or `false` accepts the attempt as it ended, and `true` tries again. `{ error }`
 * stops retrying this model, with that error. `{ retry: true }` tries again with the changes that it holds.
 */
export type RetryDecision =
  | boolean
  | undefined
  /** Ends the model's attempts with this error. */
  | { error: Error }
  | {
      retry: true;
      messages?: readonly Message[];
      /** The new messages stay the agent's. Otherwise they last for this iteration. */
      persist?: boolean;
      delay?: Duration;
      /** They add up, and last for this iteration. */
      options?: Omit<ModelOptions, "signal">;
    };

/** The retry policy of an agent's model calls. There is no other layer of retries. */
export interface ModelRetryOptions {
  /** The most retries after the first attempt. Default 5. */
  maxRetries?: number;
  /**
   * Returns the delay after a failed attempt. It is not used if the server asks for a specific delay. The default
   * starts at 1 second and doubles up to 30 seconds, with jitter.
   */
  backoff?: (attempt: number) => Duration;
  /** Decides whether an error is retried. The default retries rate limits, server errors and broken connections. */
  isRetryable?: (error: unknown) => boolean;
  /** Replaces `isRetryable`. It sees every attempt, so it can also reject a reply or change the request. */
  shouldRetry?: (attempt: ModelAttempt) => RetryDecision | Promise<RetryDecision>;
}

export const MODEL_RETRY_KEYS: KnownKeys<ModelRetryOptions> = {
  maxRetries: true,
  backoff: true,
  isRetryable: true,
  shouldRetry: true,
};

type Selection = ChatModel | { model: ChatModel; messages?: readonly Message[] } | undefined;

/** Says which model an agent tries next when one has failed and used up its retries. */
export interface FailoverOptions {
  /**
   * The other models in order, or a function that picks the next one. The function is called again whenever that model
   * is needed, so it must return the same result for the same failure.
   */
  models: readonly ChatModel[] | ((failure: ModelAttempt) => Selection | Promise<Selection>);
  /** How often the agent may switch models in one iteration. Default: the length of the list, or 1 for a function. */
  maxRetries?: number;
  /** Decides whether to switch after this failure. By default the agent switches after any error. */
  shouldFailover?: (failure: ModelAttempt) => boolean | Promise<boolean>;
}

export const FAILOVER_KEYS: KnownKeys<FailoverOptions> = { models: true, maxRetries: true, shouldFailover: true };

export interface ModelCallOptions {
  /** The model that the agent calls. */
  model: ChatModel;
  /** Hooks that run around the agent's model calls and tool calls, in this order. */
  middleware?: readonly Middleware[];
  /** The retry policy of each model call. */
  retry?: ModelRetryOptions;
  /** The models to try when `model` has failed. */
  failover?: FailoverOptions;
}

export interface Question {
  messages: Message[];
  options: ModelOptions;
  streams: boolean;
  course: RetryCourse | undefined;
  /** Makes the course, and all before it, outlast this invocation. */
  record(course: RetryCourse | undefined): Promise<void>;
  output?: TypedOutput;
  /** Shortens the conversation for the next invocation, and tells whether it could. */
  makeRoom?(): Promise<boolean>;
}

export const DEFAULT_MAX_RETRIES = 5;
/** A server that asks for more is more likely wrong than serious. */
const LONGEST_SERVER_DELAY_MS = 24 * 60 * 60 * 1000;

/** Turns what `next` returns in `wrapModel` into one message. If it is a stream, this reads it to the end. */
export async function wholeReply(output: ModelOutput | Promise<ModelOutput>): Promise<Message> {
  const reply = await output;
  return isAsyncIterable(reply) ? readWhole(reply as AsyncIterable<Message>) : reply;
}

/** It does not settle if there is to be another attempt. `input` is set if a retry has changed it for good. */
export async function askModel(
  agent: ModelCallOptions,
  question: Question,
  taskContext: TaskContext,
  ctx: AgentContext,
): Promise<{ reply: Message; input?: Message[] }> {
  const { retry = {}, failover } = agent;
  const course = question.course ?? {
    attempts: 0,
    failovers: 0,
    choice: failover && (ctx.values.get(VALUE_KEYS.failoverChoice) as FailoverChoice | undefined),
  };
  const messages = applyEdit(question.messages, course.edit);
  const attempt = course.attempts + taskContext.activityAttempt;
  const attemptsLeft = (retry.maxRetries ?? DEFAULT_MAX_RETRIES) + 1 - attempt;
  const model = (course.choice && (await select(agent, course.choice, messages))?.model) ?? agent.model;
  const request = { model, messages, options: { ...question.options, ...course.options } };
  // With failover the activity has a spare attempt, in which to learn that the last real one never reported back.
  const ended =
    attemptsLeft < 0
      ? { error: fromErrorData(timeoutError(true)) }
      : await attemptOnce(agent, request, question.streams, taskContext, ctx);
  ctx.signal.throwIfAborted();
  const seen: ModelAttempt = { attempt, messages, ...ended };
  const editTo = (changed: readonly Message[] | undefined): Edit | undefined =>
    changed ? editBetween(question.messages, readMessages(changed)) : course.edit;
  const decision = await (retry.shouldRetry
    ? retry.shouldRetry(seen)
    : seen.error && (retry.isRetryable ?? isRetryable)(seen.error));
  const wish = decision === true ? ({ retry: true } as const) : decision || undefined;
  if (!wish && !seen.error) {
    const review = (await question.output?.review(seen.reply as Message)) ?? { reply: seen.reply as Message };
    if ("problem" in review) {
      const { repairs = 0 } = course;
      const error = missed(`The answer missed its schema, after ${repairs} repairs: ${review.problem}`);
      if (repairs === MAX_REPAIRS) return taskContext.fail(error, { retryable: false });
      await question.record({
        ...course,
        attempts: 0,
        repairs: repairs + 1,
        edit: editTo([...messages, ...review.correction]),
      });
      return taskContext.tryAgain(error, 0);
    }
    if (course.failovers > 0) ctx.values.set(VALUE_KEYS.failoverChoice, course.choice);
    return {
      reply: review.reply,
      input: course.lastingEdit && applyEdit(question.messages, course.lastingEdit),
    };
  }

  const rejected = new MyelinError({ code: "MODEL_INVALID_OUTPUT", message: "shouldRetry rejected the reply." });
  const error = wish && "error" in wish ? wish.error : (seen.error ?? rejected);
  if (wish && "retry" in wish && attemptsLeft > 0) {
    const { messages: changed, persist, options, delay }: Extract<RetryDecision, { retry: true }> = wish;
    const delayMs =
      delay === undefined ? delayAfter(error, retry, attempt) : toMilliseconds(delay, "The delay of a retry", 0);
    if (changed || options) {
      const edit = editTo(changed);
      const lastingEdit = persist ? edit : course.lastingEdit;
      await question.record({
        ...course,
        attempts: attempt,
        edit,
        lastingEdit,
        options: { ...course.options, ...options },
      });
      return taskContext.tryAgain(error, delayMs);
    }
    // The same input would overflow again, whatever a predicate says.
    if (!hasCode(error, "CONTEXT_OVERFLOW")) {
      await question.record(question.course);
      return taskContext.fail(error, { retryable: true, delayMs: Math.max(1, delayMs) });
    }
  }

  const failure = { ...seen, attempt: course.failovers + 1, error };
  const limit = failover?.maxRetries ?? (Array.isArray(failover?.models) ? failover.models.length : 1);
  if (failover && course.failovers < limit && (await (failover.shouldFailover?.(failure) ?? true))) {
    const choice = {
      attempt: failure.attempt,
      position: (course.choice?.position ?? 0) + 1,
      reply: seen.reply,
      error: toErrorData(error),
    };
    const next = await select(agent, choice, messages);
    if (next) {
      await question.record({
        ...course,
        attempts: 0,
        failovers: failure.attempt,
        choice,
        edit: editTo(next.messages),
        options: undefined,
      });
      return taskContext.tryAgain(error, 0);
    }
  }
  if (hasCode(error, "CONTEXT_OVERFLOW") && (await question.makeRoom?.())) return taskContext.tryAgain(error, 0);
  return taskContext.fail(error, { retryable: false });
}

async function select(
  { model, failover }: ModelCallOptions,
  { attempt, position, reply, error }: FailoverChoice,
  messages: readonly Message[],
): Promise<Exclude<Selection, ChatModel>> {
  const { models = [] } = failover ?? {};
  if (typeof models !== "function") return { model: [model, ...models][position % (models.length + 1)] as ChatModel };
  const selection = await models({ attempt, messages, reply, error: fromErrorData(error) });
  return selection && "generate" in selection ? { model: selection } : selection;
}

async function attemptOnce(
  { middleware = [] }: ModelCallOptions,
  request: ModelRequest,
  streams: boolean,
  taskContext: TaskContext,
  ctx: AgentContext,
): Promise<Pick<ModelAttempt, "reply" | "error">> {
  const call = middleware.reduceRight<(request: ModelRequest) => Promise<ModelOutput>>(
    (next, layer) => (layer.wrapModel ? async (given) => layer.wrapModel?.(given, next, ctx) as ModelOutput : next),
    async ({ model, messages, options }) =>
      taskContext.isSearching ? never() : asked(model)[streams ? "stream" : "generate"](messages, options),
  );
  const chunks: Message[] = [];
  try {
    const output = await call(request);
    if (!isAsyncIterable(output)) chunks.push(output);
    else {
      for await (const chunk of output as AsyncIterable<Message>) {
        ctx.signal.throwIfAborted();
        chunks.push(chunk);
        taskContext.emit(chunk);
      }
    }
    if (chunks.length === 0)
      throw new MyelinError({ code: "MODEL_UNAVAILABLE", message: "The reply was empty.", retryable: true });
    const reply = requireFinished(concatMessages(chunks));
    if (reply.toolCalls) reply.toolCalls = withCallIds(reply.toolCalls);
    assertJson(reply, "The model's reply");
    taskContext.trace?.holdsReply(reply);
    return { reply };
  } catch (thrown) {
    taskContext.trace?.passesOn(thrown);
    const reply = await Promise.resolve(chunks)
      .then(concatMessages)
      .catch(() => undefined);
    return { reply, error: thrown instanceof Error ? thrown : fromErrorData(toErrorData(thrown)) };
  }
}

function delayAfter(error: Error, { backoff }: ModelRetryOptions, attempt: number): number {
  if (isMyelinError(error) && error.retryAfterMs !== undefined)
    return Math.min(error.retryAfterMs, LONGEST_SERVER_DELAY_MS);
  const delay = backoff?.(attempt) ?? Math.min(1000 * 2 ** (attempt - 1), 30_000) * (0.75 + Math.random() / 2);
  return toMilliseconds(delay, "retry.backoff", 0);
}
