import { invalidOption } from "../errors/myelin-error.js";
import { END, START } from "../format/index.js";
import type { Schema } from "../json/standard-schema.js";
import { type KnownKeys, warnOfUnknown, withoutKeys } from "../options/unknown-options.js";
import type { Mapping } from "../runnable/mapping.js";
import type { Runnable } from "../runnable/runnable.js";
import { type Field, type PathOf, pathOf } from "./mappings.js";
import { type ConditionContext, NODE_KEYS, type NodeBody, type NodeSettings } from "./node-definition.js";
import type { OutputOf } from "./node-function.js";
import { type Body, type NodeOptions, RUNNABLE_KEYS, type RunnableOptions } from "./node-types.js";
import { ACYCLIC_COMPILE_KEYS, type CompileOptions, type WiringOptions } from "./wiring.js";
import type { At, CheckMappings, CheckValue } from "./workflow-types.js";
import { type Dependency, WorkflowWiring } from "./workflow-wiring.js";

declare const SENDS: unique symbol;

/**
 * A workflow's node or start, as a source for other nodes. TypeScript checks the mappings from a handle. You can also
 * name a source by its key, even before you add the node, but then the types are not checked.
 */
export interface SourceHandle<Output = unknown> {
  readonly key: string;
  /** Carries the type; there is no such property at run time. */
  readonly [SENDS]: Output;
}

/** A handle is typed. A key is not, and may name a node that is added later. */
type Source = SourceHandle | string;
type SentBy<Given> = Given extends SourceHandle<infer Output> ? Output : unknown;

interface AddsInput<Input, Self> {
  (source: string, ...mappings: readonly Mapping[]): Self;
  <Given extends Source>(source: Given & NoInfer<CheckValue<SentBy<Given>, Input>>): Self;
  <Given extends Source, const Mappings extends readonly [Mapping, ...Mapping[]]>(
    source: Given,
    ...mappings: CheckMappings<Mappings, SentBy<Given>, Input> & Mappings
  ): Self;
}

/** A workflow's node or end. Its methods say where the input comes from. Mappings cost no activity. */
export interface TargetHandle<Input = unknown> {
  readonly key: string;
  /**
   * Runs this node after `source`, and takes the mapped parts of its output. Without mappings, it takes the whole
   * output.
   */
  readonly addInput: AddsInput<Input, this>;
  /**
   * Takes the output of `source` as `addInput` does, and waits for it. But `source` does not cause this node to run.
   * Use it for the target of a branch.
   */
  readonly addDataInput: AddsInput<Input, this>;
  /** Runs this node after `source`, and takes no data from it. */
  addDependency(source: Source): this;
  /** Sets one field of the input to a fixed JSON value. */
  setStaticValue<const To extends Field>(field: To, value: At<Input, PathOf<To>>): this;
}

/** A node of a workflow. Use it to set the node's input, and as a source for other nodes. */
export interface NodeHandle<Input = unknown, Output = unknown> extends SourceHandle<Output>, TargetHandle<Input> {}

/** Describes a branch that was added to a workflow: the keys of its source and targets, and its condition. */
export interface BranchHandle {
  readonly source: string;
  readonly targets: readonly string[];
  readonly pick: (output: never, ctx: never) => unknown;
}

type Target = { readonly key: string } | string;
type Condition<Given, Annotated, State, Picked> = (
  output: Given extends SourceHandle<infer Output> ? Output : Annotated,
  ctx: ConditionContext<State>,
) => Picked | Promise<Picked>;

type Unmapped = "inputKey" | "merge";

const MAPPED_NODE_KEYS: KnownKeys<Omit<NodeSettings, Unmapped | "outputKey">> = withoutKeys(
  NODE_KEYS,
  "inputKey",
  "outputKey",
  "merge",
);

/**
 * The builder that `workflow` returns.
 *
 * In a run, a mapping fails with `MAPPING_FAILED` if its field is missing, if a `null` or another non-object lies on
 * the path to the field, or if its extractor throws. A field whose own value is `null` is copied.
 */
export interface Workflow<Accepted, Input, Output, Result, State> {
  /** Adds a function, a model or a runnable. It takes a node's options, except `inputKey`, `outputKey` and `merge`. */
  addNode<Takes, Returned, Raw = Takes, Sent = OutputOf<Returned>>(
    key: string,
    body: Body<Takes, Returned, State>,
    options?: Omit<NodeOptions<Takes, Returned, Raw, Sent, undefined, undefined, never, State>, Unmapped | "outputKey">,
  ): NodeHandle<Raw, Sent>;
  /** Adds a node whose output is its input. */
  addPassthrough<Value = unknown>(key: string): NodeHandle<Value, Value>;
  /** The handle of the workflow's input. */
  start(): SourceHandle<Input>;
  /** The handle of the workflow's result. */
  end(): TargetHandle<Output>;
  /** @deprecated Use `end().addInput`. */
  readonly addEnd: AddsInput<Output, TargetHandle<Output>>;
  /**
   * Calls `pick` with the source's output, and runs the one target that it returns. A branch passes no data, so the
   * targets take theirs with `addDataInput`.
   */
  addBranch<Given extends Source, Annotated = unknown>(
    source: Given,
    pick: Condition<Given, Annotated, State, Target>,
    targets: readonly Target[],
  ): BranchHandle;
  /** Like `addBranch`, but `pick` returns a list of targets. */
  addMultiBranch<Given extends Source, Annotated = unknown>(
    source: Given,
    pick: Condition<Given, Annotated, State, readonly Target[]>,
    targets: readonly Target[],
  ): BranchHandle;
  /**
   * Returns the runnable, or throws the first of these mistakes:
   *
   * - `MAPPING_CONFLICT`: two mappings write the same field, or one writes inside the other's field. A mapping to the
   *   whole input conflicts with any other.
   * - `INVALID_EDGE`: a node runs after the same source twice, or takes data from it twice. The target of a branch
   *   already runs after the branch's source.
   * - `CYCLE`: the nodes form a loop.
   * - `INCOMPLETE_GRAPH`: a node has no input and no dependency.
   * - `TYPE_MISMATCH`: the declared schemas show an unknown field, a path through a non-object, or types that cannot
   *   fit.
   */
  compile(options?: Omit<CompileOptions, "mode" | "maxSteps">): Runnable<Accepted, Result>;
}

const keyOf = (given: Target): string => (typeof given === "object" && given !== null ? given.key : given);

/**
 * Starts to build a workflow: a graph without loops, in which each node says where the fields of its input come from.
 *
 * It takes the options `description`, `input`, `output` and `state`, as `graph` does. Its types come from the two
 * schemas, or from `workflow<Input, Output>()`.
 *
 * @example
 * ```ts
 * const flow = workflow("measure", { input: z.object({ text: z.string() }) });
 * const counted = flow.addNode("count", (text: string) => text.length).addInput(flow.start(), fromField("text"));
 * flow.end().addInput(counted, toField("length"));
 * await client.invoke(flow.compile(), { text: "hello" }); // { length: 5 }
 * ```
 */
export function workflow<
  Input = unknown,
  Result = unknown,
  Accepted = Input,
  Output = Result,
  State = Record<string, unknown>,
>(
  name?: string,
  options?: RunnableOptions<Input, Accepted, State> & { output?: Schema<Result, Output> },
): Workflow<Accepted, Input, Output, Result, State>;
export function workflow(name = "workflow", options: WiringOptions = {}): unknown {
  warnOfUnknown<Omit<WiringOptions, "merge">>("workflow", options, RUNNABLE_KEYS, name);
  const wiring = new WorkflowWiring(name, options);

  function handleOf(key: string): Record<string, unknown> {
    const depend =
      (kind: Dependency["kind"]) =>
      (source: Source, ...mappings: Mapping[]) => {
        wiring.depend(key, { kind, source: keyOf(source), mappings });
        return handle;
      };
    const handle = {
      key,
      addInput: depend("both"),
      addDataInput: depend("data"),
      addDependency: depend("control"),
      setStaticValue(field: Field, value: unknown) {
        wiring.setStaticValue(key, pathOf(field), value);
        return handle;
      },
    };
    return handle;
  }

  const branch =
    (many: boolean) =>
    (source: Source, pick: BranchHandle["pick"], targets: readonly Target[]): BranchHandle => {
      const added = { source: keyOf(source), pick, targets: Array.isArray(targets) ? targets.map(keyOf) : [] };
      wiring.addBranch(added.source, {
        pick,
        targets: added.targets,
        many,
        keyOf: (picked) => keyOf(picked as Target),
      });
      return added;
    };
  const end = handleOf(END);
  return {
    addNode(key: string, body: NodeBody, settings: NodeSettings = {}) {
      warnOfUnknown<Omit<NodeSettings, Unmapped | "outputKey">>("workflow.addNode", settings, MAPPED_NODE_KEYS, key);
      wiring.addNode(key, body ?? null, settings);
      return handleOf(key);
    },
    addPassthrough(key: string) {
      wiring.addNode(key, undefined, {});
      return handleOf(key);
    },
    start: () => ({ key: START }),
    end: () => end,
    addEnd: end.addInput,
    addBranch: branch(false),
    addMultiBranch: branch(true),
    compile(compileOptions: CompileOptions = {}) {
      if (compileOptions.mode !== undefined)
        throw invalidOption(`Workflow "${name}" is always a DAG, and takes no mode.`);
      warnOfUnknown<Omit<CompileOptions, "mode" | "maxSteps">>(
        "workflow.compile",
        compileOptions,
        ACYCLIC_COMPILE_KEYS,
        [name],
      );
      return wiring.compile(compileOptions);
    },
  };
}
