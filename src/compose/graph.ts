import type { END, START } from "../format/index.js";
import type { Schema } from "../json/standard-schema.js";
import { type KnownKeys, warnOfUnknown } from "../options/unknown-options.js";
import type { Runnable } from "../runnable/runnable.js";
import type {
  BranchFlows,
  CheckBranch,
  CheckEdge,
  Declared,
  Flow,
  IncompleteJoins,
  Inferred,
  InputOf,
  IsInferred,
  Keyed,
  NodeType,
  ResultOf,
  SentBy,
} from "./graph-types.js";
import { type ConditionContext, NODE_KEYS, type NodeBody, type NodeSettings } from "./node-definition.js";
import type { OutputOf } from "./node-function.js";
import { type Body, type NodeOptions, RUNNABLE_KEYS, type RunnableOptions } from "./node-types.js";
import { COMPILE_KEYS, type CompileOptions, Wiring, type WiringOptions } from "./wiring.js";

/** The options of `graph`. Without `input` and `output` schemas, the graph's types are inferred from its wiring. */
export interface GraphOptions<Input, Result, Accepted, Output, Merged, State>
  extends RunnableOptions<Input, Accepted, State> {
  /** A schema that checks the graph's result at run time. */
  output?: Schema<Result, Output>;
  /**
   * Combines several values that reach `END`, given in the order of their edges. By default they must be objects with
   * different keys, and are combined into one object.
   */
  merge?: (values: Merged[]) => Result | Promise<Result>;
}

const GRAPH_KEYS: KnownKeys<GraphOptions<unknown, unknown, unknown, unknown, unknown, unknown>> = {
  ...RUNNABLE_KEYS,
  merge: true,
};

type Added<Key extends string, Accepted, Output, InputKey, OutputKey, Merged> = NodeType<
  Key,
  Declared<Merged, Keyed<InputKey, Accepted>>,
  Keyed<OutputKey, Output>,
  IsInferred<Merged> extends true ? false : true
>;

type Source<Nodes extends NodeType> = Exclude<Nodes["key"], typeof END>;
type Target<Nodes extends NodeType> = Exclude<Nodes["key"], typeof START>;
type Condition<Value, Picked, State> = (output: Value, ctx: ConditionContext<State>) => Picked | Promise<Picked>;
/** A condition on a value of undeclared type may declare it. */
type Carried<Value, Annotated> = Declared<Value, unknown extends Annotated ? Inferred : Annotated>;
type Branched<Nodes extends NodeType, Flows extends Flow, From, To, Annotated> =
  Flows | BranchFlows<Nodes, From, To, Carried<SentBy<Nodes, Flows, From>, Annotated>>;

/** The builder that `graph` returns. Each method returns the same builder with a wider type, so chain the calls. */
export interface Graph<Accepted, Nodes extends NodeType, Flows extends Flow, State> {
  /** Adds a node: a function `(input, ctx)`, a model or any runnable. The keys "start" and "end" are reserved. */
  addNode<
    Key extends string,
    Input,
    Returned,
    Raw = Input,
    Sent = OutputOf<Returned>,
    InputKey extends string | undefined = undefined,
    OutputKey extends string | undefined = undefined,
    Merged = Inferred,
  >(
    key: Key,
    body: Body<Input, Returned, State>,
    options?: NodeOptions<Input, Returned, Raw, Sent, InputKey, OutputKey, Merged, State>,
  ): Graph<Accepted, Nodes | Added<Key, Raw, Sent, InputKey, OutputKey, Merged>, Flows, State>;

  /** Adds a node whose output is its input. By itself, it costs no activity. */
  addPassthrough<
    Key extends string,
    Value = Inferred,
    InputKey extends string | undefined = undefined,
    OutputKey extends string | undefined = undefined,
    Merged = Inferred,
  >(
    key: Key,
    options?: Omit<
      NodeOptions<Value, Value, Declared<Value, unknown>, Declared<Value, unknown>, InputKey, OutputKey, Merged, State>,
      "output" | "concat" | "undo"
    >,
  ): Graph<
    Accepted,
    | Nodes
    | Added<
        Key,
        Declared<Value, unknown>,
        [InputKey, OutputKey, IsInferred<Merged>] extends [undefined, undefined, true]
          ? Value
          : Declared<Value, unknown>,
        InputKey,
        OutputKey,
        Merged
      >,
    Flows,
    State
  >;

  /** Sends the output of `from` to `to`. Each is `START`, `END` or a node that you have already added. */
  addEdge<From extends Source<Nodes>, To extends Target<Nodes>>(
    from: From,
    to: To & NoInfer<CheckEdge<Nodes, SentBy<Nodes, Flows, From>, To>>,
  ): Graph<Accepted, Nodes, Flows | Flow<From, To, SentBy<Nodes, Flows, From>, false>, State>;

  /**
   * Sends the output of `from`, which may be `START`, to the one target that `pick` returns. If that output is a union,
   * each target must accept at least one of its members.
   *
   * `pick` runs in the activity of `from`. If it throws, or returns a key that is not in `targets`, the run fails with
   * `BRANCH_FAILED` and the node is not retried.
   */
  addBranch<From extends Source<Nodes>, const To extends Target<Nodes>, Annotated = unknown>(
    from: From,
    pick: Condition<Declared<SentBy<Nodes, Flows, From>, Annotated>, NoInfer<To>, State>,
    targets: readonly To[] & NoInfer<CheckBranch<Nodes, SentBy<Nodes, Flows, From>, To>>,
  ): Graph<Accepted, Nodes, Branched<Nodes, Flows, From, To, Annotated>, State>;

  /** Like `addBranch`, but `pick` returns a list of targets, which may be empty. */
  addMultiBranch<From extends Source<Nodes>, const To extends Target<Nodes>, Annotated = unknown>(
    from: From,
    pick: Condition<Declared<SentBy<Nodes, Flows, From>, Annotated>, readonly NoInfer<To>[], State>,
    targets: readonly To[] & NoInfer<CheckBranch<Nodes, SentBy<Nodes, Flows, From>, To>>,
  ): Graph<Accepted, Nodes, Branched<Nodes, Flows, From, To, Annotated>, State>;

  /** Returns the runnable, or throws the first wiring mistake. After this, the builder cannot be changed. */
  compile(
    this: [IncompleteJoins<Nodes, Flows>] extends [never] ? unknown : IncompleteJoins<Nodes, Flows>,
    options?: CompileOptions<Source<Nodes> & Target<Nodes>>,
  ): Runnable<InputOf<Accepted, Nodes, Flows>, ResultOf<Nodes, Flows>>;

  /** Returns the same builder with plain strings as keys, for wiring that is computed or generic. */
  dynamic(): DynamicGraph<Declared<Accepted, unknown>, Declared<Extract<Nodes, { key: typeof END }>["sends"], unknown>>;
}

/**
 * A graph builder whose keys are plain strings, from `graph(name).dynamic()`. Its methods are those of `Graph`.
 * TypeScript does not check the wiring, but `compile` still does.
 */
export interface DynamicGraph<Input = unknown, Output = unknown> {
  addNode(key: string, body: NodeBody, options?: NodeSettings): this;
  addPassthrough(key: string, options?: NodeSettings): this;
  addEdge(from: string, to: string): this;
  addBranch(from: string, pick: Condition<never, string, Record<string, unknown>>, targets: readonly string[]): this;
  addMultiBranch(
    from: string,
    pick: Condition<never, readonly string[], Record<string, unknown>>,
    targets: readonly string[],
  ): this;
  compile(options?: CompileOptions): Runnable<Input, Output>;
}

type Ends<Input, Output, Result, Merged> =
  | NodeType<typeof START, never, Input, false>
  | NodeType<typeof END, Declared<Merged, Output>, Result, IsInferred<Merged> extends true ? false : true>;

/**
 * Starts to build a graph: nodes connected by edges and branches, which may form loops. `name` is the workflow type of
 * its runs on Temporal.
 *
 * @example
 * ```ts
 * const countdown = graph("countdown")
 *   .addNode("tick", (left: number) => left - 1)
 *   .addEdge(START, "tick")
 *   .addBranch("tick", (left) => (left > 0 ? "tick" : END), ["tick", END])
 *   .compile();
 * await client.invoke(countdown, 3); // 0
 * ```
 */
export function graph<
  Input = Inferred,
  Result = Inferred,
  State = Record<string, unknown>,
  Accepted = Input,
  Output = Result,
  Merged = Inferred,
>(
  name?: string,
  options?: GraphOptions<Input, Result, Accepted, Output, Merged, State>,
): Graph<Accepted, Ends<Input, Output, Result, Merged>, never, State>;
export function graph(name = "graph", options: WiringOptions = {}): unknown {
  warnOfUnknown("graph", options, GRAPH_KEYS, name);
  const wiring = new Wiring("Graph", name, options);
  const edit = (change: () => void): typeof builder => {
    wiring.edit(change);
    return builder;
  };
  const builder: DynamicGraph & { dynamic(): DynamicGraph } = {
    // Null stands in for a missing body, which must be a mistake rather than a passthrough.
    addNode(key, body, settings = {}) {
      warnOfUnknown<NodeOptions | NodeSettings>("addNode", settings, NODE_KEYS, key);
      return edit(() => wiring.define(key, body ?? null, settings));
    },
    addPassthrough(key, settings = {}) {
      warnOfUnknown("addPassthrough", settings, NODE_KEYS, key);
      return edit(() => wiring.define(key, undefined, settings));
    },
    addEdge: (from, to) => edit(() => wiring.connect(from, to)),
    addBranch: (from, pick, targets) => edit(() => wiring.attach(from, { pick, targets, many: false })),
    addMultiBranch: (from, pick, targets) => edit(() => wiring.attach(from, { pick, targets, many: true })),
    compile(compileOptions = {}) {
      warnOfUnknown("graph.compile", compileOptions, COMPILE_KEYS, [name]);
      return wiring.compile(compileOptions);
    },
    dynamic: () => builder,
  };
  return builder;
}
