// An agent: a model turn, then the tools it asked for, until it asks for none.
import { type ErrorData, runError } from "../../error-data.js";
import type { ErrorCode } from "../../errors.js";
import { combineUsage, type Message, type Usage, userMessage } from "../../models/messages.js";
import { appendToLog, entriesOf } from "../logs.js";
import { type AgentPlan, MODEL_KEY, TOOLS_KEY } from "../plan.js";
import { sizeError } from "../sizes.js";
import { descend, type Frame } from "../state.js";
import type { Rule, Turn } from "../turn.js";
import { findTool } from "./tools.js";

export type AgentInput = string | { messages: readonly Message[] };

export interface AgentResult {
  /** The final answer. */
  text: string;
  /** The input, then every reply and tool result. The instruction is not among them. */
  messages: Message[];
  /** Summed over the agent's own model turns; absent if none of them reported any. */
  usage?: Usage;
}

type AgentFrame = Frame<AgentPlan, { turns: number; usage?: Usage }>;

export const agentRule: Rule<AgentFrame, AgentInput> = {
  start(turn, agent, input) {
    agent.data = { turns: 0 };
    appendToLog(turn.state, agent.id, typeof input === "string" ? [userMessage(input)] : input.messages);
    callModel(turn, agent);
  },

  childEnded(turn, agent, child, result) {
    if (result.error) turn.finish(agent, { error: explain(agent, result.error) });
    else if (child.slot === MODEL_KEY) takeReply(turn, agent, result.output as Message);
    else takeToolResults(turn, agent, result.output as Message[]);
  },
};

function callModel(turn: Turn, agent: AgentFrame): void {
  const { plan, data } = agent;
  if (data.turns === plan.maxIterations) {
    const message = `Agent "${plan.name}" exceeds max iterations: it needs more than ${plan.maxIterations} model turns. Raise maxIterations if that is expected.`;
    turn.finish(agent, { error: runError("MAX_ITERATIONS", agent.place.path, message) });
    return;
  }
  const { characters = 0 } = turn.state.logs[agent.id] ?? {};
  const error = sizeError(`The transcript of agent "${plan.name}"`, characters, agent.place.path, turn.state.options);
  if (error) {
    turn.finish(agent, { error });
    return;
  }
  const place = descend(agent.place, MODEL_KEY);
  place.summary = `turn ${++data.turns}`;
  place.outlet = agent.place.outlet && [{ type: "reply" }, ...agent.place.outlet];
  const show = { kind: "model", input: { turn: data.turns } } as const;
  turn.spawn(agent, {
    plan: plan.model,
    place,
    slot: MODEL_KEY,
    occurrence: data.turns,
    input: { transcript: agent.id },
    show,
  });
}

function takeReply(turn: Turn, agent: AgentFrame, reply: Message): void {
  appendToLog(turn.state, agent.id, [reply]);
  agent.data.usage = combineUsage(agent.data.usage, reply.meta?.usage, (a, b) => a + b);
  if (!reply.toolCalls?.length) answer(turn, agent, reply.content);
  else
    turn.spawn(agent, {
      plan: agent.plan.tools,
      place: descend(agent.place, TOOLS_KEY),
      slot: TOOLS_KEY,
      occurrence: agent.data.turns,
      input: reply,
    });
}

function takeToolResults(turn: Turn, agent: AgentFrame, results: Message[]): void {
  appendToLog(turn.state, agent.id, results);
  const direct = results.findLast(
    ({ toolName = "", extra }) => findTool(agent.plan.tools, toolName)?.returnDirectly && !extra?.standIn,
  );
  if (direct) answer(turn, agent, direct.content);
  else callModel(turn, agent);
}

function answer(turn: Turn, agent: AgentFrame, text: string): void {
  const { usage } = agent.data;
  const output: AgentResult = { text, messages: entriesOf(turn.state, agent.id) as Message[], ...(usage && { usage }) };
  turn.finish(agent, { output });
}

/** A model's error keeps its code, which says more than "a node failed". */
function explain({ plan, place }: AgentFrame, error: ErrorData): ErrorData {
  if (error.located) return error;
  const code = error.name === "MyelinError" ? (error.code as ErrorCode) : "MODEL_FAILED";
  return runError(
    code,
    [...place.path, MODEL_KEY],
    `The model of agent "${plan.name}" failed: ${error.message}`,
    error,
  );
}
