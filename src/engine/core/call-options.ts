// Options that a run is started with, aimed at some of its nodes.
import { invalidOption, quoteAll } from "../../errors/myelin-error.js";
import {
  type Aim,
  type CallOption,
  MODEL_KEY,
  type NodePlan,
  type Place,
  RUN_KEY,
  type RunnablePlan,
  TASK_KINDS,
  type TaskKind,
  TOOLS_KEY,
} from "../../format/index.js";
import { isPlainObject } from "../../json/json.js";

export function reaches({ path = [], agents }: Aim, place: Place): boolean {
  return (
    path.every((key, depth) => key === place.path[depth]) && (agents?.includes(place.agent?.agentName ?? "") ?? true)
  );
}

/** The later of two options wins. */
export function optionsFor(
  all: readonly CallOption[] | undefined,
  kind: TaskKind,
  place: Place,
): Record<string, unknown> | undefined {
  const aimed = all?.filter((option) => (option.kind ?? kind) === kind && reaches(option, place));
  return aimed?.length ? Object.fromEntries(aimed.flatMap(({ options }) => Object.entries(options))) : undefined;
}

export function checkCallOptions(plan: RunnablePlan, all: unknown): void {
  if (all === undefined) return;
  if (!Array.isArray(all) || !all.every((option) => isPlainObject(option) && isPlainObject(option.options))) {
    throw invalidOption("callOptions must be a list of { options }, each with any of kind, path and agents.");
  }
  for (const option of all as CallOption[]) {
    const { kind } = option;
    if (kind !== undefined && !TASK_KINDS.includes(kind)) {
      throw invalidOption(`A call option is for the kind "${kind}". Choose one of: ${quoteAll(TASK_KINDS)}.`);
    }
    const { tools } = option.options;
    if (kind !== "Lambda" && Array.isArray(tools) && !tools.every((name) => typeof name === "string")) {
      throw invalidOption("The call option tools takes the names of the tools to keep. It cannot bring new ones.");
    }
    checkAim(plan, option, "A call option");
  }
}

export function checkAim(plan: RunnablePlan, { path = [], agents = [] }: Aim, subject: string): void {
  if (!Array.isArray(path) || !Array.isArray(agents)) {
    throw invalidOption(`${subject} takes its path as a list of keys, and its agents as a list of names.`);
  }
  let inner: NodePlan["body"] = plan;
  for (const [depth, key] of path.entries()) {
    const children = childrenOf(inner);
    if (!children.has(key)) {
      const holder = [plan.name, ...path.slice(0, depth)].join("/");
      throw invalidOption(
        `${subject} is for "${path.join("/")}", but "${holder}" has no "${key}". It has: ${quoteAll(children.keys())}.`,
      );
    }
    inner = children.get(key);
  }
}

function childrenOf(plan: NodePlan["body"]): Map<string, NodePlan["body"]> {
  const leaves = (keys: string[]): Map<string, undefined> => new Map(keys.map((key) => [key, undefined]));
  if (typeof plan !== "object" || plan.kind === "batch") return leaves([]);
  if (plan.kind === "graph") return new Map(plan.nodes.slice(2).map(({ key, body }) => [key, body]));
  if (plan.kind === "brain") return leaves(plan.neurons.slice(1).map(({ id }) => id));
  if (plan.kind === "tools") return leaves(plan.tools.map(({ name }) => name));
  if (plan.kind === "turn-loop") return childrenOf(plan.agent);
  if (plan.kind === "team") return new Map(plan.members.map(({ plan }) => [plan.name, plan]));
  if (plan.kind === "custom-agent") return leaves([RUN_KEY]);
  return new Map([
    [MODEL_KEY, undefined],
    [TOOLS_KEY, plan.tools],
  ]);
}
