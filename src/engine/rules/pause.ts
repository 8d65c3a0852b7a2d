// A pause from outside: no new activity starts, and once the running ones have ended an interrupt opens.
import { isPlainObject } from "../../json.js";
import { detachActivity, type TaskFrame } from "../dispatch.js";
import type { Frame } from "../state.js";
import type { Rule, Turn } from "../turn.js";
import { openInterrupt } from "./interrupt.js";

type PauseFrame = Frame<{ kind: "pause" }, { open: boolean }>;

export const pauseRule: Rule<PauseFrame> = {
  start(turn, frame) {
    frame.data = { open: false };
    turn.state.pause = frame.id;
  },

  timerFired: (turn) => cutOffActivities(turn),

  childEnded: (turn, frame) => turn.remove(frame),

  release(turn) {
    turn.state.pause = undefined;
  },
};

function cutOffActivities(turn: Turn): void {
  const tasks = Object.values(turn.state.activities);
  for (const id of tasks) {
    const task = turn.state.frames[id] as TaskFrame;
    detachActivity(turn, task, { cancel: true });
    task.data.priorAttempts++;
  }
  turn.state.queue.unshift(...tasks);
}

export function requestPause(turn: Turn, payload: unknown): void {
  const { state } = turn;
  const { place } = state.frames[state.root] as Frame;
  const frame =
    state.frames[state.pause ?? ""] ??
    turn.spawn(undefined, { plan: { kind: "pause" }, place: { ...place, label: "pause" }, slot: 0, input: undefined });
  const timeout = isPlainObject(payload) ? payload.timeout : undefined;
  if (typeof timeout !== "number" || !Number.isSafeInteger(timeout) || timeout > 2 ** 42) return;
  if (timeout <= 0) cutOffActivities(turn);
  else if (frame.timerId === undefined && state.activityCount > 0) turn.startTimer(frame, timeout, "the pause cuts in");
}

export function openPauseIfSafe(turn: Turn): void {
  const frame = turn.state.frames[turn.state.pause ?? ""] as PauseFrame | undefined;
  if (!frame || frame.data.open || turn.state.activityCount > 0) return;
  frame.data.open = true;
  turn.clearTimer(frame);
  const request = { type: "interrupt", info: { pause: "requested" } } as const;
  openInterrupt(turn, frame, { place: frame.place, slot: "pause", request, answerKeys: [] });
}
