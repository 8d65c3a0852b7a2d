export { type Agent, type ChatModelAgentOptions, chatModelAgent, exitTool } from "./agents/chat-model-agent.js";
export type { ModelRetryOptions } from "./agents/model-turn.js";
export {
  type ChatProcessorOptions,
  chatProcessor,
  type StructuredProcessorOptions,
  structuredProcessor,
  type ToolAgentBrainOptions,
  type ToolAgentMemory,
  toolAgentBrain,
  toolsProcessor,
} from "./brain/processors.js";
export { type TestReport, type TestsProcessorOptions, testsProcessor } from "./brain/tests-processor.js";
export type { AgentInput, AgentResult } from "./engine/rules/agent.js";
export { type ApprovalAnswer, type ApprovalOptions, type ApprovalRequest, approval } from "./middleware/approval.js";
export type { Middleware, ToolRequest } from "./middleware/middleware.js";
export { safeTools } from "./middleware/safe-tools.js";
export * from "./models/index.js";
export * from "./retrieval/index.js";
export { concatChunks, concatMessages } from "./streams/concat.js";
export * from "./tools/index.js";
export * from "./wiring-api.js";
