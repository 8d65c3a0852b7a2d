// A neuron's wait for a value in its brain's memory.

import type { BrainFrame, Frame, MemoryCondition, MemoryWaitFrame, Write } from "../../format/index.js";
import { canonicalJson } from "../../json/json.js";
import { entriesOf, lengthOf } from "../core/logs.js";
import { parentOf } from "../core/state.js";
import { readKey } from "../core/stores.js";
import type { Rule, Transition } from "../core/transition.js";

export function isMet({ equals }: Pick<MemoryCondition, "equals">, value: unknown): boolean {
  return value !== undefined && (equals === undefined || canonicalJson(equals) === canonicalJson(value));
}

const brainOf = (transition: Transition, wait: Frame): BrainFrame =>
  parentOf(transition.state, parentOf(transition.state, wait) as Frame) as BrainFrame;

/** It ends with the version of the memory that met its condition. */
export const memoryWaitRule: Rule<MemoryWaitFrame, MemoryCondition> = {
  start(transition, wait, { name, equals }) {
    wait.data = { name, equals };
    const brain = brainOf(transition, wait);
    brain.data.memoryWaits[wait.id] = true;
    transition.addBusy(wait, 0);
    endIfMet(transition, brain, wait);
  },

  release(transition, wait) {
    delete brainOf(transition, wait).data.memoryWaits[wait.id];
  },
};

export function checkMemoryWaits(transition: Transition, brain: BrainFrame): void {
  for (const id of Object.keys(brain.data.memoryWaits))
    endIfMet(transition, brain, transition.state.frames[id] as MemoryWaitFrame);
}

function endIfMet(transition: Transition, brain: BrainFrame, wait: MemoryWaitFrame): void {
  const log = entriesOf(transition.state, brain.id) as Write[];
  if (isMet(wait.data, readKey(log, wait.data.name)))
    transition.finish(wait, { output: lengthOf(transition.state.logs[brain.id]) });
}
