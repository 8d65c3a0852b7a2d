export type { Document } from "../format/index.js";
export {
  type DocumentAnswer,
  type DocumentGraphOptions,
  type DocumentQuestion,
  documentGraph,
} from "./document-graph.js";
export { type FileLoaderOptions, fileLoader } from "./file-loader.js";
export { keywordIndex } from "./keyword-index.js";
export { type OpenAIEmbedderOptions, openaiEmbedder } from "./openai-embedder.js";
export { type RetrieverToolOptions, retrieverTool } from "./retriever-tool.js";
export type { IndexOptions } from "./stored-index.js";
export { type TextSplitterOptions, textSplitter } from "./text-splitter.js";
export type {
  DocumentIndex,
  Embedder,
  Indexer,
  Loader,
  Query,
  RetrievalOptions,
  Retriever,
  ScoredDocument,
  Splitter,
} from "./types.js";
export { type VectorIndexOptions, vectorIndex } from "./vector-index.js";
