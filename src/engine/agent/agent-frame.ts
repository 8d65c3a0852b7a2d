// What every kind of agent does: it joins a conversation, adds to it, and ends with a result.

import { quoteAll } from "../../errors/myelin-error.js";
import { runError } from "../../failures/error-data.js";
import {
  type AgentAction,
  type AgentData,
  type AgentFrame,
  type AgentInput,
  type AgentResult,
  type AgentStamp,
  type Frame,
  limitsOf,
  type Message,
  type RunState,
  SESSION_LOG,
  type TaskWork,
  type Typed,
  type Write,
} from "../../format/index.js";
import { normalizeMessages, userMessage } from "../../messages/messages.js";
import { commit } from "../core/commit.js";
import { entriesOf, lengthOf } from "../core/logs.js";
import { sizeError } from "../core/sizes.js";
import { readAll, setAll } from "../core/stores.js";
import type { Transition } from "../core/transition.js";
import { addToConversation, messagesIn } from "./conversation.js";

type AnyAgentFrame = AgentFrame<unknown, unknown>;

export function messagesOf(input: AgentInput): Message[] {
  return typeof input === "string" ? [userMessage(input)] : normalizeMessages(input.messages);
}

export function joinConversation(transition: Transition, frame: AnyAgentFrame, input: AgentInput): AgentData {
  const { name } = frame.plan;
  const { invitation, agent, ...place } = frame.place;
  const runPath = [...(agent?.runPath ?? []), name];
  if (runPath.length > limitsOf(transition.state).maxRunPathLength) runPath.splice(1, 1);
  // A node shares its place with its body, so this is a copy.
  frame.place = { ...place, agent: { ...agent, agentName: name, runPath } };
  if (!invitation) {
    const seat = { log: frame.id };
    addToConversation(transition.state, seat, messagesOf(input));
    return { seat, targets: [] };
  }
  const { seat, isInTeam, targets = [] } = invitation;
  return {
    seat: { ...seat, ...(isInTeam && { speaker: name }) },
    joinedAt: lengthOf(transition.state.logs[seat.log]),
    targets,
  };
}

export function emitAgentEvent(
  transition: Transition,
  frame: Frame,
  news: { message?: Message; action?: AgentAction; source?: string },
): void {
  transition.emit({ type: "agent-event", ...(frame.place.agent as AgentStamp), ...news }, frame);
}

/** Fails the agent, and says so, if its conversation has outgrown what a result can hold. */
export function hasOutgrown(transition: Transition, frame: AnyAgentFrame): boolean {
  const { characters = 0 } = transition.state.logs[frame.data.seat.log] ?? {};
  const error = sizeError(
    `The transcript of agent "${frame.plan.name}"`,
    characters,
    frame.place.path,
    transition.state,
  );
  if (error) transition.finish(frame, { error });
  return error !== undefined;
}

export interface AgentConclusion {
  text: string;
  typed?: Typed;
  action?: AgentAction;
  outputKey?: string;
  /** Of the last agent that ran in it. Default: its own. */
  runPath?: readonly string[];
}

export function endAgent(
  transition: Transition,
  frame: AnyAgentFrame,
  { text, typed, action, outputKey, runPath }: AgentConclusion,
): void {
  const { state } = transition;
  const { plan, place, data, usage } = frame;
  if (action?.type === "transferToAgent" && !data.targets.some(({ name }) => name === action.agentName)) {
    const message = `Agent "${plan.name}" transferred to "${action.agentName}". It can transfer to: ${quoteAll(data.targets.map(({ name }) => name))}.`;
    transition.finish(frame, { error: runError("UNKNOWN_AGENT", place.path, message) });
    return;
  }
  if (outputKey !== undefined) commit(state, SESSION_LOG, setAll({ [outputKey]: text }));
  const hasSession = frame.id === state.root && state.logs[SESSION_LOG];
  const output: AgentResult = {
    text,
    ...typed,
    messages: messagesIn(entriesOf(state, data.seat.log), data.seat, data.joinedAt),
    ...(usage && { usage }),
    ...(action && { action }),
    ...(hasSession && { session: readAll(entriesOf(state, SESSION_LOG) as Write[]) }),
  };
  transition.finish(frame, { output, notes: runPath ?? place.agent?.runPath });
}

/** Of several actions, the one that says how the agent ends. */
export function strongerOf(held: AgentAction | undefined, next: AgentAction | undefined): AgentAction | undefined {
  const ranks = ["custom", "breakLoop", "transferToAgent", "exit"];
  return ranks.indexOf(next?.type ?? "") >= ranks.indexOf(held?.type ?? "") ? next : held;
}

export const endsAgent = (action: AgentAction | undefined): boolean =>
  action?.type === "exit" || action?.type === "transferToAgent";

export const valuesLogOf = (agent: Frame): string => `${agent.id}/values`;

/** What the tasks of an agent, its tools included, are given of it. */
export function workOfAgent(state: RunState, frame: Frame | undefined): TaskWork | undefined {
  if (frame?.plan.kind !== "agent") return undefined;
  const { seat } = (frame as AnyAgentFrame).data;
  return { memory: valuesLogOf(frame), seat: { ...seat, length: lengthOf(state.logs[seat.log]) } };
}
