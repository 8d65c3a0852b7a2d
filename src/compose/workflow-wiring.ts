// A workflow's declarations, which may come in any order, and how they become a graph.
import { END, START } from "../format/index.js";
import { assertJson, copyJson, formatFieldPath } from "../json/json.js";
import { Mapping } from "../runnable/mapping.js";
import type { Runnable } from "../runnable/runnable.js";
import { takenBy } from "./compatibility.js";
import { type Filler, findConflict, findMisfit, schemaOfValue } from "./mapping-checks.js";
import type { Branch, NodeBody, NodeDefinition, NodeSettings } from "./node-definition.js";
import { type CompileOptions, Wiring, type WiringOptions } from "./wiring.js";

export interface Dependency {
  kind: "both" | "control" | "data";
  source: string;
  mappings: readonly Mapping[];
}

export class WorkflowWiring {
  private readonly wiring: Wiring;
  /** They wait for `compile`, when every node is known. */
  private readonly deferred: (() => void)[] = [];
  /** By target, the sources that it has a control or a data dependency on. */
  private readonly sources = { control: new Map<string, Set<string>>(), data: new Map<string, Set<string>>() };
  private readonly branched = new Map<string, Set<string>>();

  constructor(name: string, options: WiringOptions) {
    this.wiring = new Wiring("Workflow", name, options);
  }

  addNode(key: string, body: NodeBody | undefined, settings: NodeSettings): void {
    this.wiring.edit(() => this.wiring.define(key, body, settings));
  }

  depend(target: string, { kind, source, mappings }: Dependency): void {
    const { wiring } = this;
    this.defer(() => {
      if (!mappings.every((mapping) => Array.isArray(mapping?.to))) {
        throw wiring.error(
          "INVALID_OPTION",
          `an input of "${target}" takes mappings from fromField, toField or mapFields`,
          target,
        );
      }
      if (kind !== "data") this.claim("control", source, target);
      if (kind !== "control") this.claim("data", source, target);
      const given = kind === "control" ? [] : mappings.length > 0 ? mappings : [new Mapping([], [])];
      const bound = given.map(({ from, to, extractor }) => new Mapping(from, to, extractor, source));
      const { mappings: all } = this.inputOf(wiring.node(target));
      const planned = bound.map((mapping) => {
        const position = all.push(mapping) - 1;
        return { from: [...mapping.from], to: [...mapping.to], ...(mapping.extractor && { extractor: position }) };
      });
      wiring.connect(source, target, { mappings: planned, ...(kind === "data" && { dataOnly: true }) });
    });
  }

  setStaticValue(target: string, to: string[], given: unknown): void {
    assertJson(given, `The static value for ${formatFieldPath(to)} of "${target}"`);
    const value = copyJson(given);
    this.defer(() => this.inputOf(this.wiring.node(target)).staticValues.push({ to, value }));
  }

  addBranch(source: string, branch: Branch): void {
    this.defer(() => {
      for (const target of branch.targets) {
        if (!this.branched.get(target)?.has(source)) this.claim("control", source, target);
        this.branched.set(target, (this.branched.get(target) ?? new Set()).add(source));
      }
      this.wiring.attach(source, branch, { mappings: [] });
    });
  }

  compile(options: CompileOptions): Runnable {
    const { wiring, deferred } = this;
    wiring.seal(() => {
      for (const declare of deferred) declare();
      for (const node of wiring.definitions) if (node.key !== START) this.complete(node);
    });
    return wiring.compile({ ...options, mode: "dag" });
  }

  private defer(declare: () => void): void {
    this.wiring.edit(() => this.deferred.push(declare));
  }

  private inputOf(node: NodeDefinition): NonNullable<NodeDefinition["mapped"]> {
    node.mapped ??= { mappings: [], staticValues: [] };
    return node.mapped;
  }

  private claim(kind: "control" | "data", source: string, target: string): void {
    const known = this.sources[kind].get(target) ?? new Set();
    if (known.has(source)) {
      const advice =
        kind === "data"
          ? "give all its mappings in one call"
          : "the target of a branch takes its data with addDataInput";
      throw this.wiring.error(
        "INVALID_EDGE",
        `"${target}" has two ${kind} dependencies on "${source}"; ${advice}`,
        target,
      );
    }
    this.sources[kind].set(target, known.add(source));
  }

  private complete(node: NodeDefinition): void {
    const { wiring } = this;
    const { key } = node;
    const { mappings, staticValues } = this.inputOf(node);
    if (!this.sources.control.has(key)) {
      if (mappings.length + staticValues.length === 0) {
        throw wiring.error(
          "INCOMPLETE_GRAPH",
          key === END ? "nothing enters END" : `"${key}" has no input and no dependency`,
          key,
        );
      }
      // Nothing else could make it run. It still waits for its data.
      wiring.connect(START, key, { mappings: [] });
    }
    const fillers: Filler[] = [
      ...mappings.map((mapping) => ({
        label: `the mapping (${mapping})`,
        source: mapping.extractor ? {} : wiring.sentBy(mapping.source as string),
        from: mapping.from,
        to: mapping.to,
      })),
      ...staticValues.map(({ to, value }) => ({
        label: `the static value for ${formatFieldPath(to) || "the input"}`,
        source: schemaOfValue(value),
        from: [],
        to,
      })),
    ];
    const conflict = findConflict(fillers);
    if (conflict) throw wiring.error("MAPPING_CONFLICT", `in the input of "${key}", ${conflict}`, key);
    const misfit = findMisfit(fillers, takenBy(node));
    if (misfit) throw wiring.error("TYPE_MISMATCH", `in the input of "${key}", ${misfit}`, key);
  }
}
