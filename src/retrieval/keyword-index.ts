import { warnOfUnknown } from "../options/unknown-options.js";
import { KeywordRanker } from "./keywords.js";
import { INDEX_KEYS, type IndexOptions, storedIndex } from "./stored-index.js";
import type { DocumentIndex } from "./types.js";

/**
 * Creates a file-based index that ranks documents by BM25 over word stems. It needs no model, and finds only documents
 * that share a word with the query.
 *
 * It uses Orama's stemmers, most of which come from Snowball. They cover Arabic, Armenian, Bulgarian, Danish, Dutch,
 * English, Finnish, French, German, Greek, Hindi, Hungarian, Indonesian, Italian, Lithuanian, Nepali, Norwegian,
 * Portuguese, Romanian, Russian, Serbian, Spanish, Swedish, Tamil, Turkish and Ukrainian.
 *
 * @example
 * ```ts
 * const index = keywordIndex({ path: "notes.index" });
 * await index.add([{ id: "refunds", text: "Refunds are paid within five days." }]);
 * const [best] = await index.retrieve("refund");
 * ```
 */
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
