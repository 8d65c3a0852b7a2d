export type {
  Block,
  MediaPart,
  Message,
  ModelOptions,
  Part,
  ProviderOptions,
  ResponseMeta,
  Role,
  TextPart,
  ToolCall,
  ToolInfo,
  Usage,
} from "../format/index.js";
export {
  assistantMessage,
  blocksOf,
  type MessageInput,
  normalizeMessage,
  systemMessage,
  toolMessage,
  userMessage,
} from "../messages/messages.js";
export { type ClaudeOptions, claude } from "./claude/index.js";
export { type CustomModelOptions, customModel } from "./custom.js";
export { modelFromEnv } from "./from-env.js";
export type { ChatModel, ModelInfo } from "./model.js";
export { withTools } from "./model.js";
export { offlineModel } from "./offline.js";
export { type ArkOptions, type AzureOptions, ark, azure, type OpenAIOptions, ollama, openai } from "./openai/index.js";
export { generateStructured, type StructuredOptions } from "./structured.js";
export { type Placeholder, placeholder, promptTemplate, textTemplate } from "./template.js";
