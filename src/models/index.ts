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
} from "./messages.js";
export type { ChatModel, ModelOptions, ToolInfo } from "./model.js";
export { withTools } from "./model.js";
export { offlineModel } from "./offline.js";
export { type OpenAIOptions, openai } from "./openai/index.js";
export { generateStructured, type StructuredOptions } from "./structured.js";
export { type Placeholder, placeholder, promptTemplate } from "./template.js";
