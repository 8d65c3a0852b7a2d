// A pause from outside: from its safe point on no new activity starts, and once the running ones have ended an
// interrupt opens.
import { isPlainObject } from "../../json.js";
import { detachActivity, type TaskFrame } from "../dispatch.js";
import { PAUSE_MODES, type PauseInfo, type PauseMode, type PauseSignal } from "../protocol.js";
import type { Frame } from "../state.js";
import type { Rule, Turn } from "../turn.js";
import { openInterrupt } from "./interrupt.js";

/** Requests that come while one is pending merge into it. */
export interface Halt {
  modes: PauseMode[];
  recursive?: boolean;
}

type PauseFrame = Frame<{ kind: "pause" }, Halt & { isOpen?: true; info: PauseInfo }>;

const DEADLINE = "deadline";

export const pauseRule: Rule<PauseFrame> = {
  start(turn, frame) {
    frame.data = { modes: [], info: { pause: "requested" } };
    turn.state.pause = frame.id;
  },

  childEnded(turn, frame, child) {
    if (child.slot !== DEADLINE) turn.remove(frame);
    else if (!frame.data.isOpen) {
      Object.assign(frame.data.info, { mode: "immediate", escalated: true, timeout: child.data });
      cutOffActivities(turn);
    }
  },

  release({ state }) {
    state.pause = undefined;
    state.isHalted = undefined;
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
  turn.state.isHalted = true;
}

/** Anyone can send a signal, so what does not fit is left out. */
export function mergeHalt(halt: Halt, payload: unknown): Pick<PauseSignal, "mode" | "timeout"> {
  const given = isPlainObject(payload) ? payload : {};
  const mode = PAUSE_MODES.find((known) => known === given.mode);
  if (mode) halt.modes.push(mode);
  halt.recursive ||= given.recursive === true;
  const { timeout } = given;
  return { mode, timeout: Number.isSafeInteger(timeout) && Number(timeout) <= 2 ** 42 ? Number(timeout) : undefined };
}

/** Each request has a timer of its own, so the earliest wins. */
export function startDeadline(turn: Turn, owner: Frame, timeout: number): void {
  const place = { ...owner.place, label: "the deadline" };
  turn.spawn(owner, { plan: { kind: "sleep" }, place, slot: DEADLINE, input: Math.max(1, timeout) });
}

export function requestPause(turn: Turn, payload: unknown): void {
  const { state } = turn;
  const { place } = state.frames[state.root] as Frame;
  const frame = (state.frames[state.pause ?? ""] ??
    turn.spawn(undefined, {
      plan: { kind: "pause" },
      place: { ...place, label: "pause" },
      slot: 0,
      input: undefined,
    })) as PauseFrame;
  if (frame.data.isOpen) return;
  const { mode, timeout } = mergeHalt(frame.data, payload);
  if (mode === undefined) state.isHalted = true;
  else if (mode === "immediate" || !frame.data.info.mode) frame.data.info.mode = mode;
  if (mode === "immediate" || timeout === 0) cutOffActivities(turn);
  else if (timeout !== undefined) startDeadline(turn, frame, timeout);
}

/** Tells whether the agent is still there: a turn loop may have ended it. */
export function reachSafePoint(turn: Turn, agent: Frame, point: PauseMode): boolean {
  const { state } = turn;
  const lineage = [...turn.lineage(agent)];
  const isNested = lineage.slice(1).some(({ plan }) => plan.kind === "tools");
  const stops = ({ modes, recursive }: Halt): boolean => modes.includes(point) && (!isNested || recursive === true);
  const pause = state.frames[state.pause ?? ""] as PauseFrame | undefined;
  if (pause && !state.isHalted && stops(pause.data)) {
    pause.data.info.mode = point;
    state.isHalted = true;
  }
  const root = lineage.at(-1) as Frame;
  turn.ruleOf(root).safePoint?.(turn, root, stops);
  return state.frames[agent.id] !== undefined;
}

export function openPauseIfSafe(turn: Turn): void {
  const { state } = turn;
  const frame = state.frames[state.pause ?? ""] as PauseFrame | undefined;
  if (!frame || frame.data.isOpen || state.activityCount > 0) return;
  // A run that only waits reaches no other safe point.
  state.isHalted ||= state.frames[state.root]?.busy === 0 || undefined;
  if (!state.isHalted) return;
  frame.data.isOpen = true;
  for (const id of Object.keys(frame.children)) turn.remove(state.frames[id] as Frame);
  const request = { type: "interrupt", info: frame.data.info } as const;
  openInterrupt(turn, frame, { place: frame.place, slot: "pause", request, answerKeys: [] });
}
