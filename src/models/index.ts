export type { Block } from "./blocks.js";
export { type ClaudeOptions, claude } from "./claude/index.js";
export { type CustomModelOptions, customModel } from "./custom.js";
export { modelFromEnv } from "./from-env.js";
export type { MediaPart, ResponseMeta, TextPart } from "./messages.js";
export {
  assistantMessage,
  blocksOf,
  type Message,
  type MessageInput,
  normalizeMessage,
  type Part,
  type Role,
  systemMessage,
  type ToolCall,
  toolMessage,
  type Usage,
  userMessage,
} from "./messages.js";
export type { ChatModel, ModelInfo, ModelOptions, ToolInfo } from "./model.js";
export { withTools } from "./model.js";
export { offlineModel } from "./offline.js";
export { type ArkOptions, type AzureOptions, ark, azure, type OpenAIOptions, ollama, openai } from "./openai/index.js";
export type { ProviderOptions } from "./provider-options.js";
export { generateStructured, type StructuredOptions } from "./structured.js";
export { type Placeholder, placeholder, promptTemplate, textTemplate } from "./template.js";
