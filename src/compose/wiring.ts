// Nodes and edges as they are added, checked and compiled. The typed builders are faces on this.
import type { ZodType } from "zod";
import { type EdgePlan, END, END_INDEX, type GraphMode, type GraphPlan, START, START_INDEX } from "../engine/plan.js";
import { checkCount, checkName, type ErrorCode, invalidOption, MyelinError, quoteAll } from "../errors.js";
import type { JsonSchema } from "../json.js";
import { defineRunnable, isRunnable, type Runnable } from "../runnable.js";
import { findMismatch, findMissingFields, sentBy, takenBy } from "./compatibility.js";
import { findCycles } from "./cycles.js";
import { type Branch, compileNode, type NodeDefinition, type NodeSettings } from "./node.js";

export interface CompileOptions<Key extends string = string> {
  /**
   * "join" (the default) allows cycles, and starts a node once nothing upstream of it can still send it a value.
   * "dag" is the same, but refuses cycles. "superstep" runs in rounds: every node that got a value in the last one.
   */
  mode?: GraphMode;
  /** How often any one node may run. Default 100. */
  maxSteps?: number;
  interruptBefore?: readonly Key[];
  interruptAfter?: readonly Key[];
}

export interface WiringOptions {
  description?: string;
  input?: ZodType;
  output?: ZodType;
  merge?: NodeSettings["merge"];
}

const MODES: readonly GraphMode[] = ["join", "superstep", "dag"];

export class Wiring {
  private readonly nodes: NodeDefinition[];
  private readonly indexes = new Map([
    [START, START_INDEX],
    [END, END_INDEX],
  ]);
  /** By "from>to". An edge and a branch between the same two nodes are one edge, which is always taken. */
  private readonly edges = new Map<string, EdgePlan>();
  private firstError: unknown;
  private compiled = false;

  constructor(
    private readonly name: string,
    private readonly options: WiringOptions,
  ) {
    checkName(name, "A graph's name");
    this.nodes = [
      { key: START, settings: {}, branches: [] },
      { key: END, settings: { input: options.output, merge: options.merge }, branches: [] },
    ];
  }

  addNode(key: string, body: NodeDefinition["body"], settings: NodeSettings): void {
    this.edit(() => {
      checkName(key, `A node's key in graph "${this.name}"`);
      if (key === START || key === END) throw this.error("RESERVED_KEY", `the key "${key}" is reserved`, key);
      if (this.indexes.has(key)) throw this.error("DUPLICATE_NAME", `there is already a node "${key}"`, key);
      if (body !== undefined && typeof body !== "function" && !isRunnable(body)) {
        throw this.error(
          "INVALID_OPTION",
          `node "${key}" must be a function or a runnable, such as a compiled graph`,
          key,
        );
      }
      this.indexes.set(key, this.nodes.length);
      this.nodes.push({ key, body, settings: { ...settings }, branches: [] });
    });
  }

  addEdge(from: string, to: string): void {
    this.edit(() => this.connect(from, to, false));
  }

  addBranch(from: string, branch: Branch): void {
    this.edit(() => {
      const { pick, targets } = branch;
      if (typeof pick !== "function" || !Array.isArray(targets) || targets.length === 0) {
        throw this.error("INVALID_EDGE", `the branch after "${from}" needs a function and a list of its targets`, from);
      }
      for (const to of targets) this.connect(from, to, true);
      this.nodes[this.indexOf(from, "A branch leaves")]?.branches.push({ ...branch, targets: [...targets] });
    });
  }

  compile<Input, Output>(options: CompileOptions): Runnable<Input, Output> {
    if (this.firstError) throw this.firstError;
    const { mode = "join", maxSteps = 100, interruptBefore = [], interruptAfter = [] } = options;
    if (!MODES.includes(mode)) throw invalidOption(`mode must be one of ${quoteAll(MODES)}, not "${mode}".`);
    checkCount(maxSteps, "maxSteps");
    const edges = [...this.edges.values()].map((edge) => ({ ...edge }));
    if (!edges.some(({ from }) => from === START_INDEX)) throw this.error("INCOMPLETE_GRAPH", "nothing leaves START");
    if (!edges.some(({ to }) => to === END_INDEX)) throw this.error("INCOMPLETE_GRAPH", "nothing enters END");
    this.markCycles(edges, mode);
    this.checkTypes(edges);

    const nodes = this.nodes.map(compileNode);
    const plan: GraphPlan = {
      kind: "graph",
      name: this.name,
      mode,
      maxSteps,
      nodes: nodes.map(({ plan }) => plan),
      edges,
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
    this.compiled = true;
    const children = new Map(nodes.map(({ plan, code }) => [plan.key, code]));
    const { input, output, description } = this.options;
    return defineRunnable({ plan, code: { children }, input, output }, description);
  }

  /** Keeps the first mistake for `compile` to report, so that calls can be chained. */
  private edit(change: () => void): void {
    if (this.compiled) throw this.error("ALREADY_COMPILED", "it is already compiled, and can no longer be changed");
    try {
      if (!this.firstError) change();
    } catch (error) {
      this.firstError = error;
    }
  }

  private error(code: ErrorCode, problem: string, key?: string): MyelinError {
    return new MyelinError({
      code,
      path: key === undefined ? [] : [key],
      message: `Graph "${this.name}": ${problem}.`,
    });
  }

  private indexOf(key: string, role: string): number {
    const index = this.indexes.get(key);
    if (index !== undefined) return index;
    const known = quoteAll([...this.indexes.keys()].slice(END_INDEX + 1));
    throw this.error("UNKNOWN_NODE", `${role} "${key}", which has not been added. Its nodes so far: ${known}`, key);
  }

  private connect(fromKey: string, toKey: string, conditional: boolean): void {
    if (fromKey === END) throw this.error("INVALID_EDGE", `an edge cannot leave END, as the one to "${toKey}" does`);
    if (toKey === START)
      throw this.error("INVALID_EDGE", `an edge cannot enter START, as the one from "${fromKey}" does`);
    const from = this.indexOf(fromKey, `the edge to "${toKey}" leaves`);
    const to = this.indexOf(toKey, `the edge from "${fromKey}" leads to`);
    const id = `${from}>${to}`;
    const known = this.edges.get(id);
    if (known && conditional) return;
    if (known && !known.conditional) {
      throw this.error("INVALID_EDGE", `there is already an edge from "${fromKey}" to "${toKey}"`, fromKey);
    }
    this.edges.set(id, { from, to, ...(conditional && { conditional }) });
  }

  private keyAt(index: number): string {
    return (this.nodes[index] as NodeDefinition).key;
  }

  private markCycles(edges: EdgePlan[], mode: GraphMode): void {
    const cycles = findCycles(this.nodes.length, edges);
    if (mode === "dag" && cycles.length > 0) {
      const loops = cycles.map(({ edge, nodes }) =>
        [...nodes(), edge.to].map((index) => this.keyAt(index)).join(" → "),
      );
      throw this.error("CYCLE", `a DAG cannot have cycles, and it has ${loops.join("; ")}`);
    }
    for (const { edge } of cycles) edge.back = true;
  }

  private checkTypes(edges: readonly EdgePlan[]): void {
    const sent = this.nodes.map((node) =>
      sentBy(node.key === START ? { ...node, settings: { output: this.options.input } } : node),
    );
    const sources = this.nodes.map((): number[] => []);
    for (const { from, to } of edges) sources[to]?.push(from);
    for (const [index, node] of this.nodes.entries()) {
      const taken = takenBy(node);
      const froms = sources[index] ?? [];
      for (const from of froms) {
        const mismatch = findMismatch(sent[from] as JsonSchema, taken);
        if (mismatch) {
          throw this.error("TYPE_MISMATCH", `"${this.keyAt(from)}" does not fit "${node.key}": ${mismatch}`, node.key);
        }
      }
      const missing =
        froms.length > 0
          ? findMissingFields(
              froms.map((from) => sent[from] as JsonSchema),
              taken,
            )
          : [];
      if (missing.length > 0) {
        const names = quoteAll(froms.map((from) => this.keyAt(from)));
        throw this.error(
          "TYPE_MISMATCH",
          `"${node.key}" needs ${quoteAll(missing)}, which it does not get from ${names}`,
          node.key,
        );
      }
    }
  }
}
