// The links of a brain: the state of each link, and which trigger groups they complete.
import type { BrainPlan, LinkFlags, LinkPlan, Links } from "../../format/index.js";

/**
 * The state of a brain's link. It is "waiting" while its source is active, "ready" once it has fired, and "idle"
 * otherwise.
 */
export type LinkState = "idle" | "waiting" | "ready";

interface Layout {
  incoming: number[][];
  outgoing: number[][];
  /** By link, its groups among those of its target. */
  groups: number[][];
  byId: Map<string, number>;
}

const layouts = new WeakMap<BrainPlan, Layout>();

export function layoutOf(plan: BrainPlan): Layout {
  let layout = layouts.get(plan);
  if (layout) return layout;
  const lists = (items: readonly unknown[]): number[][] => items.map(() => []);
  layout = { incoming: lists(plan.neurons), outgoing: lists(plan.neurons), groups: lists(plan.links), byId: new Map() };
  for (const [index, { id, from, to }] of plan.links.entries()) {
    layout.byId.set(id, index);
    layout.incoming[to]?.push(index);
    if (from !== undefined) layout.outgoing[from]?.push(index);
  }
  for (const { triggerGroups } of plan.neurons) {
    for (const [group, members] of triggerGroups.entries())
      for (const link of members) layout.groups[link]?.push(group);
  }
  layouts.set(plan, layout);
  return layout;
}

export function idleLinks(plan: BrainPlan): Links {
  return {
    signals: plan.links.map(() => ({})),
    live: 0,
    readyCounts: plan.neurons.map(({ triggerGroups }) => triggerGroups.map(() => 0)),
    complete: plan.neurons.map(() => 0),
  };
}

export function stateOfLink({ ready, armed }: LinkFlags): LinkState {
  return ready ? "ready" : armed ? "waiting" : "idle";
}

/** The one place where a link changes, so that the counts stay true. */
export function changeLink(plan: BrainPlan, links: Links, link: number, change: LinkFlags): void {
  const flags = links.signals[link] as LinkFlags;
  const before = stateOfLink(flags);
  const after = stateOfLink(Object.assign(flags, change));
  links.live += Number(after !== "idle") - Number(before !== "idle");
  const step = Number(after === "ready") - Number(before === "ready");
  if (step === 0) return;
  const { to } = plan.links[link] as LinkPlan;
  const counts = links.readyCounts[to] as number[];
  for (const group of layoutOf(plan).groups[link] ?? []) {
    const size = plan.neurons[to]?.triggerGroups[group]?.length;
    const count = counts[group] as number;
    counts[group] = count + step;
    links.complete[to] = (links.complete[to] as number) + Number(count + step === size) - Number(count === size);
  }
}

/** What a neuron's activation does to its links. */
export function consumeAndArm(plan: BrainPlan, links: Links, neuron: number): void {
  const { incoming, outgoing } = layoutOf(plan);
  for (const link of incoming[neuron] ?? []) {
    const { ready, queued } = links.signals[link] as LinkFlags;
    const change: LinkFlags = !ready ? { armed: false } : queued ? { queued: queued - 1 } : { ready: false };
    changeLink(plan, links, link, { ...change, triggered: undefined });
  }
  for (const link of outgoing[neuron] ?? []) changeLink(plan, links, link, { armed: true });
}

/** The links of the neuron's groups that callers alone have completed, at least one of them while the brain was awake. */
export function lateTriggers(plan: BrainPlan, { signals }: Links, neuron: number): number[] {
  const isLate = (members: number[]): boolean =>
    members.every((link) => signals[link]?.triggered) && members.some((link) => signals[link]?.triggered === "late");
  return plan.neurons[neuron]?.triggerGroups.filter(isLate).flat() ?? [];
}
