export * from "./agents/index.js";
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
export * from "./callbacks/index.js";
export * from "./filesystem/index.js";
export { type Language, setLanguage } from "./language.js";
export * from "./middleware/index.js";
export * from "./models/index.js";
export * from "./retrieval/index.js";
export { retired } from "./runnable.js";
export { concatChunks, concatMessages } from "./streams/concat.js";
export * from "./tools/index.js";
export * from "./wiring-api.js";
