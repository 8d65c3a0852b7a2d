import type { COMPONENT_OF_PLAN } from "../engine/index.js";
import type { ModelOptions } from "../format/index.js";

/**
 * The kind of thing that was called, such as "Agent", "Graph", "ChatModel" or "Tool". A plain function is a "Lambda". A
 * function that you wrap with `traced` may use any other name.
 */
export type Component =
  | (typeof COMPONENT_OF_PLAN)[keyof typeof COMPONENT_OF_PLAN]
  | "Lambda"
  | "ChatTemplate"
  | "ChatModel"
  | "Tool"
  | (string & {});

/**
 * What a callback handler is told about one execution of a runnable, or one attempt at a function, a tool or a model.
 */
export interface Call {
  /** The name of the runnable, function, tool or model. */
  readonly name: string;
  /** The kind of thing that was called. */
  readonly component: Component;
  /** A finer kind within the component, such as the provider of a model or the kind of an agent. */
  readonly type: string;
  /** Identifies the call within its trace. It is the same on every worker. */
  readonly id: string;
  /** The `id` of the call that contains this one. */
  readonly parentId?: string;
  /** The same for all calls of a run, on every worker. Outside a run, a call shares it with the calls inside it. */
  readonly traceId: string;
  /** The id of the run. It is absent outside a run. */
  readonly runId?: string;
  /** Where the call is in the run, as a list of node keys. */
  readonly path: readonly string[];
  /** The agent that the call belongs to, if any. */
  readonly agentName?: string;
  /** When the call started, in milliseconds since the epoch. A resumed call keeps the time of its first start. */
  readonly startedAt: number;
  /** True if the call is starting again after a wait, which was reported as an `INTERRUPTED` error. */
  readonly isResumed?: boolean;
  /** A copy of the input. For a model it is the messages, and for a tool it is `{ id, name, input }`. */
  readonly input: unknown;
  /** The call options, if this is a model call. */
  readonly options?: Omit<ModelOptions, "signal">;
}

/**
 * Functions that observe calls on the worker. Myelin never waits for them, and only logs what they throw.
 *
 * The value that `onStart` returns is passed as `value` to the function that reports the end of the same call. `value`
 * is undefined if the start was reported on another worker.
 */
export interface CallbackHandler<Value = unknown> {
  /** The name by which a run in another process can ask for the handler. See `callbackHandler`. */
  readonly name?: string;
  /** The kinds of call that the handler is told about. By default it is told about all of them. */
  readonly components?: readonly Component[];
  /** Called when a runnable starts, and when an attempt at a function, a tool or a model starts. */
  onStart?(call: Call): Value | Promise<Value>;
  /** Called when a call succeeds. For a model, `output` is the reply, and its `meta` holds the usage. */
  onEnd?(call: Call & { readonly output: unknown }, value: Value | undefined): unknown;
  /** Called when a call fails. A wait for an answer is reported as a `MyelinError` with the code `INTERRUPTED`. */
  onError?(call: Call & { readonly error: Error }, value: Value | undefined): unknown;
  /** Called in place of `onStart` when a `traced` function is given a stream. */
  onStartWithStreamInput?(call: Call & { readonly stream: AsyncIterable<unknown> }): Value | Promise<Value>;
  /**
   * Called in place of `onEnd` and `onError` when a call returns a stream, with a copy of that stream. A handler
   * without this function gets `onEnd` or `onError` when the stream ends.
   */
  onEndWithStreamOutput?(call: Call & { readonly stream: AsyncIterable<unknown> }, value: Value | undefined): unknown;
  /** Sends any data that the handler still holds. It is called when a worker stops, and before the process exits. */
  flush?(): unknown;
}
