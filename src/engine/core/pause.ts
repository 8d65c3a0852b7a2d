// A pause from outside: from its safe point on no new activity starts, and once the running ones have ended an
// interrupt opens.

import {
  type Frame,
  PAUSE_MODES,
  type PauseFrame,
  type PauseMode,
  type PauseRequest,
  type PauseSignal,
  type TaskFrame,
} from "../../format/index.js";
import { isPlainObject } from "../../json/json.js";
import { detachActivity } from "./dispatch.js";
import { openInterrupt } from "./interrupt.js";
import { lineage } from "./state.js";
import type { Rule, Transition } from "./transition.js";

const DEADLINE = "deadline";

export const pauseRule: Rule<PauseFrame> = {
  start(transition, frame) {
    frame.data = { modes: [], info: { pause: "requested" } };
    transition.state.pause = frame.id;
  },

  childEnded(transition, frame, child) {
    if (child.slot !== DEADLINE) transition.remove(frame);
    else if (!frame.data.isOpen) {
      Object.assign(frame.data.info, { mode: "immediate", escalated: true, timeout: child.data });
      cutOffActivities(transition);
    }
  },

  release({ state }) {
    state.pause = undefined;
    state.isHalted = undefined;
  },
};

function cutOffActivities(transition: Transition): void {
  const tasks = Object.values(transition.state.activities);
  for (const id of tasks) {
    const task = transition.state.frames[id] as TaskFrame;
    detachActivity(transition, task, { cancel: true });
    task.data.priorAttempts++;
  }
  transition.state.queue.unshift(...tasks);
  transition.state.isHalted = true;
}

/** Anyone can send a signal, so what does not fit is left out. */
export function mergePauseRequest(request: PauseRequest, payload: unknown): Pick<PauseSignal, "mode" | "timeout"> {
  const given = isPlainObject(payload) ? payload : {};
  const mode = PAUSE_MODES.find((known) => known === given.mode);
  if (mode) request.modes.push(mode);
  request.recursive ||= given.recursive === true;
  const { timeout } = given;
  return { mode, timeout: Number.isSafeInteger(timeout) && Number(timeout) <= 2 ** 42 ? Number(timeout) : undefined };
}

/** Each request has a timer of its own, so the earliest wins. */
export function startHaltTimer(transition: Transition, owner: Frame, timeout: number): void {
  const place = { ...owner.place, label: "the deadline" };
  transition.spawn(owner, {
    plan: { kind: "sleep" },
    place,
    slot: DEADLINE,
    input: { duration: Math.max(1, timeout) },
  });
}

export function requestPause(transition: Transition, payload: unknown): void {
  const { state } = transition;
  const { place } = state.frames[state.root] as Frame;
  const frame = (state.frames[state.pause ?? ""] ??
    transition.spawn(undefined, {
      plan: { kind: "pause" },
      place: { ...place, label: "pause" },
      slot: 0,
      input: undefined,
    })) as PauseFrame;
  if (frame.data.isOpen) return;
  const { mode, timeout } = mergePauseRequest(frame.data, payload);
  if (mode === undefined) state.isHalted = true;
  else if (mode === "immediate" || !frame.data.info.mode) frame.data.info.mode = mode;
  if (mode === "immediate" || timeout === 0) cutOffActivities(transition);
  else if (timeout !== undefined) startHaltTimer(transition, frame, timeout);
}

/** Tells whether the agent is still there: a turn loop may have ended it. */
export function reachSafePoint(transition: Transition, agent: Frame, point: PauseMode): boolean {
  const { state } = transition;
  const frames = lineage(transition.state, agent);
  const isNested = frames.slice(1).some(({ plan }) => plan.kind === "tools");
  const stops = ({ modes, recursive }: PauseRequest): boolean =>
    modes.includes(point) && (!isNested || recursive === true);
  const pause = state.frames[state.pause ?? ""] as PauseFrame | undefined;
  if (pause && !state.isHalted && stops(pause.data)) {
    pause.data.info.mode = point;
    state.isHalted = true;
  }
  const root = frames.at(-1) as Frame;
  transition.ruleOf(root).safePoint?.(transition, root, agent, stops);
  return state.frames[agent.id] !== undefined;
}

export function openPauseIfSafe(transition: Transition): void {
  const { state } = transition;
  const frame = state.frames[state.pause ?? ""] as PauseFrame | undefined;
  if (!frame || frame.data.isOpen || state.activityCount > 0) return;
  // A run that only waits reaches no other safe point.
  state.isHalted ||= state.frames[state.root]?.busy === 0 || undefined;
  if (!state.isHalted) return;
  frame.data.isOpen = true;
  for (const id of Object.keys(frame.children)) transition.remove(state.frames[id] as Frame);
  const request = { type: "interrupt", info: frame.data.info } as const;
  openInterrupt(transition, frame, { place: frame.place, slot: "pause", request, answerKeys: [] });
}
