export type { AgentAction, AgentInput, AgentResult, TurnLoopResult } from "../format/index.js";
export type { Agent } from "./agent.js";
export { type ChatModelAgentOptions, chatModelAgent } from "./chat-model-agent.js";
export { type CustomAgentEvent, type CustomAgentInput, type CustomAgentOptions, customAgent } from "./custom-agent.js";
export { type DeepAgentOptions, deepAgent } from "./deep-agent.js";
export type { HandOff } from "./host.js";
export { type HostAgentOptions, hostAgent, type Specialist } from "./host.js";
export {
  type FailoverOptions,
  type ModelAttempt,
  type ModelRetryOptions,
  type RetryDecision,
  wholeReply,
} from "./model-call.js";
export { type PlanExecuteAgentOptions, planExecuteAgent } from "./plan-execute.js";
export {
  loopAgent,
  parallelAgent,
  type SupervisorAgentOptions,
  sequentialAgent,
  supervisorAgent,
  type TeamOptions,
} from "./teams.js";
export type { Todo } from "./todos.js";
export { exitTool } from "./transfer.js";
export { type TurnLoop, turnLoop } from "./turn-loop.js";
export type { HistoryRewriter } from "./view.js";
