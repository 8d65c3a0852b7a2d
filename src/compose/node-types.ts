// The typed faces of a node's body and options, which graphs, chains and workflows share.

import type { ChatModel } from "../chat-model/model.js";
import type { Schema } from "../json/standard-schema.js";
import type { Duration } from "../options/duration.js";
import type { TaskOptions } from "../options/task-options.js";
import type { KnownKeys } from "../options/unknown-options.js";
import type { Context, Store } from "../runnable/context.js";
import type { Runnable } from "../runnable/runnable.js";
import type { Keyed } from "./graph-types.js";
import type { ConditionContext } from "./node-definition.js";
import type { NodeFunction, OutputOf } from "./node-function.js";

/** A model's `generate` tells the compiler what such a node takes and sends. */
type Model<Input, Returned> = ChatModel & { generate(messages: Input): Promise<Returned> };

export type Body<Input, Returned, State> =
  NodeFunction<Input, Returned, State> | Runnable<Input, Returned> | Model<Input, Returned>;

export interface RunnableOptions<Input, Accepted, State> {
  /** What the runnable does. `asTool` shows this text to the model. */
  description?: string;
  /**
   * A schema that checks the input at run time.
   *
   * A zod schema may produce dates and BigInts, as `z.coerce.date()` does. The run records them as text, and restores
   * them for the functions and branches that get their input from `START`. They are not restored inside a `transform`,
   * a union without a discriminator, or a subgraph that has no schema.
   */
  input?: Schema<Input, Accepted>;
  /**
   * The first values of `ctx.state`. The runnable gets a new state each time it runs. Without this option, it uses the
   * state of the runnable around it, or else the run's.
   */
  state?: State & object;
}

export const RUNNABLE_KEYS: KnownKeys<RunnableOptions<unknown, unknown, unknown> & { output?: Schema }> = {
  description: true,
  input: true,
  output: true,
  state: true,
};

type Awaitable<Value> = Value | Promise<Value>;

/**
 * The options of a node in a graph, a chain or a workflow.
 *
 * A node works in this order: `merge`, `preHandler`, `inputKey`, the node itself, `outputKey`, `postHandler`, and its
 * branches. For a function, all of this happens in one activity. For a runnable or a passthrough, your code before it
 * takes one activity, and your code after it takes another. The `TaskOptions` of such a node apply only to those
 * activities, because a runnable's nodes have their own.
 */
export interface NodeOptions<
  Input = unknown,
  Returned = unknown,
  Accepted = Input,
  Sent = OutputOf<Returned>,
  InputKey = string,
  OutputKey = string,
  Merged = never,
  State = Record<string, unknown>,
> extends TaskOptions {
  /** A name that Temporal's Web UI shows beside the node. */
  displayName?: string;
  /** A schema for the node's input. A value that does not match fails the run without a retry. */
  input?: Schema<Input, Accepted>;
  /** A schema for the node's output. A value that does not match fails the run without a retry. */
  output?: Schema<Sent, NoInfer<unknown extends OutputOf<Returned> ? unknown : OutputOf<Returned>>>;
  /** Gives the node `input[inputKey]` instead of the whole input. */
  inputKey?: InputKey;
  /** Sends `{ [outputKey]: output }` instead of the plain output. */
  outputKey?: OutputKey;
  /**
   * Combines several values that arrive together, given in the order of their edges. By default they must be objects
   * with different keys, and are combined into one object.
   */
  merge?: (values: Merged[]) => NoInfer<Awaitable<Keyed<InputKey, Accepted>>>;
  /** Joins the chunks of an async generator into the node's output. Default: `concatChunks`. */
  concat?: NoInfer<(chunks: OutputOf<Returned>[]) => Awaitable<OutputOf<Returned>>>;
  /**
   * How long one visit may take, including all its attempts and waits. After that it fails with `DEADLINE_EXCEEDED`.
   *
   * Under a node's or a run's deadline, a `local` node runs as an ordinary activity, because no timer can fire during a
   * local one.
   */
  deadline?: Duration;
  /**
   * Reverses the node's effect if the run fails or is cancelled. It is called for each finished visit, the latest
   * first. This works at any depth, also inside `ctx.call` and tools.
   *
   * It gets what the node returned, before `outputKey` and `postHandler`, so the run keeps each such value until it
   * ends. It has its own `ctx` with the graph's state, and may use steps and waits. It runs as an ordinary activity
   * with the node's retry policy, timeouts and task queue, even if the node is `local`.
   *
   * Followers get a `run-undo` event, and then a visit of the kind "undo" for each call.
   */
  undo?: NoInfer<(output: Sent, ctx: Context<State>) => unknown>;
  /**
   * Returns a replacement for the input, after `merge` and before `inputKey`. It may wait. The graph must declare a
   * `state`.
   */
  preHandler?: NoInfer<
    (input: Keyed<InputKey, Accepted>, state: Store<State>, ctx: Context<State>) => Awaitable<Keyed<InputKey, Accepted>>
  >;
  /**
   * Returns a replacement for the output, after `outputKey` and before the branches. It cannot wait. The graph must
   * declare a `state`.
   */
  postHandler?: NoInfer<
    (
      output: Keyed<OutputKey, Sent>,
      state: Store<State>,
      ctx: ConditionContext<State>,
    ) => Awaitable<Keyed<OutputKey, Sent>>
  >;
}
