import type { COMPONENT_OF_PLAN } from "../engine/index.js";
import type { ModelOptions } from "../format/index.js";

export type Component =
  | (typeof COMPONENT_OF_PLAN)[keyof typeof COMPONENT_OF_PLAN]
  | "Lambda"
  | "ChatTemplate"
  | "ChatModel"
  | "Tool"
  | (string & {});

/** One run of a runnable, or one attempt at a function, a tool or a model. */
export interface Call {
  readonly name: string;
  readonly component: Component;
  /** Which of its kind: a model's provider, the kind of an agent. */
  readonly type: string;
  /** With `traceId`, the same on every worker. */
  readonly id: string;
  readonly parentId?: string;
  /** The same for all calls of a run, and outside a run for a call and those within it. */
  readonly traceId: string;
  /** Absent outside a run. */
  readonly runId?: string;
  readonly path: readonly string[];
  readonly agentName?: string;
  /** Milliseconds since the epoch. A call that resumes keeps the time of its first start. */
  readonly startedAt: number;
  /** It starts again after an `INTERRUPTED` error. */
  readonly isResumed?: boolean;
  /** The handler's own copy. For a model the messages, and for a tool `{ id, name, input }`. */
  readonly input: unknown;
  /** A model's call options. */
  readonly options?: Omit<ModelOptions, "signal">;
}

/**
 * Told of calls, on the worker. Nothing waits for a handler, and what it throws is only logged. `value` is what its
 * start returned, and is absent if another worker saw that start.
 */
export interface CallbackHandler<Value = unknown> {
  /** Lets a run that another process starts ask for it. See `callbackHandler`. */
  readonly name?: string;
  /** Default: all. */
  readonly components?: readonly Component[];
  onStart?(call: Call): Value | Promise<Value>;
  /** For a model the output is its reply, with the usage in `meta`. */
  onEnd?(call: Call & { readonly output: unknown }, value: Value | undefined): unknown;
  /** A wait for an answer comes as a `MyelinError` with the code `INTERRUPTED`. */
  onError?(call: Call & { readonly error: Error }, value: Value | undefined): unknown;
  /** In place of `onStart`, for a `traced` function that is given a stream. */
  onStartWithStreamInput?(call: Call & { readonly stream: AsyncIterable<unknown> }): Value | Promise<Value>;
  /** In place of `onEnd` and `onError`. A handler without it gets those once the stream has ended. */
  onEndWithStreamOutput?(call: Call & { readonly stream: AsyncIterable<unknown> }, value: Value | undefined): unknown;
  /** Called when a worker stops, and before the process exits. */
  flush?(): unknown;
}
