// A turn loop: one long conversation, in which each pushed item gives its agent a turn.

import { runError } from "../../failures/error-data.js";
import {
  AGENT_SLOT,
  type AgentResult,
  type Frame,
  limitsOf,
  type Message,
  type RunState,
  SESSION_LOG,
  STOP_MODES,
  type StopMode,
  since,
  type TurnEnd,
  type TurnLoopFrame,
  type TurnLoopResult,
  type TurnSignal,
  type Write,
} from "../../format/index.js";
import { isPlainObject } from "../../json/json.js";
import { findMessageProblem } from "../../messages/check.js";
import { commit } from "../core/commit.js";
import type { Refusal } from "../core/notices.js";
import { mergePauseRequest, startHaltTimer } from "../core/pause.js";
import { descend } from "../core/state.js";
import { setAll } from "../core/stores.js";
import type { Rule, Transition } from "../core/transition.js";
import { messagesOf } from "./agent-frame.js";
import { addToConversation } from "./conversation.js";

export const UNTITLED = "New Session";

function takeIn({ state }: Transition, loop: TurnLoopFrame, messages: readonly Message[]): void {
  addToConversation(state, { log: loop.id }, messages);
  const text =
    loop.data.title ?? messages.find(({ role, content }) => role === "user" && content.trim())?.content.trim();
  if (loop.data.title !== undefined || text === undefined) return;
  const { titleLength } = limitsOf(state);
  const characters = [...text.slice(0, 2 * titleLength + 2)];
  loop.data.title = characters.length > titleLength ? `${characters.slice(0, titleLength).join("")}...` : text;
}

export function rootLoop(state: RunState | undefined): TurnLoopFrame | undefined {
  const root = state?.frames[state.root];
  return root?.plan.kind === "turn-loop" ? (root as TurnLoopFrame) : undefined;
}

export const turnLoopRule: Rule<TurnLoopFrame, { messages?: Message[]; createdAt?: string } | undefined> = {
  start(transition, loop, input) {
    loop.data = { queue: [], pushed: 0, createdAt: input?.createdAt };
    if (loop.parent !== undefined) {
      const message = `The turn loop "${loop.plan.name}" must be a run of its own, because nothing could push to it here.`;
      transition.finish(loop, { error: runError("INVALID_OPTION", loop.place.path, message) });
      return;
    }
    takeIn(transition, loop, messagesOf({ messages: input?.messages ?? [] }));
  },

  childEnded(transition, loop, child, result) {
    if (child.slot !== AGENT_SLOT) endTurn(transition, loop, { state: "preempted" });
    else if (result.error) endTurn(transition, loop, { state: "failed", error: result.error });
    else endTurn(transition, loop, { state: "completed", output: result.output as AgentResult });
  },

  safePoint(transition, loop, stops) {
    const { preemption } = loop.data.current ?? {};
    if (preemption && stops(preemption)) endTurn(transition, loop, { state: "preempted" });
  },

  /** A turn that only waits for an answer reaches no other safe point. */
  childIdle(transition, loop, child) {
    if (child.slot === AGENT_SLOT && loop.data.current?.preemption) endTurn(transition, loop, { state: "preempted" });
  },
};

function endTurn(transition: Transition, loop: TurnLoopFrame, end: TurnEnd): void {
  const { current } = loop.data;
  if (!current) return;
  for (const id of Object.keys(loop.children)) transition.remove(transition.state.frames[id] as Frame);
  loop.data.current = undefined;
  transition.emit({ type: "turn-end", turn: current.turn, ...end });
  goOn(transition, loop);
}

function goOn(transition: Transition, loop: TurnLoopFrame): void {
  const { plan, data } = loop;
  const seat = { log: loop.id };
  while (!data.current) {
    const item = data.stop === undefined || data.stop === "whenIdle" ? data.queue.shift() : undefined;
    if (!item) {
      const output: TurnLoopResult = { unhandled: data.queue.map(({ input }) => input) };
      if (data.stop) transition.finish(loop, { output });
      return;
    }
    const messages = messagesOf(item.input);
    if (item.writes) commit(transition.state, SESSION_LOG, item.writes);
    takeIn(transition, loop, messages);
    transition.emit({ type: "turn-start", turn: item.turn, messages });
    if (item.isSilent) {
      transition.emit({ type: "turn-end", turn: item.turn, state: "skipped" });
      continue;
    }
    // The agent stands where the loop does, so that its nodes have the paths that they have in a run of its own.
    const place = { ...loop.place, site: descend(loop.place, AGENT_SLOT).site, outlet: undefined };
    place.invitation = { seat, isInTeam: false };
    const agent = transition.spawn(loop, {
      plan: plan.agent,
      place,
      slot: AGENT_SLOT,
      occurrence: item.turn,
      input: undefined,
    });
    data.current = { turn: item.turn, agent: agent.id };
  }
}

export function checkTurnSignal(signal: unknown): Refusal | undefined {
  const refuse = (message: string): Refusal => ({ code: "INVALID_INPUT", message });
  if (!isPlainObject(signal) || !["push", "abort", "stop"].some((key) => signal[key] !== undefined)) {
    return refuse('A turn loop takes an object with "push", "abort" or "stop".');
  }
  const { push, stop } = signal;
  if (stop !== undefined && !STOP_MODES.includes(stop as StopMode)) {
    return refuse(`A turn loop stops in one of these modes: ${STOP_MODES.join(", ")}.`);
  }
  if (push === undefined || typeof push === "string") return undefined;
  const messages = isPlainObject(push) && Array.isArray(push.messages) ? push.messages : [];
  if (messages.length === 0) return refuse("An item is a string or { messages }.");
  const problem = messages.map(findMessageProblem).find(Boolean);
  return problem ? refuse(`A message of the item ${problem}.`) : undefined;
}

const keyOf = (write: Write): string | undefined => ("key" in write ? write.key : undefined);

/** Anyone can send a signal, so what does not fit is left out. */
function writesIn({ session, forget }: TurnSignal): Write[] {
  const gone = Array.isArray(forget) ? forget.map((key): Write => ({ op: "delete", key: String(key) })) : [];
  return [...gone, ...setAll(isPlainObject(session) ? session : {})];
}

export function takeTurnSignal(transition: Transition, payload: unknown): void {
  const loop = rootLoop(transition.state);
  if (!loop) return;
  const { data } = loop;
  const signal = payload as TurnSignal;
  const isLate = data.stop !== undefined && signal?.push !== undefined;
  const refusal: Refusal | undefined = isLate
    ? { code: "RUN_ENDED", message: `"${loop.plan.name}" is stopping, and takes no more items.` }
    : checkTurnSignal(payload);
  // The turn that the sender saw may have ended by itself meanwhile, and the next one is not meant.
  const isMissed = since(transition.state, 2) && signal?.turn !== undefined && signal.turn !== data.current?.turn;
  const value = signal?.push !== undefined ? data.pushed + 1 : isMissed ? undefined : data.current?.turn;
  if (typeof signal?.token === "string")
    transition.notices.push({ type: "verdict", token: signal.token, refusal, value });
  if (refusal) {
    transition.emit({ type: "trigger-refuse", reason: refusal.message });
    return;
  }
  const { push, silent, supersede, preempt, abort, stop } = signal;
  if (supersede) for (const item of data.queue) item.isSilent = true;
  // In a run of version 1 too, which no client of that version sent these to. They change no command and no event.
  const writes = writesIn(signal);
  if (writes.length > 0)
    data.writes = [
      ...(data.writes ?? []).filter((old) => !writes.some((write) => keyOf(write) === keyOf(old))),
      ...writes,
    ];
  if (push !== undefined) {
    data.queue.push({
      turn: ++data.pushed,
      input: push,
      isSilent: silent === true,
      ...(data.writes && { writes: data.writes }),
    });
    delete data.writes;
  }
  data.stop = STOP_MODES.find((mode) => mode === stop || mode === data.stop);
  if (!data.current) goOn(transition, loop);
  else if ((abort && !isMissed) || stop === "immediate") endTurn(transition, loop, { state: "cancelled" });
  else if (preempt) {
    data.current.preemption ??= { modes: [] };
    const { mode, timeout } = mergePauseRequest(data.current.preemption, preempt);
    const isWaiting = transition.state.frames[data.current.agent]?.busy === 0;
    if (mode === "immediate" || isWaiting) endTurn(transition, loop, { state: "preempted" });
    else if (timeout !== undefined) startHaltTimer(transition, loop, timeout);
  }
}
