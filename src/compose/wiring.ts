// Nodes and edges as they are added, checked and compiled. Graphs, chains and workflows are faces on this.

import { isChatModel } from "../chat-model/model.js";
import { checkCount, checkName, type ErrorCode, invalidOption, MyelinError, quoteAll } from "../errors/myelin-error.js";
import {
  type EdgePlan,
  END,
  END_INDEX,
  type GraphMode,
  type GraphPlan,
  type JsonSchema,
  START,
  START_INDEX,
} from "../format/index.js";
import { assertJson, copyJson, isPlainObject } from "../json/json.js";
import { hasNonJson } from "../json/revive.js";
import type { Schema } from "../json/standard-schema.js";
import { type KnownKeys, withoutKeys } from "../options/unknown-options.js";
import { defineRunnable, isRunnable } from "../runnable/compiled.js";
import type { DurabilityOptions } from "../runnable/durability.js";
import type { GraphInfo } from "../runnable/graph-info.js";
import type { Runnable } from "../runnable/runnable.js";
import { findEdgeMisfit, sentBy, takenBy } from "./compatibility.js";
import { findCycles } from "./cycles.js";
import { graphInfo, outlineOfGraph } from "./info.js";
import { compileNode } from "./node.js";
import type { Branch, NodeBody, NodeDefinition, NodeSettings } from "./node-definition.js";
import { planRevival } from "./revival.js";

/** The options of a builder's `compile()`. Chains and workflows take neither `mode` nor `maxSteps`. */
export interface CompileOptions<Key extends string = string> extends DurabilityOptions {
  /**
   * Decides when a node starts.
   *
   * - "join", the default, starts a node when it has a value and no node upstream of it is running, waiting or holding
   *   a value. An edge that closes a loop does not count as upstream. Myelin finds those edges by a depth-first search
   *   from `START`, in the order that you added them.
   * - "dag" is the same, but `compile` refuses loops.
   * - "superstep" runs in rounds. Each round runs every node that got a value in the round before.
   */
  mode?: GraphMode;
  /**
   * How many times any one node may run before the graph fails with `MAX_STEPS`. Default 100. The run option `maxSteps`
   * replaces it for the outermost graph. Each subgraph counts separately.
   */
  maxSteps?: number;
  /**
   * Opens an interrupt before each visit to these nodes. It has the graph's address, and the info
   * `{ pause: "before", node, input }`.
   *
   * Answer with no value or `true` to continue. Answer with `{ input }` to replace the input, or with `{ state }` to
   * set keys of the state.
   */
  interruptBefore?: readonly Key[];
  /**
   * Opens an interrupt after each visit to these nodes, unless the node's output ends the graph. It has the graph's
   * address, and the info `{ pause: "after", node, output }`.
   *
   * Answer with no value or `true` to continue. Answer with `{ output }` to replace the output, or with `{ state }` to
   * set keys of the state. The node's branches see the new values.
   */
  interruptAfter?: readonly Key[];
  /** One or more functions that `compile` calls, in order, with the runnable's `graphInfo`. */
  onCompile?: ((info: GraphInfo) => void) | readonly ((info: GraphInfo) => void)[];
}

export const COMPILE_KEYS: KnownKeys<CompileOptions> = {
  mode: true,
  maxSteps: true,
  interruptBefore: true,
  interruptAfter: true,
  onCompile: true,
  durability: true,
};

export const ACYCLIC_COMPILE_KEYS: KnownKeys<Omit<CompileOptions, "mode" | "maxSteps">> = withoutKeys(
  COMPILE_KEYS,
  "mode",
  "maxSteps",
);

export interface WiringOptions {
  description?: string;
  input?: Schema;
  output?: Schema;
  state?: object;
  merge?: NodeSettings["merge"];
}

type EdgeDetails = Omit<EdgePlan, "from" | "to" | "back">;

const MODES: readonly GraphMode[] = ["join", "superstep", "dag"];

export class Wiring {
  readonly definitions: NodeDefinition[];
  private readonly indexes = new Map([
    [START, START_INDEX],
    [END, END_INDEX],
  ]);
  /** By "from>to". An edge and a branch between the same two nodes are one edge, which is always taken. */
  private readonly edges = new Map<string, EdgePlan>();
  private firstError: unknown;
  private sealed = false;

  constructor(
    private readonly kind: "Graph" | "Chain" | "Workflow",
    private readonly name: string,
    private readonly options: WiringOptions,
  ) {
    checkName(name, `A ${kind.toLowerCase()}'s name`);
    this.definitions = [
      { key: START, settings: {}, branches: [] },
      { key: END, settings: { input: options.output, merge: options.merge }, branches: [] },
    ];
  }

  /** Keeps the first mistake for `compile` to report, so that calls can be chained. */
  edit(change: () => void): void {
    if (this.sealed) throw this.error("ALREADY_COMPILED", "it is already compiled, and can no longer be changed");
    try {
      if (!this.firstError) change();
    } catch (error) {
      this.firstError = error;
    }
  }

  /** Makes a builder's last edit, however often it is compiled. */
  seal(change: () => void): void {
    if (!this.sealed) this.edit(change);
    this.sealed = true;
  }

  /** This, `connect` and `attach` throw at once, and belong inside an `edit`. */
  define(key: string, body: NodeBody | undefined, settings: NodeSettings): void {
    checkName(key, `A node's key in "${this.name}"`);
    if (key === START || key === END) throw this.error("RESERVED_KEY", `the key "${key}" is reserved`, key);
    if (this.indexes.has(key)) throw this.error("DUPLICATE_NAME", `there is already a node "${key}"`, key);
    if (body !== undefined && typeof body !== "function" && !isRunnable(body) && !isChatModel(body)) {
      throw this.error(
        "INVALID_OPTION",
        `node "${key}" must be a function or a runnable, such as a compiled graph, or a model`,
        key,
      );
    }
    if ((settings.preHandler || settings.postHandler) && !this.options.state) {
      throw this.error(
        "INVALID_OPTION",
        `node "${key}" has a state handler, but no state is declared; add the option state: {}`,
        key,
      );
    }
    if (settings.undo !== undefined && (typeof settings.undo !== "function" || body === undefined)) {
      throw this.error(
        "INVALID_OPTION",
        `undo of "${key}" must be a function, and a passthrough has nothing to undo`,
        key,
      );
    }
    this.indexes.set(key, this.definitions.length);
    this.definitions.push({ key, body, settings: { ...settings }, branches: [] });
  }

  connect(fromKey: string, toKey: string, details: EdgeDetails = {}): void {
    if (fromKey === END) throw this.error("INVALID_EDGE", `an edge cannot leave END, as the one to "${toKey}" does`);
    if (toKey === START)
      throw this.error("INVALID_EDGE", `an edge cannot enter START, as the one from "${fromKey}" does`);
    const from = this.indexOf(fromKey, `the edge to "${toKey}" leaves`);
    const to = this.indexOf(toKey, `the edge from "${fromKey}" leads to`);
    const id = `${from}>${to}${details.dataOnly ? " data" : ""}`;
    const known = this.edges.get(id);
    if (known && details.conditional) return;
    if (known && !known.conditional) {
      throw this.error("INVALID_EDGE", `there is already an edge from "${fromKey}" to "${toKey}"`, fromKey);
    }
    this.edges.set(id, { from, to, ...details });
  }

  attach(from: string, branch: Branch, details: EdgeDetails = {}): void {
    const { pick, targets } = branch;
    if (typeof pick !== "function" || !Array.isArray(targets) || targets.length === 0) {
      throw this.error("INVALID_EDGE", `the branch after "${from}" needs a function and a list of its targets`, from);
    }
    for (const to of targets) this.connect(from, to, { ...details, conditional: true });
    this.node(from).branches.push({ ...branch, targets: [...targets] });
  }

  node(key: string): NodeDefinition {
    return this.definitions[this.indexOf(key, "it names")] as NodeDefinition;
  }

  sentBy(key: string): JsonSchema {
    return sentBy(key === START ? { key, branches: [], settings: { output: this.options.input } } : this.node(key));
  }

  error(code: ErrorCode, problem: string, key?: string): MyelinError {
    return new MyelinError({
      code,
      path: key === undefined ? [] : [key],
      message: `${this.kind} "${this.name}": ${problem}.`,
    });
  }

  compile<Input, Output>(options: CompileOptions): Runnable<Input, Output> {
    if (this.firstError) throw this.firstError;
    const { mode = "join", maxSteps = 100, interruptBefore = [], interruptAfter = [], onCompile = [] } = options;
    const { input, output, description, state } = this.options;
    if (!MODES.includes(mode)) throw invalidOption(`mode must be one of ${quoteAll(MODES)}, not "${mode}".`);
    checkCount(maxSteps, "maxSteps");
    if (state !== undefined && !isPlainObject(state))
      throw this.error("INVALID_OPTION", "state must be an object of first values");
    assertJson(state, `The state of "${this.name}"`);
    const edges = [...this.edges.values()].map((edge) => ({ ...edge }));
    this.markCycles(edges, mode);
    if (!edges.some(({ from }) => from === START_INDEX)) throw this.error("INCOMPLETE_GRAPH", "nothing leaves START");
    if (!edges.some(({ to }) => to === END_INDEX)) throw this.error("INCOMPLETE_GRAPH", "nothing enters END");
    if (this.kind !== "Workflow") this.checkTypes(edges);

    const revivesInput = input !== undefined && hasNonJson(input) && planRevival(input, this.definitions, edges);
    const nodes = this.definitions.map(compileNode);
    const plan: GraphPlan = {
      kind: "graph",
      name: this.name,
      mode,
      maxSteps,
      nodes: nodes.map(({ plan }) => plan),
      edges,
      state: copyJson(state),
    };
    for (const [option, keys, flag] of [
      ["interruptBefore", interruptBefore, "pauseBefore"],
      ["interruptAfter", interruptAfter, "pauseAfter"],
    ] as const) {
      for (const key of keys) {
        const index = this.indexOf(key, `${option} names`);
        if (index <= END_INDEX) throw this.error("RESERVED_KEY", `${option} takes your own nodes, not "${key}"`);
        Object.assign(plan.nodes[index] as object, { [flag]: true });
      }
    }
    this.sealed = true;
    const children = new Map(nodes.map(({ plan, code }) => [plan.key, code]));
    const settled = { mode, maxSteps, interruptBefore, interruptAfter, ...(state && { state }) };
    const outline = () => outlineOfGraph(this.kind, settled, this.definitions, edges);
    const runnable = defineRunnable<Input, Output>(
      { plan, code: { children }, input, revivesInput, output, outline, durability: options.durability },
      description,
    );
    for (const callback of [onCompile].flat()) callback(graphInfo(runnable));
    return runnable;
  }

  private indexOf(key: string, role: string): number {
    const index = this.indexes.get(key);
    if (index !== undefined) return index;
    const known = quoteAll([...this.indexes.keys()].slice(END_INDEX + 1));
    throw this.error("UNKNOWN_NODE", `${role} "${key}", which has not been added. Its nodes so far: ${known}`, key);
  }

  private keyAt(index: number): string {
    return (this.definitions[index] as NodeDefinition).key;
  }

  private markCycles(edges: EdgePlan[], mode: GraphMode): void {
    const cycles = findCycles(this.definitions.length, edges);
    if (mode === "dag" && cycles.length > 0) {
      const loops = cycles.map(({ edge, nodes }) =>
        [...nodes(), edge.to].map((index) => this.keyAt(index)).join(" → "),
      );
      throw this.error("CYCLE", `a DAG cannot have cycles, and it has ${loops.join("; ")}`);
    }
    for (const { edge } of cycles) edge.back = true;
  }

  private checkTypes(edges: readonly EdgePlan[]): void {
    const sent = this.definitions.map(({ key }) => ({ key, schema: this.sentBy(key) }));
    const sources = this.definitions.map((): typeof sent => []);
    for (const { from, to } of edges) sources[to]?.push(sent[from] as (typeof sent)[number]);
    for (const [index, node] of this.definitions.entries()) {
      const misfit = findEdgeMisfit(sources[index] ?? [], node.key, takenBy(node));
      if (misfit) throw this.error("TYPE_MISMATCH", misfit, node.key);
    }
  }
}
