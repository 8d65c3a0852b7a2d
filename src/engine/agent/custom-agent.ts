// An agent that is one function of the user's. What it yields is recorded as it comes.
import { locate, ownCodeOf } from "../../failures/error-data.js";
import { type AgentInput, type CustomAgentWork, type CustomFrame, RUN_KEY, type TaskWork } from "../../format/index.js";
import { lengthOf } from "../core/logs.js";
import { descend } from "../core/state.js";
import type { Rule } from "../core/transition.js";
import { emitAgentEvent, endAgent, hasOutgrown, joinConversation, strongerOf } from "./agent-frame.js";
import { addToConversation } from "./conversation.js";

export const customAgentRule: Rule<CustomFrame, AgentInput> = {
  start(transition, agent, input) {
    agent.data = { ...joinConversation(transition, agent, input), text: "" };
    if (hasOutgrown(transition, agent)) return;
    const { seat, targets } = agent.data;
    const length = lengthOf(transition.state.logs[seat.log]);
    const work: TaskWork = {
      input: { targets } satisfies CustomAgentWork,
      seat: { ...seat, length },
      readsTranscript: true,
    };
    const show = { kind: "node", input: undefined } as const;
    transition.spawn(agent, {
      plan: agent.plan.task,
      place: descend(agent.place, RUN_KEY),
      slot: RUN_KEY,
      input: work,
      show,
    });
  },

  childSaid(transition, agent, { message, action }) {
    if (message) addToConversation(transition.state, agent.data.seat, [message]);
    agent.data.text = message?.content ?? agent.data.text;
    agent.data.action = strongerOf(agent.data.action, action);
    emitAgentEvent(transition, agent, { ...(message && { message }), ...(action && { action }) });
  },

  childEnded(transition, agent, _task, { error }) {
    const { plan, place, data } = agent;
    if (error)
      transition.finish(agent, {
        error: locate(error, ownCodeOf(error) ?? "AGENT_FAILED", place.path, `Agent "${plan.name}"`),
      });
    else endAgent(transition, agent, { text: data.text, action: data.action, outputKey: plan.outputKey });
  },
};
