import type { ZodType } from "zod";
import type { END, START } from "../engine/plan.js";
import type { Runnable } from "../runnable.js";
import type { TaskOptions } from "../task-options.js";
import type {
  CheckEdge,
  Declared,
  Flow,
  FlowsTo,
  IncompleteJoins,
  Inferred,
  InputOf,
  IsInferred,
  Keyed,
  NodeType,
  ResultOf,
  SentBy,
} from "./graph-types.js";
import type { ConditionContext, NodeSettings } from "./node.js";
import type { NodeFunction, OutputOf } from "./node-function.js";
import { type CompileOptions, Wiring, type WiringOptions } from "./wiring.js";

export interface GraphOptions<Input, Output, Accepted, Merged> {
  /** What `asTool` tells a model about it. */
  description?: string;
  input?: ZodType<Input, Accepted>;
  output?: ZodType<Output>;
  /** Combines several values that reach END, in the order of their edges. By default objects are united. */
  merge?: (values: Merged[]) => Output | Promise<Output>;
}

export interface NodeOptions<
  Input = unknown,
  Output = unknown,
  Accepted = Input,
  InputKey = string,
  OutputKey = string,
  Merged = never,
> extends TaskOptions {
  /** Shown beside the node in the Temporal Web UI. */
  displayName?: string;
  input?: ZodType<Input, Accepted>;
  output?: ZodType<unknown, NoInfer<Output>>;
  /** Hands the node `input[inputKey]`. */
  inputKey?: InputKey;
  /** Sends `{ [outputKey]: output }`. */
  outputKey?: OutputKey;
  /** Combines several values that arrive together, in the order of their edges. By default objects are united. */
  merge?: (values: Merged[]) => NoInfer<Keyed<InputKey, Accepted> | Promise<Keyed<InputKey, Accepted>>>;
  /** Joins the chunks of an async generator, in place of `concatChunks`. */
  concat?: (chunks: NoInfer<Output>[]) => NoInfer<Output | Promise<Output>>;
}

type Added<Key extends string, Accepted, Output, InputKey, OutputKey, Merged> = NodeType<
  Key,
  Declared<Merged, Keyed<InputKey, Accepted>>,
  Keyed<OutputKey, Output>,
  IsInferred<Merged> extends true ? false : true
>;

type Source<Nodes extends NodeType> = Exclude<Nodes["key"], typeof END>;
type Target<Nodes extends NodeType> = Exclude<Nodes["key"], typeof START>;
type Condition<Value, Picked> = (output: Value, ctx: ConditionContext) => Picked | Promise<Picked>;
/** A condition on a value of undeclared type may declare it. */
type Seen<Value, Annotated> = Declared<Value, Annotated>;
type Carried<Value, Annotated> = Declared<Value, unknown extends Annotated ? Inferred : Annotated>;

/** Each call returns the same builder with a wider type, so chain the calls. */
export interface Graph<Accepted, Nodes extends NodeType, Flows extends Flow> {
  addNode<
    Key extends string,
    Input,
    Returned,
    Raw = Input,
    InputKey extends string | undefined = undefined,
    OutputKey extends string | undefined = undefined,
    Merged = Inferred,
  >(
    key: Key,
    body: NodeFunction<Input, Returned> | Runnable<Input, Returned>,
    options?: NodeOptions<Input, OutputOf<Returned>, Raw, InputKey, OutputKey, Merged>,
  ): Graph<Accepted, Nodes | Added<Key, Raw, OutputOf<Returned>, InputKey, OutputKey, Merged>, Flows>;

  /** A node whose output is its input. It costs no activity. */
  addPassthrough<
    Key extends string,
    Value = Inferred,
    InputKey extends string | undefined = undefined,
    OutputKey extends string | undefined = undefined,
    Merged = Inferred,
  >(
    key: Key,
    options?: Omit<
      NodeOptions<Value, Value, Declared<Value, unknown>, InputKey, OutputKey, Merged>,
      "output" | "concat"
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
    Flows
  >;

  addEdge<From extends Source<Nodes>, To extends Target<Nodes>>(
    from: From,
    to: To & NoInfer<CheckEdge<Nodes, SentBy<Nodes, Flows, From>, To>>,
  ): Graph<Accepted, Nodes, Flows | FlowsTo<From, To, SentBy<Nodes, Flows, From>, false>>;

  /** Sends the output of `from` to the one target that `pick` returns. */
  addBranch<From extends Source<Nodes>, const To extends Target<Nodes>, Annotated = unknown>(
    from: From,
    pick: Condition<Seen<SentBy<Nodes, Flows, From>, Annotated>, NoInfer<To>>,
    targets: readonly To[] & NoInfer<CheckEdge<Nodes, SentBy<Nodes, Flows, From>, To>>,
  ): Graph<Accepted, Nodes, Flows | FlowsTo<From, To, Carried<SentBy<Nodes, Flows, From>, Annotated>, true>>;

  /** Sends the output of `from` to each target that `pick` returns, which may be none. */
  addMultiBranch<From extends Source<Nodes>, const To extends Target<Nodes>, Annotated = unknown>(
    from: From,
    pick: Condition<Seen<SentBy<Nodes, Flows, From>, Annotated>, readonly NoInfer<To>[]>,
    targets: readonly To[] & NoInfer<CheckEdge<Nodes, SentBy<Nodes, Flows, From>, To>>,
  ): Graph<Accepted, Nodes, Flows | FlowsTo<From, To, Carried<SentBy<Nodes, Flows, From>, Annotated>, true>>;

  /** Throws the first wiring mistake, if there was one. */
  compile(
    ...options: [IncompleteJoins<Nodes, Flows>] extends [never]
      ? [options?: CompileOptions<Source<Nodes> & Target<Nodes>>]
      : [incomplete: IncompleteJoins<Nodes, Flows>]
  ): Runnable<InputOf<Accepted, Nodes, Flows>, ResultOf<Nodes, Flows>>;

  /** The same builder for wiring that is computed, as in a loop. Its keys are checked by `compile` alone. */
  dynamic(): DynamicGraph<Declared<Accepted, unknown>, Declared<Extract<Nodes, { key: typeof END }>["sends"], unknown>>;
}

export interface DynamicGraph<Input = unknown, Output = unknown> {
  addNode(key: string, body: NodeFunction<never, unknown> | Runnable, options?: NodeSettings): this;
  addPassthrough(key: string, options?: NodeSettings): this;
  addEdge(from: string, to: string): this;
  addBranch(from: string, pick: Condition<never, string>, targets: readonly string[]): this;
  addMultiBranch(from: string, pick: Condition<never, readonly string[]>, targets: readonly string[]): this;
  compile(options?: CompileOptions): Runnable<Input, Output>;
}

type Ends<Input, Output, Merged> =
  | NodeType<typeof START, never, Input, false>
  | NodeType<typeof END, Declared<Merged, Output>, Output, IsInferred<Merged> extends true ? false : true>;

export function graph<Input = Inferred, Output = Inferred, Accepted = Input, Merged = Inferred>(
  name: string,
  options?: GraphOptions<Input, Output, Accepted, Merged>,
): Graph<Accepted, Ends<Input, Output, Merged>, never>;
export function graph(name: string, options: WiringOptions = {}): unknown {
  const wiring = new Wiring(name, options);
  const builder: DynamicGraph & { dynamic(): DynamicGraph } = {
    addNode(key, body, settings = {}) {
      // Null stands in for a missing body, which must be a mistake rather than a passthrough.
      wiring.addNode(key, body ?? null, settings);
      return builder;
    },
    addPassthrough(key, settings = {}) {
      wiring.addNode(key, undefined, settings);
      return builder;
    },
    addEdge(from, to) {
      wiring.addEdge(from, to);
      return builder;
    },
    addBranch(from, pick, targets) {
      wiring.addBranch(from, { pick, targets, many: false });
      return builder;
    },
    addMultiBranch(from, pick, targets) {
      wiring.addBranch(from, { pick, targets, many: true });
      return builder;
    },
    compile: (compileOptions = {}) => wiring.compile(compileOptions),
    dynamic: () => builder,
  };
  return builder;
}
