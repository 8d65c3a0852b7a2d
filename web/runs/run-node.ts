// A run's nodes as a tree: those of its outline, and those that only its events tell of.
import type { NodeKind, Outline, Usage } from "../api/types.js";

export type Outcome = "done" | "failed" | "cancelled" | "skipped" | "undone";
export type NodeState = Outcome | "idle" | "running" | "retrying" | "waiting";

export interface Visit {
  id: string;
  kind: NodeKind;
  /** The path in the run, which for an item of a batch has its number. */
  path: string;
  input?: unknown;
  output?: unknown;
  /** What it has streamed, until it ends. */
  text: string;
  error?: { message: string };
  /** The last attempt that failed. */
  retry?: { attempt: number; message: string };
  usage?: Usage;
  startedAt?: string;
  endedAt?: string;
  outcome?: Outcome;
}

const ITEM_KEY = "item";

export class RunNode {
  readonly children = new Map<string, RunNode>();
  readonly visits: Visit[] = [];
  readonly open = new Set<Visit>();
  readonly retrying = new Set<Visit>();
  /** The ids of its open interrupts. */
  readonly questions = new Set<string>();
  readonly depth: number;
  outcome: Outcome | undefined;
  /** Why no worker can run it. */
  blockedBy: string | undefined;
  /** All items of a batch share one child. */
  isBatch: boolean;

  constructor(
    readonly key: string,
    readonly name: string,
    readonly kind: string,
    readonly outline?: Outline,
    readonly parent?: RunNode,
  ) {
    this.depth = parent ? parent.depth + 1 : 0;
    this.isBatch = outline?.kind === "Batch";
    for (const node of outline?.nodes ?? []) {
      this.children.set(node.key, new RunNode(node.key, node.name, node.graph?.kind ?? node.kind, node.graph, this));
    }
  }

  get path(): string[] {
    return this.parent ? [...this.parent.path, this.key] : [];
  }

  get state(): NodeState {
    if (this.questions.size > 0 || this.blockedBy) return "waiting";
    if (this.retrying.size > 0) return "retrying";
    const inner = [...this.children.values()].map(({ state }) => state);
    if (inner.includes("running") || inner.includes("retrying")) return "running";
    if (inner.includes("waiting")) return "waiting";
    return this.open.size > 0 ? "running" : (this.outcome ?? "idle");
  }

  /** A neuron or a tool calls its runnable, which puts that one's name in the path as a step of its own. */
  get calledName(): string | undefined {
    const isCaller = ["Brain", "ToolsNode"].includes(this.parent?.outline?.kind ?? "");
    return isCaller && this.outline?.name !== this.key ? this.outline?.name : undefined;
  }

  keyFor(segment: string): string {
    return this.isBatch ? ITEM_KEY : segment;
  }

  *withDescendants(): Generator<RunNode> {
    yield this;
    for (const child of this.children.values()) yield* child.withDescendants();
  }
}
