// A fork begins from a copy of another run's state. That run's activities and timers are not the fork's, so each is
// begun again.
import { detachActivity, type TaskFrame } from "./dispatch.js";
import type { Origin } from "./protocol.js";
import { interruptsOf } from "./rules/interrupt.js";
import type { Frame } from "./state.js";
import type { Turn } from "./turn.js";

export function reopen(turn: Turn, { fresh, inputs }: Origin): void {
  const { state } = turn;
  const cutOff = Object.values(state.activities).map((id) => state.frames[id] as TaskFrame);
  for (const task of cutOff) {
    detachActivity(turn, task, { cancel: false });
    // It may have got anywhere in the other run, which a tool that is not idempotent must know.
    const isFresh = [...turn.lineage(task)].some(({ key }) => key === fresh);
    task.data.priorAttempts = isFresh ? 0 : task.data.priorAttempts + 1;
    if (isFresh) task.data.cutOff = undefined;
  }
  state.queue.unshift(...cutOff.map(({ id }) => id));
  for (const [timerId, id] of Object.entries(state.timers)) {
    const { duration, summary = "" } = (state.frames[id] as Frame).timer ?? {};
    turn.commands.push({ type: "start-timer", timerId, duration, summary });
  }
  for (const frame of Object.values(state.frames)) {
    frame.watched = undefined;
    if (frame.shown) turn.show(frame, frame.shown, inputs[frame.key]);
  }
  for (const point of interruptsOf(state)) turn.emit({ type: "interrupt", ...point });
}
