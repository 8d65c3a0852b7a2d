// A neuron's wait for a value in its brain's memory.
import { canonicalJson } from "../../json.js";
import { entriesOf, lengthOf } from "../logs.js";
import type { MemoryCondition } from "../protocol.js";
import type { Frame } from "../state.js";
import { readKey, type Write } from "../stores.js";
import type { Rule, Turn } from "../turn.js";
import type { BrainFrame } from "./brain.js";

type MemoryWaitFrame = Frame<{ kind: "memory-wait" }, MemoryCondition>;

export function isMet({ equals }: Pick<MemoryCondition, "equals">, value: unknown): boolean {
  return value !== undefined && (equals === undefined || canonicalJson(equals) === canonicalJson(value));
}

const brainOf = (turn: Turn, wait: Frame): BrainFrame => turn.parentOf(turn.parentOf(wait) as Frame) as BrainFrame;

/** It ends with the version of the memory that met its condition. */
export const memoryWaitRule: Rule<MemoryWaitFrame, MemoryCondition> = {
  start(turn, wait, { name, equals }) {
    wait.data = { name, equals };
    const brain = brainOf(turn, wait);
    brain.data.memoryWaits[wait.id] = true;
    turn.addBusy(wait, 0);
    endIfMet(turn, brain, wait);
  },

  release(turn, wait) {
    delete brainOf(turn, wait).data.memoryWaits[wait.id];
  },
};

export function checkMemoryWaits(turn: Turn, brain: BrainFrame): void {
  for (const id of Object.keys(brain.data.memoryWaits)) endIfMet(turn, brain, turn.state.frames[id] as MemoryWaitFrame);
}

function endIfMet(turn: Turn, brain: BrainFrame, wait: MemoryWaitFrame): void {
  const log = entriesOf(turn.state, brain.id) as Write[];
  if (isMet(wait.data, readKey(log, wait.data.name)))
    turn.finish(wait, { output: lengthOf(turn.state.logs[brain.id]) });
}
