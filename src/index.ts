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
export * from "./middleware/index.js";
export * from "./models/index.js";
export * from "./retrieval/index.js";
export { retired } from "./runnable/compiled.js";
export * from "./sandbox-api/index.js";
export { concatChunks, concatMessages } from "./streams/concat.js";
export { type Language, setLanguage } from "./text/language.js";
export * from "./tools/index.js";
