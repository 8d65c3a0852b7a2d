// Options that a run is started with, aimed at some of its nodes.
import { invalidOption, quoteAll } from "../errors.js";
import { isPlainObject } from "../json.js";
import { MODEL_KEY, type NodePlan, type RunnablePlan, TASK_KINDS, type TaskKind, TOOLS_KEY } from "./plan.js";

/** With both `kind` and `path`, it reaches the nodes of that kind under that path. With neither, every node. */
export interface CallOption {
  kind?: TaskKind;
  /** Node keys, outermost first. It reaches that node, and all that runs inside it. */
  path?: readonly string[];
  options: Readonly<Record<string, unknown>>;
}

/** The later of two options wins. */
export function optionsFor(
  all: readonly CallOption[] | undefined,
  kind: TaskKind,
  path: readonly string[],
): Record<string, unknown> | undefined {
  const aimed = all?.filter(
    (option) => (option.kind ?? kind) === kind && (option.path ?? []).every((key, depth) => key === path[depth]),
  );
  return aimed?.length ? Object.fromEntries(aimed.flatMap(({ options }) => Object.entries(options))) : undefined;
}

export function checkCallOptions(plan: RunnablePlan, all: unknown): void {
  if (all === undefined) return;
  if (
    !Array.isArray(all) ||
    !all.every((option) => isPlainObject(option) && isPlainObject(option.options) && Array.isArray(option.path ?? []))
  ) {
    throw invalidOption(
      "callOptions must be a list of { options }, each with a kind or a path, which is a list of keys.",
    );
  }
  for (const { kind, path = [] } of all as CallOption[]) {
    if (kind !== undefined && !TASK_KINDS.includes(kind)) {
      throw invalidOption(`A call option is for the kind "${kind}". Choose one of: ${quoteAll(TASK_KINDS)}.`);
    }
    let inner: NodePlan["body"] = plan;
    for (const [depth, key] of path.entries()) {
      const children = childrenOf(inner);
      if (!children.has(key)) {
        const holder = [plan.name, ...path.slice(0, depth)].join("/");
        throw invalidOption(
          `A call option is for "${path.join("/")}", but "${holder}" has no "${key}". It has: ${quoteAll(children.keys())}.`,
        );
      }
      inner = children.get(key);
    }
  }
}

function childrenOf(plan: NodePlan["body"]): Map<string, NodePlan["body"]> {
  const leaves = (keys: string[]): Map<string, undefined> => new Map(keys.map((key) => [key, undefined]));
  if (typeof plan !== "object" || plan.kind === "batch") return leaves([]);
  if (plan.kind === "graph") return new Map(plan.nodes.slice(2).map(({ key, body }) => [key, body]));
  if (plan.kind === "brain") return leaves(plan.neurons.slice(1).map(({ id }) => id));
  if (plan.kind === "tools") return leaves(plan.tools.map(({ name }) => name));
  return new Map([
    [MODEL_KEY, undefined],
    [TOOLS_KEY, plan.tools],
  ]);
}
