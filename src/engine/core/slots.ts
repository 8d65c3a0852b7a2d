// A limit on how many children of a frame are at work. One that waits for an answer is parked, and gives up its slot.

import type { Frame, Slots, TaskFrame } from "../../format/index.js";
import { launch } from "./dispatch.js";
import type { Rule, Transition } from "./transition.js";

export const newSlots = (limit: number): Slots => ({ limit, taken: 0, woken: [] });

/** Gives free slots to woken children, and then to new ones for as long as `startNext` has any. */
export function fillSlots(transition: Transition, slots: Slots, startNext: () => boolean): void {
  while (slots.taken < slots.limit) {
    const id = slots.woken.shift();
    if (id === undefined ? startNext() : readmit(transition, transition.state.frames[id])) slots.taken++;
    else if (id === undefined) return;
  }
}

function readmit(transition: Transition, child: Frame | undefined): boolean {
  if (!child?.parked) return false;
  const held = child.parked;
  child.parked = undefined;
  for (const id of held) {
    const task = transition.state.frames[id];
    if (task) launch(transition, task as TaskFrame);
  }
  transition.addBusy(child, 0);
  return true;
}

export function vacate(slots: Slots, child: Frame): void {
  if (!child.parked) slots.taken--;
}

/** The part of a rule that parks its idle children and takes them back. */
export function parking<F extends Frame<{ kind: string }, { slots: Slots; inOrder?: boolean }>>(
  fill: (transition: Transition, frame: F) => void,
): Pick<Rule<F>, "childIdle" | "childWoke"> {
  return {
    childIdle(transition, frame, child) {
      if (child.parked || frame.data.inOrder) return;
      vacate(frame.data.slots, child);
      child.parked = [];
      fill(transition, frame);
    },

    childWoke(transition, frame, child) {
      frame.data.slots.woken.push(child.id);
      fill(transition, frame);
    },
  };
}
