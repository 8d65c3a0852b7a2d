// A brain: neurons that activate when their links are ready, around one memory.

import { quoteAll } from "../../errors/myelin-error.js";
import { runError } from "../../failures/error-data.js";
import {
  type BrainData,
  type BrainFrame,
  type BrainPlan,
  type Cast,
  END_NEURON,
  type ErrorData,
  type Frame,
  type LinkPlan,
  type NeuronPlan,
  type RunState,
  type TaskPlan,
  type Write,
} from "../../format/index.js";
import { describeType, isPlainObject } from "../../json/json.js";
import { commit } from "../core/commit.js";
import { entriesOf } from "../core/logs.js";
import { fillSlots, newSlots, parking, vacate } from "../core/slots.js";
import { descend } from "../core/state.js";
import { readAll, setAll } from "../core/stores.js";
import type { Rule, Transition } from "../core/transition.js";
import { changeLink, consumeAndArm, idleLinks, lateTriggers, layoutOf, stateOfLink } from "./links.js";
import { checkMemoryWaits } from "./memory-wait.js";

const isLongLived = ({ options, root }: RunState, brain: BrainFrame): boolean =>
  brain.id === root && options.longLived === true;

export function memoryOf(state: RunState, id: string): readonly Write[] {
  return entriesOf(state, id) as Write[];
}

export function entryLinksOf(plan: BrainPlan): number[] {
  return plan.links.flatMap(({ from }, index) => (from === undefined ? [index] : []));
}

function resting(
  plan: BrainPlan,
): Pick<BrainData, "links" | "active" | "activeCount" | "consumed" | "queue" | "slots"> {
  return {
    links: idleLinks(plan),
    active: plan.neurons.map(() => false),
    activeCount: 0,
    consumed: {},
    queue: [],
    slots: newSlots(plan.workers),
  };
}

export const brainRule: Rule<BrainFrame> = {
  ...parking(startQueued),

  start(transition, brain, input) {
    const { plan, place } = brain;
    brain.data = { ...resting(plan), awake: false, signals: 0, visits: plan.neurons.map(() => 0), memoryWaits: {} };
    const memory = input ?? {};
    if (!isPlainObject(memory)) {
      const message = `Brain "${plan.name}" takes its memory as an object, not ${describeType(memory)}.`;
      transition.finish(brain, { error: runError("INVALID_INPUT", place.path, message) });
      return;
    }
    commit(transition.state, brain.id, setAll(memory));
    if (!isLongLived(transition.state, brain)) trigger(transition, brain, entryLinksOf(plan));
  },

  childEnded(transition, brain, child, result) {
    const { plan, data } = brain;
    const neuron = child.slot as number;
    vacate(data.slots, child);
    delete data.consumed[neuron];
    if (result.error) {
      const message = `Neuron "${plan.neurons[neuron]?.id}" of brain "${plan.name}" failed: ${result.error.message}`;
      fallAsleep(transition, brain, runError("NEURON_FAILED", child.place.path, message, result.error));
      return;
    }
    checkMemoryWaits(transition, brain);
    const chosen = new Set(castGroup(plan, neuron, result.output));
    const fired: number[] = [];
    for (const link of layoutOf(plan).outgoing[neuron] ?? []) {
      const fires = data.links.signals[link]?.armed && chosen.has(link);
      changeLink(plan, data.links, link, { armed: false, ...(fires && { ready: true }) });
      if (fires) fired.push(link);
    }
    data.active[neuron] = false;
    data.activeCount--;
    react(transition, brain, fired, neuron);
  },

  childCast(transition, brain, child, { group, writes }: Cast) {
    const { plan, data } = brain;
    delete data.consumed[child.slot as number];
    commit(transition.state, brain.id, writes);
    checkMemoryWaits(transition, brain);
    const fired = castGroup(plan, child.slot as number, group);
    for (const link of fired) {
      const { ready, queued = 0 } = data.links.signals[link] ?? {};
      changeLink(plan, data.links, link, { armed: false, ready: true, ...(ready && { queued: queued + 1 }) });
    }
    react(transition, brain, fired);
  },

  /** A brain that is run for its result has no caller who could trigger what it waits for. */
  idle(transition, brain) {
    if (isLongLived(transition.state, brain) || waitsForOutside(transition.state, brain)) return;
    const { plan, data, place } = brain;
    const ready = plan.links
      .filter((_, link) => stateOfLink(data.links.signals[link] ?? {}) === "ready")
      .map(({ id }) => id);
    const waiting = plan.neurons.filter((_, neuron) => data.active[neuron]).map(({ id }) => id);
    const message = `Brain "${plan.name}" can neither go on nor sleep. Ready links that complete no trigger group: ${quoteAll(ready)}. Neurons that wait for memory: ${quoteAll(waiting)}.`;
    transition.finish(brain, { error: runError("NO_TASKS", place.path, message) });
  },
};

function waitsForOutside(state: RunState, frame: Frame): boolean {
  return (
    ["interrupt", "receive"].includes(frame.plan.kind) ||
    Object.keys(frame.children).some((id) => waitsForOutside(state, state.frames[id] as Frame))
  );
}

function castGroup(plan: BrainPlan, neuron: number, name: unknown): number[] {
  return plan.neurons[neuron]?.castGroups.find((group) => group.name === name)?.links ?? [];
}

/** Makes the links ready, all in one step. */
export function trigger(transition: Transition, brain: BrainFrame, links: readonly number[]): void {
  const { plan, data, place } = brain;
  if (!data.awake) transition.emit({ type: "brain-wake", path: place.path });
  const triggered = data.awake ? "late" : "waking";
  data.awake = true;
  for (const link of links) {
    const wasReady = data.links.signals[link]?.ready;
    changeLink(plan, data.links, link, { ready: true, triggered, ...(!wasReady && { armed: false }) });
  }
  react(transition, brain, links);
}

/** Activates what the fired links enable, and what was waiting for `finished` to end. */
function react(transition: Transition, brain: BrainFrame, fired: readonly number[], finished?: number): void {
  const { plan, data } = brain;
  if (data.links.complete[END_NEURON]) {
    fallAsleep(transition, brain);
    return;
  }
  const candidates = new Set(fired.map((link) => (plan.links[link] as LinkPlan).to));
  if (finished !== undefined) candidates.add(finished);
  const enabled = [...candidates].filter((neuron) => !data.active[neuron] && data.links.complete[neuron]);
  for (const neuron of enabled.sort((a, b) => a - b)) {
    const late = lateTriggers(plan, data.links, neuron);
    if (late.length > 0) data.consumed[neuron] = late;
    consumeAndArm(plan, data.links, neuron);
    data.active[neuron] = true;
    data.activeCount++;
    data.queue.push(neuron);
  }
  if (data.activeCount === 0 && data.links.live === 0) fallAsleep(transition, brain);
  else startQueued(transition, brain);
}

function startQueued(transition: Transition, brain: BrainFrame): void {
  fillSlots(transition, brain.data.slots, () => {
    const neuron = brain.data.queue.shift();
    if (neuron === undefined) return false;
    const { id, task } = brain.plan.neurons[neuron] as NeuronPlan;
    const place = descend(brain.place, id, `node:${id}`);
    const show = { kind: "neuron", input: undefined } as const;
    const occurrence = (brain.data.visits[neuron] as number) + 1;
    brain.data.visits[neuron] = occurrence;
    transition.spawn(brain, {
      plan: task as TaskPlan,
      place,
      slot: neuron,
      occurrence,
      input: { memory: brain.id },
      show,
    });
    return true;
  });
}

function fallAsleep(transition: Transition, brain: BrainFrame, failure?: ErrorData): void {
  const { plan, data, place } = brain;
  // A trigger that came while the brain was awake is not lost if the brain stops before its neuron has done anything.
  const unserved =
    data.links.live > 0
      ? plan.neurons.flatMap((_, neuron) => (neuron === END_NEURON ? [] : lateTriggers(plan, data.links, neuron)))
      : [];
  const owed = [...unserved, ...Object.values(data.consumed).flat()];
  for (const id of Object.keys(brain.children)) transition.remove(transition.state.frames[id] as Frame);
  if (data.activeCount > 0 || data.links.live > 0) Object.assign(data, resting(plan));
  data.awake = false;
  if (failure) data.failure = { error: failure, signals: data.signals };
  transition.emit({ type: "brain-sleep", path: place.path, ...(failure && { error: failure }) });
  const goesOn = isLongLived(transition.state, brain);
  if (goesOn && (failure || owed.length === 0))
    transition.notices.push({ type: "slept", signals: data.signals, failure });
  if (owed.length > 0 && (goesOn || !failure)) trigger(transition, brain, owed);
  else if (!goesOn)
    transition.finish(brain, failure ? { error: failure } : { output: readAll(memoryOf(transition.state, brain.id)) });
}
