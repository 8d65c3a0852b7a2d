// An interrupt: a point that stays open until the signal `resume` answers it, or its time is up.

import { quoteAll } from "../../errors/myelin-error.js";
import {
  type Answer,
  type Frame,
  type Interrupt,
  type InterruptFrame,
  type InterruptRequest,
  limitsOf,
  type Place,
  type RunState,
  since,
} from "../../format/index.js";
import { getOwn, isPlainObject } from "../../json/json.js";
import { digestOf } from "./digest.js";
import { keepTimeout, resumeTimeout } from "./kept-timeout.js";
import type { Refusal } from "./notices.js";
import type { Rule, Transition } from "./transition.js";

interface Opening {
  request: InterruptRequest;
  /** For a pause, whose answer no worker checks: the only keys that the answer may have. */
  answerKeys?: string[];
}

export function openInterrupt(
  transition: Transition,
  parent: Frame,
  { place, slot, ...input }: Opening & { place: Place; slot: string },
): void {
  transition.spawn(parent, { plan: { kind: "interrupt" }, place, slot, input });
}

export const interruptRule: Rule<InterruptFrame, Opening> = {
  start(transition, frame, { request, answerKeys }) {
    const { state } = transition;
    const { maxInterruptStemLength, maxInterruptTimers } = limitsOf(state);
    const { info, schema, segment, timeout, refused, needsValue, replaces } = request;
    const { path, label } = frame.place;
    const address = segment ? [...frame.place.address, segment] : frame.place.address;
    // An id is typed into shells and forms, so it keeps to plain characters.
    const stem = (label.split("/").at(-1) ?? "").replace(/[^\w-]+/g, "").replace(/^-+/, "") || "interrupt";
    const suffix = state.options.uniqueInterruptIds ? `-${digestOf(state.runKey)}` : "";
    const id = refused?.id ?? `${stem.slice(0, maxInterruptStemLength)}-${++state.counters.interrupt}${suffix}`;
    const parent = address.slice(0, -1).join(";");
    const point: Interrupt = { id, address: address.join(";"), parent, path, info, ...(schema && { schema }) };
    frame.data = { point, answerKeys, needsValue };
    if (refused && since(state, 2)) frame.data.reopenedAt = state.counters.answer;
    state.interrupts[id] = frame.id;
    state.interruptCount++;
    if (replaces !== undefined && since(state, 2)) {
      const reason = `The question of "${replaces}" has changed since it was asked, so it is asked again as "${id}".`;
      transition.emit({ type: "interrupt-refuse", reason }, frame);
    }
    transition.emit(refused ? { type: "interrupt-refuse", ...refused } : { type: "interrupt", ...point }, frame);
    const kept = refused && resumeTimeout(transition, frame);
    if (kept?.ranOut) transition.defer(frame, () => timeOut(transition, frame));
    // The activity that asked has ended, so without a timer the Web UI's timeline would show no sign of the wait.
    if (!kept && (timeout !== undefined || state.interruptCount <= maxInterruptTimers)) {
      transition.startTimer(frame, timeout, `Waiting for an answer to ${id}`);
    }
    transition.addBusy(frame, 0);
  },

  timerFired: timeOut,

  release({ state }, frame) {
    delete state.interrupts[frame.data.point.id];
    state.interruptCount--;
  },
};

function timeOut(transition: Transition, frame: InterruptFrame): void {
  frame.data.timedOut = true;
  transition.emit({ type: "interrupt-answer", id: frame.data.point.id, value: undefined, timedOut: true }, frame);
  transition.finish(frame, {});
}

/** The open ones, oldest first. */
export function* interruptsOf(state: RunState): Generator<Interrupt> {
  for (const id in state.interrupts) yield (state.frames[state.interrupts[id] as string] as InterruptFrame).data.point;
}

export interface Match {
  frame: InterruptFrame;
  value: unknown;
}

/** Pairs each answer with its interrupt. If one of them does not fit, all are refused. `seen` is a `ResumeSignal`'s. */
export function matchAnswers(state: RunState, answers: unknown, seen = state.counters.answer): Match[] | Refusal {
  const open = (): string => `Open interrupts: ${quoteAll(Object.keys(state.interrupts))}.`;
  if (!Array.isArray(answers) || answers.length === 0 || !answers.every(isAnswer)) {
    return { code: "INVALID_ANSWER", message: `An answer has the form {"id": …, "value": …}. ${open()}` };
  }
  const matches = new Map<string, Match>();
  for (const { id: given, value } of answers) {
    const candidates = given === undefined ? Object.keys(state.interrupts) : [given];
    const [id] = candidates;
    if (id === undefined || candidates.length > 1) {
      const problem =
        id === undefined ? "No interrupt is open" : "Several interrupts are open, so the answer needs an id";
      return { code: "UNKNOWN_INTERRUPT", message: `${problem}. ${open()}` };
    }
    const frame = state.frames[getOwn(state.interrupts, id) ?? ""] as InterruptFrame | undefined;
    if (!frame || matches.has(id) || seen < (frame.data.reopenedAt ?? 0)) {
      return { code: "UNKNOWN_INTERRUPT", message: `Interrupt "${id}" is unknown or already answered. ${open()}` };
    }
    const { answerKeys } = frame.data;
    if (answerKeys && !fitsPause(value, answerKeys)) {
      const replacing = answerKeys.length > 0 ? `, or an object with any of ${quoteAll(answerKeys)}` : "";
      const message = `The answer to the pause "${id}" must be nothing or true${replacing}. ${open()}`;
      return { code: "INVALID_ANSWER", message };
    }
    matches.set(id, { frame, value });
  }
  return [...matches.values()];
}

/** Anything else is most likely meant as a replacement or a refusal, and must not pass as "go on". */
function fitsPause(value: unknown, keys: readonly string[]): boolean {
  if (!isPlainObject(value)) return (value ?? true) === true;
  return Object.keys(value).every((key) => keys.includes(key)) && isPlainObject(value.state ?? {});
}

/** A stray key is most likely a value that was sent without its wrapper, and must not pass as an empty answer. */
function isAnswer(answer: unknown): answer is Answer {
  if (!isPlainObject(answer) || (answer.id !== undefined && typeof answer.id !== "string")) return false;
  return Object.keys(answer).every((key) => key === "id" || key === "value");
}

export function resume(transition: Transition, payload: unknown): void {
  const { token, ...signal } = isPlainObject(payload) ? payload : { token: undefined, answers: undefined };
  const answers = "answers" in signal ? signal.answers : [signal];
  const seen = "seen" in signal && typeof signal.seen === "number" ? signal.seen : undefined;
  const matches = matchAnswers(transition.state, answers, seen);
  const refusal = Array.isArray(matches) ? undefined : matches;
  if (typeof token === "string") transition.notices.push({ type: "verdict", token, refusal });
  if (!Array.isArray(matches)) {
    transition.emit({ type: "interrupt-refuse", reason: matches.message });
    return;
  }
  transition.state.counters.answer++;
  const by = "by" in signal && typeof signal.by === "string" && { by: signal.by };
  for (const { frame, value } of matches) {
    transition.emit({ type: "interrupt-answer", id: frame.data.point.id, value, ...by }, frame);
    if (frame.data.point.schema) keepTimeout(transition, frame);
    transition.finish(frame, { output: value });
  }
}
