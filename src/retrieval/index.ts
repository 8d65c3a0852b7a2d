export {
  type DocumentAnswer,
  type DocumentGraphOptions,
  type DocumentQuestion,
  documentGraph,
} from "./document-graph.js";
