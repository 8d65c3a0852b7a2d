import type { ZodType } from "zod";
import type { Duration } from "./duration.js";
import type { Runnable } from "./runnable.js";

export interface RequestOptions {
  /** Names the request, so that it is recognised on re-entry even if requests are made in another order. */
  key?: string;
}

export interface InterruptOptions<Answer> extends RequestOptions {
  /** An answer that misses this schema is refused, and the interrupt stays open. */
  schema?: ZodType<Answer>;
  /** After this long without an answer, the interrupt is answered with `default`. */
  timeout?: Duration;
  default?: NoInfer<Answer>;
  /** A last segment for the interrupt's address, such as "invoice:42". */
  segment?: string;
}

export interface StepContext {
  /** The step's own key, the same in every attempt. */
  readonly idempotencyKey: string;
  readonly signal: AbortSignal;
}

/**
 * What a node or tool can ask of its run.
 *
 * `interrupt`, `call` and `sleep` are waits. A wait ends the function without settling, so neither `catch` nor
 * `finally` runs, and the function is entered again from the top once the wait is over. Code before a wait
 * therefore runs again, unless it is in a `step`.
 */
export interface Context {
  readonly runId: string;
  /** The keys that lead to this node, outermost first. */
  readonly path: readonly string[];
  /** Counts from 1, and starts again after a wait. */
  readonly attempt: number;
  /** The same in every attempt and re-entry of this visit to the node. Deduplicate side effects on it. */
  readonly idempotencyKey: string;
  /** Aborts on a cancel, a timeout, a worker's shutdown and a wait. */
  readonly signal: AbortSignal;

  /** Waits for a person. `state` stays out of the listed interrupt, and comes back as it was first given. */
  interrupt<State, Answer = unknown>(
    info: unknown,
    options: InterruptOptions<Answer> & { state: State },
  ): Promise<{ answer: Answer; state: State }>;
  /** Waits for a person, who is shown `info`. */
  interrupt<Answer = unknown>(info?: unknown, options?: InterruptOptions<Answer>): Promise<Answer>;

  /** Resolves once the run has recorded the value. A recorded step never runs again. */
  step<Value>(name: string, work: (step: StepContext) => Value): Promise<Awaited<Value>>;

  /** Runs another runnable inside this run, and waits for its result. It may be built on the spot. */
  call<Input, Output>(
    runnable: Runnable<Input, Output>,
    input: NoInfer<Input>,
    options?: RequestOptions,
  ): Promise<Output>;

  sleep(duration: Duration, options?: RequestOptions): Promise<void>;
}
