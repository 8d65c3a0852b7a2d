// A graph: which node runs when.
//
// A node is busy while it runs or holds a value, and live while it or anything upstream of it is busy. In join mode
// it may start once none of its predecessors is live. Each node counts its live predecessors, and a change travels
// only as far as it flips a node, so the cost of a step does not depend on the size of the graph.

import { quoteAll } from "../../errors/myelin-error.js";
import { runError } from "../../failures/error-data.js";
import {
  type Delivery,
  type EdgePlan,
  END_INDEX,
  type Frame,
  type GraphFrame,
  type GraphPlan,
  type NodePlan,
  type NodeState,
  type Outlet,
  START_INDEX,
} from "../../format/index.js";
import { commit } from "../core/commit.js";
import { descend } from "../core/state.js";
import { setAll } from "../core/stores.js";
import type { Rule, Transition } from "../core/transition.js";
import type { Arrival } from "./values.js";

type Outgoing = (EdgePlan & { index: number })[][];

const outgoingByPlan = new WeakMap<GraphPlan, Outgoing>();

export function edgesFrom(plan: GraphPlan, node: number): Outgoing[number] {
  let outgoing = outgoingByPlan.get(plan);
  if (!outgoing) {
    outgoing = plan.nodes.map(() => []);
    for (const [index, edge] of plan.edges.entries()) outgoing[edge.from]?.push({ ...edge, index });
    outgoingByPlan.set(plan, outgoing);
  }
  return outgoing[node] as Outgoing[number];
}

const stateOf = (graph: GraphFrame, node: number): NodeState => graph.data.nodes[node] as NodeState;
const planOf = (graph: GraphFrame, node: number): NodePlan => graph.plan.nodes[node] as NodePlan;
const isBusy = (node: NodeState): boolean => node.running || node.inbox.length > 0;

export const graphRule: Rule<GraphFrame> = {
  start(transition, graph, input) {
    const nodes = graph.plan.nodes.map(() => ({
      inbox: [],
      running: false,
      live: false,
      livePredecessors: 0,
      visits: 0,
    }));
    graph.data = { nodes, running: 0, candidates: [], finished: [] };
    if (graph.plan.state) commit(transition.state, graph.id, setAll(graph.plan.state));
    startNode(transition, graph, START_INDEX, [{ from: "", value: input }]);
    updateLiveness(transition, graph, START_INDEX);
  },

  childEnded(transition, graph, child, result) {
    const node = child.slot as number;
    if (result.error || node === END_INDEX) {
      transition.finish(graph, result.error ? result : { output: result.output });
      return;
    }
    const { data } = graph;
    // Targets first: what lies downstream then stays live, and need not be flipped twice.
    for (const { index, to, dataOnly } of takenEdges(graph, node, result.picks)) {
      const target = stateOf(graph, to);
      if (dataOnly) target.supplies ??= [];
      (dataOnly ? target.supplies : target.inbox)?.push({ edge: index, value: result.output });
      data.candidates.push(to);
      updateLiveness(transition, graph, to);
    }
    stateOf(graph, node).running = false;
    data.running--;
    data.candidates.push(node);
    data.finished = [...data.finished.slice(-2), node];
    updateLiveness(transition, graph, node);
    if (graph.plan.mode !== "superstep" || data.running === 0) startReadyNodes(transition, graph);
  },
};

function takenEdges(graph: GraphFrame, node: number, picks: readonly string[] | undefined): Outgoing[number] {
  const picked = new Set(picks);
  return edgesFrom(graph.plan, node).filter(({ conditional, to }) => !conditional || picked.has(planOf(graph, to).key));
}

function updateLiveness(transition: Transition, graph: GraphFrame, changed: number): void {
  if (graph.plan.mode === "superstep") return;
  const stack = [changed];
  for (let index = stack.pop(); index !== undefined; index = stack.pop()) {
    const node = stateOf(graph, index);
    const live = isBusy(node) || node.livePredecessors > 0;
    if (live === node.live) continue;
    node.live = live;
    if (!live && !node.hasRun && index !== END_INDEX) {
      const path = [...graph.place.path, planOf(graph, index).key];
      transition.emit({ type: "node-skip", node: path.join("/"), path }, graph);
    }
    if (!live) node.hasRun = false;
    for (const { to, back } of edgesFrom(graph.plan, index)) {
      if (back) continue;
      const target = stateOf(graph, to);
      target.livePredecessors += live ? 1 : -1;
      if (target.livePredecessors === 0 && target.inbox.length > 0) graph.data.candidates.push(to);
      stack.push(to);
    }
  }
}

function startReadyNodes(transition: Transition, graph: GraphFrame): void {
  const { data, plan, place } = graph;
  const ready = [...new Set(data.candidates.splice(0))]
    .filter((index) => {
      const node = stateOf(graph, index);
      return node.inbox.length > 0 && !node.running && node.livePredecessors === 0;
    })
    .sort((a, b) => a - b);

  if (ready[0] === END_INDEX) {
    for (const id of Object.keys(graph.children)) transition.remove(transition.state.frames[id] as Frame);
    startNode(transition, graph, END_INDEX, takeArrivals(graph, END_INDEX));
    return;
  }
  if (stateOf(graph, END_INDEX).running) return;

  const maxSteps =
    (graph.id === transition.state.root ? transition.state.options.maxSteps : undefined) ?? plan.maxSteps;
  const spent = ready.find((index) => stateOf(graph, index).visits >= maxSteps);
  if (spent !== undefined) {
    const message = `Node "${planOf(graph, spent).key}" of graph "${plan.name}" would run more than ${maxSteps} times. If the loop is meant to go on, raise maxSteps.`;
    transition.finish(graph, { error: runError("MAX_STEPS", place.path, message) });
    return;
  }
  for (const index of ready) startNode(transition, graph, index, takeArrivals(graph, index));
  if (data.running === 0) {
    const last = quoteAll(data.finished.map((index) => planOf(graph, index).key));
    const message = `Graph "${plan.name}" has no tasks left and has not reached END. The last nodes to finish were ${last}.`;
    transition.finish(graph, { error: runError("NO_TASKS", place.path, message) });
  }
}

/** The oldest value of each edge, in the order of the edges. */
function takeArrivals(graph: GraphFrame, index: number): Arrival[] {
  const node = stateOf(graph, index);
  const oldest = new Map<number, Delivery>();
  const later: Delivery[] = [];
  for (const delivery of [...node.inbox, ...(node.supplies?.splice(0) ?? [])]) {
    if (oldest.has(delivery.edge)) later.push(delivery);
    else oldest.set(delivery.edge, delivery);
  }
  node.inbox = later;
  return [...oldest.values()]
    .sort((a, b) => a.edge - b.edge)
    .map(({ edge, value }) => {
      const { from, mappings } = graph.plan.edges[edge] as EdgePlan;
      return { from: planOf(graph, from).key, value, mappings };
    });
}

function startNode(transition: Transition, graph: GraphFrame, index: number, arrivals: Arrival[]): void {
  const node = stateOf(graph, index);
  const plan = planOf(graph, index);
  node.running = true;
  node.hasRun = true;
  node.visits++;
  graph.data.running++;
  const place = descend(graph.place, plan.key, `node:${plan.key}`);
  place.summary = plan.displayName ?? place.summary;
  place.outlet = outletOf(graph, index);
  transition.spawn(graph, { plan, place, slot: index, occurrence: node.visits, input: arrivals });
}

/** A node streams into the result only if its output is sure to arrive there as it is. */
function outletOf(graph: GraphFrame, index: number): Outlet | undefined {
  const { outlet } = graph.place;
  const { outputKey, hasPostHandler } = planOf(graph, index);
  if (!outlet || hasPostHandler || planOf(graph, END_INDEX).hasMerge) return undefined;
  const edge = edgesFrom(graph.plan, index).find(({ to, conditional }) => to === END_INDEX && !conditional);
  const [mapping, ...others] = edge ? (edge.mappings ?? [{ from: [], to: [] }]) : [];
  if (!mapping || others.length > 0 || mapping.from.length > 0 || mapping.extractor !== undefined) return undefined;
  const keys = [...mapping.to, ...(outputKey === undefined ? [] : [outputKey])].reverse();
  return [...keys.map((key) => ({ type: "key" as const, key })), ...outlet];
}

/** Whether END would be ready as soon as this running node handed on its output. */
export function endsGraph(graph: GraphFrame, index: number, picks: readonly string[] | undefined): boolean {
  const targets = takenEdges(graph, index, picks)
    .filter(({ dataOnly }) => !dataOnly)
    .map(({ to }) => to);
  if (!targets.includes(END_INDEX) && stateOf(graph, END_INDEX).inbox.length === 0) return false;
  if (graph.plan.mode === "superstep") return true;
  const busy = graph.data.nodes.flatMap((node, other) =>
    (other === index ? node.inbox.length > 0 : isBusy(node)) ? [other] : [],
  );
  const reached = new Set([...targets, ...busy].filter((other) => other !== END_INDEX));
  for (const from of reached) for (const { to, back } of edgesFrom(graph.plan, from)) if (!back) reached.add(to);
  return !reached.has(END_INDEX);
}
