// What every kind of agent does: it joins a conversation, adds to it, and ends with a result.
import { runError } from "../../error-data.js";
import { quoteAll } from "../../errors.js";
import { limitsOf } from "../../format/limits.js";
import { type Message, normalizeMessages, type Usage, userMessage } from "../../models/messages.js";
import { commit } from "../commit.js";
import { type AgentAction, addToConversation, type ConversationRef, messagesIn, type Peer } from "../conversation.js";
import type { TaskWork } from "../dispatch.js";
import type { AgentStamp } from "../events.js";
import { entriesOf, lengthOf } from "../logs.js";
import { sizeError } from "../sizes.js";
import type { Frame, RunState } from "../state.js";
import { readAll, SESSION_LOG, setAll, type Write } from "../stores.js";
import type { Transition } from "../transition.js";

export type AgentInput = string | { messages: readonly Message[] };

export interface AgentResult {
  /** The final answer. */
  text: string;
  /** The input, then every reply and tool result as it was made. The instruction is not among them. */
  messages: Message[];
  /** Summed over every model call within the agent; absent if none of them reported any. */
  usage?: Usage;
  /** What it ended with, if not with a plain answer. */
  action?: AgentAction;
  /** The run's session values, if it has any and the agent is its root. */
  session?: Record<string, unknown>;
}

/** What a team or a turn loop gives its agent in place of an input. */
export interface Invitation {
  seat: Omit<ConversationRef, "speaker">;
  isInTeam: boolean;
  /** The agents that it may transfer to. */
  targets?: Peer[];
}

/** What the frame of every kind of agent holds. */
export interface AgentData {
  seat: ConversationRef;
  /** The length of the conversation when it joined, if it did not begin it. */
  joinedAt?: number;
  targets: Peer[];
}

export type AgentFrame<Plan, Data> = Frame<Plan & { kind: string; name: string }, AgentData & Data>;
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
  { place }: Frame,
  news: { message?: Message; action?: AgentAction; source?: string },
): void {
  transition.emit({ type: "agent-event", ...(place.agent as AgentStamp), ...news });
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
  action?: AgentAction;
  outputKey?: string;
  /** Of the last agent that ran in it. Default: its own. */
  runPath?: readonly string[];
}

export function endAgent(
  transition: Transition,
  frame: AnyAgentFrame,
  { text, action, outputKey, runPath }: AgentConclusion,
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
