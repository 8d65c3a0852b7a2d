// Indexes a folder of notes on disk, and searches it: with a chain, and as an agent's tool.
//   npx myelin run examples/retrieval.ts ingest --input '"docs"'
//   npx myelin run examples/retrieval.ts find --input '"heartbeat timeout"'
//   npx myelin run examples/retrieval.ts librarian --input '"When is a worker taken for dead?"'
import { chain, chatModelAgent, fileLoader, keywordIndex, retrieverTool, textSplitter } from "myelin";
import { calls, says } from "myelin/testing";
import { modelOr } from "./model.js";

// To search by meaning: vectorIndex({ path, embedder: openaiEmbedder() })
const index = keywordIndex({ path: ".myelin/notes.index", limit: 3 });

export const ingest = chain("ingest").append(fileLoader()).append(textSplitter()).append(index.add).compile();

export const find = chain("find").append(index.retrieve).compile();

export const librarian = chatModelAgent({
  name: "librarian",
  instruction: "Answer from the notes alone, and name the file that you rely on.",
  model: modelOr([
    calls("search_documents", { query: "silent worker heartbeat" }),
    (messages) => says(`See ${JSON.parse(messages.at(-1)?.content ?? "").documents[0]?.source ?? "nothing"}.`),
  ]),
  tools: [retrieverTool(index.retrieve, { description: "Searches the notes by keywords." })],
});
