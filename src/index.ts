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
export {
  assistantMessage,
  type Message,
  type Part,
  type Role,
  systemMessage,
  type ToolCall,
  toolMessage,
  type Usage,
  userMessage,
} from "./models/messages.js";
export type { ChatModel, ModelOptions, ToolInfo } from "./models/model.js";
export { withTools } from "./models/model.js";
export { offlineModel } from "./models/offline.js";
export { type OpenAIOptions, openai } from "./models/openai/index.js";
export { generateStructured, type StructuredOptions } from "./models/structured.js";
export { type Placeholder, placeholder, promptTemplate } from "./models/template.js";
export {
  type DocumentAnswer,
  type DocumentGraphOptions,
  type DocumentQuestion,
  documentGraph,
} from "./retrieval/document-graph.js";
export { concatChunks, concatMessages } from "./streams/concat.js";
export { type AsToolOptions, asTool } from "./tools/as-tool.js";
export { type Tool, type ToolContext, type ToolOptions, tool } from "./tools/tool.js";
export { type ToolsNodeOptions, toolsNode } from "./tools/tools-node.js";
export * from "./wiring-api.js";
