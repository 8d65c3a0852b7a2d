// An agent: a model call, then the tools it asked for, until it asks for none.

import { ownCodeOf, runError } from "../../failures/error-data.js";
import {
  AFTER_SLOT,
  type AgentAction,
  type AgentInput,
  type ChatAgentFrame,
  type ErrorData,
  type FanFrame,
  type Frame,
  type IterationInput,
  type IterationNotes,
  type Message,
  MODEL_KEY,
  type TaskWork,
  TOOLS_KEY,
  type ToolCall,
  type ToolsPlan,
  type Typed,
} from "../../format/index.js";
import { toolMessage } from "../../messages/messages.js";
import { dropLog } from "../core/logs.js";
import { reachSafePoint } from "../core/pause.js";
import { descend, rootPlanOf } from "../core/state.js";
import type { Rule, Transition } from "../core/transition.js";
import {
  emitAgentEvent,
  endAgent,
  endsAgent,
  hasOutgrown,
  joinConversation,
  strongerOf,
  valuesLogOf,
  workOfAgent,
} from "./agent-frame.js";
import { addToConversation } from "./conversation.js";
import { findTool, unbegunCalls } from "./tools.js";

export const agentRule: Rule<ChatAgentFrame, AgentInput> = {
  start(transition, agent, input) {
    agent.data = { ...joinConversation(transition, agent, input), turns: 0 };
    callModel(transition, agent);
  },

  childEnded(transition, agent, child, result) {
    if (result.error) {
      closeCalls(transition, agent, child);
      transition.finish(agent, { error: explain(agent, result.error) });
    } else if (child.slot === AFTER_SLOT) answer(transition, agent, result.output as string);
    else if (child.slot === TOOLS_KEY) takeToolResults(transition, agent, result.output as Message[]);
    else takeReply(transition, agent, child, result.output as Message, result.notes as IterationNotes | undefined);
  },

  /** A result that may end the agent must be its last event, and so waits for the others. */
  callEnded(transition, agent, index, message) {
    if (agent.data.reported?.includes(index) || isDirect(agent, message)) return;
    agent.data.reported = [...(agent.data.reported ?? []), index];
    const action = actionOf(message);
    emitAgentEvent(transition, agent, { message, ...(action && { action }) });
  },

  cancelled(transition, agent) {
    closeCalls(transition, agent, transition.state.frames[Object.keys(agent.children)[0] ?? ""]);
  },

  release({ state }, agent) {
    dropLog(state, valuesLogOf(agent));
  },
};

function callModel(transition: Transition, agent: ChatAgentFrame): void {
  const { plan, data } = agent;
  const { state } = transition;
  if (data.turns === plan.maxIterations) {
    const message = `Agent "${plan.name}" exceeds max iterations: it needs more than ${plan.maxIterations} model turns. Raise maxIterations if that is expected.`;
    transition.finish(agent, { error: runError("MAX_ITERATIONS", agent.place.path, message) });
    return;
  }
  if (hasOutgrown(transition, agent)) return;
  const place = descend(agent.place, MODEL_KEY);
  place.summary = `turn ${++data.turns}`;
  place.outlet = agent.place.outlet && [{ type: "reply" }, ...agent.place.outlet];
  const request: IterationInput = {
    ...(data.answers !== state.counters.answer && {
      setsUp: true,
      toolsDigest: data.tools?.digest ?? plan.toolsDigest,
    }),
    ...(data.targets.length > 0 && { targets: data.targets }),
    // In a run of version 1 too, since a replay does not compare inputs.
    ...(data.seat.log === state.root && rootPlanOf(state).kind === "turn-loop" && { isInLoop: true }),
  };
  data.answers = state.counters.answer;
  const input: TaskWork = { ...workOfAgent(state, agent), input: request, readsTranscript: true };
  const show = { kind: "model", input: { turn: data.turns } } as const;
  transition.spawn(agent, { plan: plan.model, place, slot: MODEL_KEY, occurrence: data.turns, input, show });
}

function toolsOf({ plan, data }: ChatAgentFrame): ToolsPlan {
  const all = data.tools?.plans ?? plan.tools.tools;
  return { ...plan.tools, tools: all.filter(({ name }) => data.visible?.includes(name) ?? true) };
}

function takeReply(
  transition: Transition,
  agent: ChatAgentFrame,
  task: Frame,
  reply: Message,
  notes: IterationNotes = {},
): void {
  const { data, place } = agent;
  const { edit, tools = data.tools, visible } = notes;
  Object.assign(data, { tools, visible });
  addToConversation(transition.state, data.seat, edit ? [{ edit }, reply] : [reply]);
  emitAgentEvent(transition, agent, { message: reply, source: task.key });
  if (!reply.toolCalls?.length) {
    answer(transition, agent, reply.content, notes.typed);
    return;
  }
  data.calls = reply.toolCalls;
  if (!reachSafePoint(transition, agent, "afterChatModel")) return;
  const tool = { plan: toolsOf(agent), place: descend(place, TOOLS_KEY), input: reply };
  transition.spawn(agent, { ...tool, slot: TOOLS_KEY, occurrence: data.turns });
}

const actionOf = (result: Message): AgentAction | undefined => result.extra?.action as AgentAction | undefined;

function isDirect(agent: ChatAgentFrame, result: Message): boolean {
  const returnsDirectly = findTool(toolsOf(agent), result.toolName ?? "")?.returnDirectly && !result.extra?.standIn;
  return endsAgent(actionOf(result)) || Boolean(returnsDirectly);
}

/** Puts the results in the conversation, and gives those that followers have not been told of. */
function recordResults({ state }: Transition, { data }: ChatAgentFrame, results: Message[]): Set<Message> {
  const unreported = new Set(results.filter((_, index) => !data.reported?.includes(index)));
  data.calls = undefined;
  delete data.reported;
  addToConversation(state, data.seat, results);
  return unreported;
}

function takeToolResults(transition: Transition, agent: ChatAgentFrame, results: Message[]): void {
  const { plan, data, place } = agent;
  const unreported = recordResults(transition, agent, results);
  const direct = results.findLast((result) => isDirect(agent, result));
  for (const message of [...results.filter((result) => result !== direct), ...(direct ? [direct] : [])]) {
    const action = actionOf(message);
    data.action = strongerOf(data.action, action);
    if (unreported.has(message)) emitAgentEvent(transition, agent, { message, ...(action && { action }) });
  }
  if (!direct) {
    if (reachSafePoint(transition, agent, "afterToolCalls")) callModel(transition, agent);
  } else if (plan.hasAfterHooks) {
    const input: TaskWork = { ...workOfAgent(transition.state, agent), input: { finalText: direct.content } };
    const after = { ...descend(place, MODEL_KEY), summary: "afterAgent" };
    transition.spawn(agent, { plan: plan.model, place: after, slot: AFTER_SLOT, input });
  } else answer(transition, agent, direct.content);
}

function answer(transition: Transition, agent: ChatAgentFrame, text: string, typed?: Typed): void {
  endAgent(transition, agent, { text, typed, action: agent.data.action, outputKey: agent.plan.outputKey });
}

/** The conversation may go on without this agent, and no model takes one in which a call has no result. */
function closeCalls(transition: Transition, agent: ChatAgentFrame, tools: Frame | undefined): void {
  const { calls, joinedAt } = agent.data;
  if (!calls || joinedAt === undefined) return;
  const fan = (tools as FanFrame<ToolsPlan, ToolCall> | undefined)?.data;
  const unbegun = new Set(fan?.unbegun ?? (tools && unbegunCalls(transition.state, tools)));
  const results = calls.map(({ id, name }, index) => {
    const news =
      index >= (fan?.started ?? 0) || unbegun.has(index)
        ? "was cancelled before it ran"
        : index === fan?.failure?.index
          ? `failed: ${fan.failure.error.message}`
          : "was cancelled before it reported back, so its outcome is unknown";
    return (
      (fan?.results[index] as Message | null) ??
      toolMessage(`tool '${name}' ${news}`, { toolCallId: id, toolName: name })
    );
  });
  for (const message of recordResults(transition, agent, results)) emitAgentEvent(transition, agent, { message });
}

/** A model's error keeps its code, which says more than "a node failed". */
function explain({ plan, place }: ChatAgentFrame, error: ErrorData): ErrorData {
  if (error.located) return error;
  const code = ownCodeOf(error) ?? "MODEL_FAILED";
  return runError(
    code,
    [...place.path, MODEL_KEY],
    `The model of agent "${plan.name}" failed: ${error.message}`,
    error,
  );
}
