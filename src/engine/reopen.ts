// A fork begins from a copy of another run's state. That run's activities and timers are not the fork's, so each is
// begun again.

import type { ForkOrigin, Frame, TaskFrame } from "../format/index.js";
import { detachActivity, launch, renew } from "./core/dispatch.js";
import { inherit } from "./core/inherited.js";
import { interruptsOf } from "./core/interrupt.js";
import { deliverUnread } from "./core/mailbox.js";
import { lineage } from "./core/state.js";
import { complete } from "./core/task.js";
import type { Transition } from "./core/transition.js";

export function reopen(transition: Transition, { fresh, inputs, undone = [] }: ForkOrigin): void {
  const { state } = transition;
  for (const [timerId, id] of Object.entries(state.timers)) {
    const { duration, until, summary = "" } = (state.frames[id] as Frame).timer ?? {};
    // The fork has all of the run's deadline again, but a sleep until some time still ends then.
    const end = id === state.deadline ? undefined : until;
    transition.commands.push({ type: "start-timer", timerId, duration, until: end, summary });
  }
  const frames = Object.values(state.frames);
  for (const frame of frames) {
    frame.watched = undefined;
    if (frame.shown) transition.show(frame, frame.shown, inputs[frame.key]);
  }
  const pause = state.frames[state.pause ?? ""];
  if (pause) transition.remove(pause);

  for (const key of undone) renew(state, key);
  const afresh = new Set([fresh, ...undone]);
  const running = Object.values(state.activities);
  state.queue.unshift(...running);
  for (const task of frames.filter((frame): frame is TaskFrame => frame.plan.kind === "task")) {
    // A caller that had a result has taken its callees with it.
    if (!state.frames[task.id]) continue;
    const wasRunning = task.data.activityId !== undefined;
    detachActivity(transition, task, { cancel: false });
    if (lineage(transition.state, task).some(({ key }) => afresh.has(key))) {
      Object.assign(task.data, { priorAttempts: 0, cutOff: undefined });
      continue;
    }
    const inherited = inherit(state, task);
    if (inherited?.result) complete(transition, task, inherited.result);
    else if (inherited) dropWaits(transition, task, new Set(inherited.journal?.map(({ key }) => key)));
    // It may have got anywhere in the other run, which a tool that is not idempotent must know.
    else if (wasRunning) task.data.priorAttempts++;
  }
  for (const point of interruptsOf(state)) transition.emit({ type: "interrupt", ...point });
  deliverUnread(transition);
}

/** The task is entered again if one of them was open, and asks for what it still needs. */
function dropWaits(transition: Transition, task: TaskFrame, keys: Set<string>): void {
  const waits = Object.keys(task.children).map((id) => transition.state.frames[id] as Frame);
  const ended = waits.filter(({ slot }) => keys.has(slot as string));
  for (const wait of ended) {
    delete task.data.waits[wait.slot];
    transition.remove(wait);
  }
  if (ended.length > 0 && !task.data.entered) launch(transition, task);
}

/** Puts a task back to before its first invocation. */
export function restart(transition: Transition, task: TaskFrame): void {
  dropWaits(transition, task, new Set(Object.keys(task.data.waits)));
  delete transition.state.logs[task.id];
}
