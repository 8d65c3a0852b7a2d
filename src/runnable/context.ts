import type { Usage } from "../format/index.js";
import type { Schema } from "../json/standard-schema.js";
import type { Duration } from "../options/duration.js";
import type { Runnable } from "./runnable.js";

export interface RequestOptions {
  /**
   * A name for this wait. Give one if the function may skip the wait, or make its waits in another order, when it
   * starts again. By default, a call is named after its runnable and a `receive` after its messages.
   */
  key?: string;
}

/** The options of `ctx.call`. */
export interface CallRequestOptions extends RequestOptions {
  /** Inside an agent: whether a runner also shows the events of the called agents. Default true. */
  emitInternalEvents?: boolean;
}

/** The options of `ctx.interrupt`. */
export interface InterruptOptions<Answer> extends RequestOptions {
  /** A schema for the answer. An answer that does not match is refused, and the interrupt stays open. */
  schema?: Schema<Answer>;
  /**
   * How long to wait for an answer before returning `default`. Zero or less ends the wait at once. By default there is
   * no limit.
   */
  timeout?: Duration;
  /** The answer to return after the `timeout`. Without it, that answer is `undefined`. */
  default?: NoInfer<Answer>;
  /** An extra part for the end of the interrupt's address, such as "invoice:42". */
  segment?: string;
}

/** The options of `ctx.receive`. */
export interface ReceiveOptions<Value> extends RequestOptions {
  /**
   * A schema for the message. A message that does not match becomes a `message-refuse` event, and the wait continues.
   */
  schema?: Schema<Value>;
  /**
   * How long to wait for a message before returning `undefined`. Zero or less ends the wait at once. By default there
   * is no limit.
   */
  timeout?: Duration;
}

/** The options of `ctx.step`. */
export interface StepOptions {
  /**
   * How long the step may take. After that, its `signal` aborts and it fails with `TIMEOUT`. Anything that it writes or
   * emits later is dropped.
   */
  timeout?: Duration;
  /**
   * Error classes to restore, so that `instanceof` still works when the step's recorded error is thrown again.
   * JavaScript's own error classes are always restored.
   *
   * Classes are matched by name. Their constructors do not run again, so only JSON fields and the values of getters are
   * restored.
   */
  errors?: readonly (abstract new (
    ...args: never[]
  ) => Error)[];
}

/** Options with which a wait cannot end in `undefined`. */
type Untimed = { timeout?: undefined };
type Defaulted<Answer> = Untimed | { default: NoInfer<Answer> };

/** The argument of the function that you pass to `ctx.step`. */
export interface StepContext {
  /** A key for this step alone, which is the same in every attempt. Send it to services that deduplicate requests. */
  readonly idempotencyKey: string;
  /** Aborts when `ctx.signal` does, or when the step exceeds its `timeout`. */
  readonly signal: AbortSignal;
}

export type KeyOf<Values, Kind> = Extract<
  {
    [Key in keyof Values]-?: unknown extends Values[Key] ? Key : NonNullable<Values[Key]> extends Kind ? Key : never;
  }[keyof Values],
  keyof Values & string
>;
export type ItemOf<List> = unknown extends List
  ? unknown
  : NonNullable<List> extends readonly (infer Item)[]
    ? Item
    : never;

/**
 * A durable key-value store for JSON, such as `ctx.state` or `ctx.session`.
 *
 * A task sees the values as they were when it started, plus its own writes. That stays true after a wait. The writes
 * are applied together when the task succeeds, so a failed attempt writes nothing. A runnable that the task calls does
 * not see them yet. `append` and `add` lose no update from a parallel task.
 */
export interface Store<Values = Record<string, unknown>> {
  /** Returns a copy of the value, or `undefined` if the key does not exist. */
  get<Key extends keyof Values & string>(key: Key): Values[Key];
  has(key: string): boolean;
  /** Returns a copy of all keys and values. */
  all(): Values;
  set<Key extends keyof Values & string>(key: Key, value: Values[Key]): void;
  /** Adds items to a list. It records only the new items, so prefer it to setting a longer list. */
  append<Key extends KeyOf<Values, readonly unknown[]>>(key: Key, ...items: ItemOf<Values[Key]>[]): void;
  /** Adds `amount` to a number. A missing key counts as 0. */
  add(key: KeyOf<Values, number>, amount: number): void;
  /** Sets some fields of an object, and keeps the others. Nested objects are replaced, not merged. */
  merge<Key extends KeyOf<Values, object>>(
    key: Key,
    fields: unknown extends Values[Key] ? object : Partial<Values[Key]>,
  ): void;
  delete(key: keyof Values & string): void;
}

/**
 * The `ctx` argument of a node or a tool, through which it waits, records steps and uses the run's state.
 *
 * `interrupt`, `receive`, `call`, `sleep` and `sleepUntil` are waits. A wait stops the function without returning or
 * throwing, so neither `catch` nor `finally` runs. When the wait is over, the function starts again from the top. Code
 * before a wait therefore runs again, unless it is in a `step`.
 *
 * Finished steps and waits return their recorded values, in the order that they first ended.
 *
 * @example
 * ```ts
 * async function settle(order: Order, ctx: Context) {
 *   const quote = await ctx.step("quote", () => priceOf(order));
 *   if (!(await ctx.interrupt(quote, { schema: z.boolean() }))) return "declined";
 *   return ctx.step("pay", ({ idempotencyKey }) => pay(quote, idempotencyKey));
 * }
 * ```
 */
export interface Context<State = Record<string, unknown>> {
  readonly runId: string;
  /** The keys that lead to this node, outermost first. */
  readonly path: readonly string[];
  /** The number of this attempt. It counts from 1, and starts again after a wait. */
  readonly attempt: number;
  /**
   * A key for this visit, which is the same in every attempt and after every wait. Send it to services that deduplicate
   * requests.
   */
  readonly idempotencyKey: string;
  /**
   * Aborts on a cancel, a timeout, a worker's shutdown or a wait. Use it to clean up. If it rejects a promise that
   * nothing awaits any more, that does not count as an unhandled rejection.
   */
  readonly signal: AbortSignal;
  /** The state of the nearest graph that declares one, or else the run's state. */
  readonly state: Store<State>;
  /** The values that all nodes, agents and tools of the run share. */
  readonly session: Store;
  /** The run's `callOptions` that select this node. */
  readonly options: Readonly<Record<string, unknown>>;
  /**
   * What the run's model calls have used so far. In a turn loop, it covers only the current turn. Calls of parallel
   * tasks may be missing.
   */
  readonly usage: Usage;

  /**
   * Waits for a person's answer, and returns `{ answer, state }`. The option `state` is private JSON that is not listed
   * with the interrupt. It comes back as you first gave it.
   */
  interrupt<Kept, Answer = unknown>(
    info: unknown,
    options: InterruptOptions<Answer> & Defaulted<Answer> & { state: Kept },
  ): Promise<{ answer: Answer; state: Kept }>;
  interrupt<Kept, Answer = unknown>(
    info: unknown,
    options: InterruptOptions<Answer> & { state: Kept },
  ): Promise<{ answer: Answer | undefined; state: Kept }>;
  /**
   * Waits for a person's answer, and returns it. `info` is any JSON that you want to show them.
   *
   * The open interrupt's `address` says where it is. The address consists of parts such as `runnable:<name>`,
   * `node:<key>`, `item:<index>` and `tool:<name>:<call id>`, joined by ";".
   */
  interrupt<Answer = unknown>(info?: unknown, options?: InterruptOptions<Answer> & Defaulted<Answer>): Promise<Answer>;
  /** With a `timeout` and no `default`, it returns `undefined` when the time is up. */
  interrupt<Answer = unknown>(info?: unknown, options?: InterruptOptions<Answer>): Promise<Answer | undefined>;

  /**
   * Takes the oldest unread message with this name, or waits until `run.send` brings one. `status().receiving` lists
   * the nodes that are waiting. When nothing else can run, the run's state is "waiting".
   *
   * - If several nodes wait for a message, the one that has waited longest gets it. If that node is cancelled before
   *   its function has seen the message, the message becomes unread again.
   * - A run holds at most 1,000 unread messages, with a total size of at most `maxValueBytes`. Beyond that, a message
   *   that no node is waiting for is refused with `MAILBOX_FULL`.
   * - Messages that are unread when the run ends stay in its history.
   * - The run keeps about 25 bytes for each message id. Sending a known id again succeeds and does nothing, even after
   *   the run has ended.
   */
  receive<Value = unknown>(name: string, options?: ReceiveOptions<Value> & Untimed): Promise<Value>;
  receive<Value = unknown>(name: string, options?: ReceiveOptions<Value>): Promise<Value | undefined>;
  /** Takes the first message that has any of these names, and returns its name and value. */
  receive<const Name extends string, Value = unknown>(
    names: readonly Name[],
    options?: ReceiveOptions<Value> & Untimed,
  ): Promise<{ name: Name; value: Value }>;
  receive<const Name extends string, Value = unknown>(
    names: readonly Name[],
    options?: ReceiveOptions<Value>,
  ): Promise<{ name: Name; value: Value } | undefined>;

  /**
   * Runs `work` and records its value, which must be JSON. It resolves once the run has the value, and a recorded step
   * never runs again. `work` cannot wait.
   *
   * A step that throws runs again in the next attempt, unless the function catches the error and acts on it:
   *
   * - The failure is recorded once a later step, wait or cast is recorded. It is also recorded if that later step times
   *   out or is cut off. `ctx.emit` does not record it.
   * - If the later step throws, Myelin assumes that it had no effect, and the next attempt tries both steps again.
   * - A step that failed while other steps were running is still retried, if the function rethrows its error or uses it
   *   as a `cause`.
   *
   * A recorded error is thrown again with the same name, message, code, cause and JSON fields, up to 500,000
   * characters. If the error sets no name, it gets the name of its class.
   */
  step<Value>(name: string, work: (step: StepContext) => Value, options?: StepOptions): Promise<Awaited<Value>>;

  /**
   * Runs another runnable inside this run, and waits for its result. You need not export that runnable or give it to
   * the worker, and you may build it in the function.
   */
  call<Input, Output>(
    runnable: Runnable<Input, Output>,
    input: NoInfer<Input>,
    options?: CallRequestOptions,
  ): Promise<Output>;

  /** Records a `custom` event for the run's followers. The event is not repeated after a retry or a wait. */
  emit(data: unknown): Promise<void>;

  /**
   * Waits on a durable timer. A sleep that has begun keeps its length, even if the function asks for another length
   * when it starts again. Zero or less ends the wait at once.
   */
  sleep(duration: Duration, options?: RequestOptions): Promise<void>;

  /**
   * Waits until a `Date`, or an ISO 8601 time with an offset, such as "2027-01-04T09:00:00Z". A time in the past ends
   * the wait at once.
   */
  sleepUntil(time: Date | string, options?: RequestOptions): Promise<void>;
}
