// Only a worker can tell whether an answer or a message fits its schema. So the wait's timer runs on until it has, and
// a wait that goes on after a refusal ends when it first would have.
import { type Frame, type KeptTimeoutFrame, since } from "../../format/index.js";
import { parentOf } from "./state.js";
import type { Rule, Transition } from "./transition.js";

export const keptTimeoutRule: Rule<KeptTimeoutFrame, KeptTimeoutFrame["data"]> = {
  start(_transition, kept, data) {
    kept.data = data;
  },

  timerFired({ state }, kept) {
    kept.data.ranOut = { messages: state.mailbox?.count ?? 0 };
  },
};

/** Call it before the wait is finished. */
export function keepTimeout(transition: Transition, wait: Frame, ranOut?: KeptTimeoutFrame["data"]["ranOut"]): void {
  const { state } = transition;
  if (!since(state, 2) || (wait.timer?.duration === undefined && !ranOut)) return;
  const { place, slot } = wait;
  const kept = transition.spawn(parentOf(state, wait), {
    plan: { kind: "kept-timeout" },
    place,
    slot,
    input: { ranOut },
  });
  transition.moveTimer(wait, kept);
}

/** Gives the wait the timer of the one that it goes on from, if there was one. */
export function resumeTimeout(transition: Transition, wait: Frame): KeptTimeoutFrame["data"] | undefined {
  const kept = keptIn(transition, parentOf(transition.state, wait) as Frame).find(({ slot }) => slot === wait.slot);
  if (!kept) return undefined;
  transition.moveTimer(kept, wait);
  transition.remove(kept);
  return kept.data;
}

/** The task has been through its waits again, and has accepted what it has not refused. */
export function dropKeptTimeouts(transition: Transition, task: Frame): void {
  for (const kept of keptIn(transition, task)) transition.remove(kept);
}

function keptIn({ state }: Transition, task: Frame): KeptTimeoutFrame[] {
  const children = Object.keys(task.children).map((id) => state.frames[id] as Frame);
  return children.filter((child): child is KeptTimeoutFrame => child.plan.kind === "kept-timeout");
}
