import { warnOfUnknown } from "../options/unknown-options.js";
import { KeywordRanker } from "./keywords.js";
import { INDEX_KEYS, type IndexOptions, storedIndex } from "./stored-index.js";
import type { DocumentIndex } from "./types.js";

/** Ranks by BM25 over the stems of words, and needs no model. It finds only documents that share a word with the query. */
export function keywordIndex(options: IndexOptions): DocumentIndex {
  warnOfUnknown("keywordIndex", options, INDEX_KEYS);
  return storedIndex("keyword", options, () => ({
    // Terms are derived on reading, so a file does not depend on how one release splits words.
    toEntries: (documents) => documents.map((document) => ({ document })),
    prepare(entries) {
      const ranker = new KeywordRanker(entries.map(({ document }) => document.text));
      return (query) => ranker.rank(query);
    },
  }));
}
