import { invalidOption, MyelinError } from "../errors/myelin-error.js";
import type { IndexEntry } from "../format/index.js";
import { warnOfUnknown } from "../options/unknown-options.js";
import type { IndexFile } from "./index-file.js";
import { INDEX_KEYS, type IndexOptions, storedIndex } from "./stored-index.js";
import type { DocumentIndex, Embedder, RetrievalOptions } from "./types.js";
import { decodeVector, dot, encodeVector, isVector, toUnit } from "./vectors.js";

/** The options of `vectorIndex()`. */
export interface VectorIndexOptions extends IndexOptions {
  /**
   * Turns documents and queries into vectors. Always use the same model with the same file. A model with another vector
   * size causes an `INVALID_INDEX` error, but Myelin cannot detect another model with the same size.
   */
  embedder: Embedder;
  /** Leaves out documents with a lower cosine similarity, which ranges from -1 to 1. Default: no minimum. */
  minScore?: number;
}

/**
 * Creates a file-based index that ranks documents by meaning, using cosine similarity. The search is exact: it compares
 * each query with every document.
 *
 * @example
 * ```ts
 * const index = vectorIndex({ path: "notes.vectors", embedder: openaiEmbedder() });
 * await index.add([{ id: "refunds", text: "Refunds are paid within five days." }]);
 * const [best] = await index.retrieve({ query: "When do I get my money back?", limit: 1 });
 * ```
 */
export function vectorIndex(options: VectorIndexOptions): DocumentIndex {
  warnOfUnknown("vectorIndex", options, { ...INDEX_KEYS, embedder: true, minScore: true });
  if (typeof options?.embedder !== "function") {
    throw invalidOption("A vector index needs an embedder, such as openaiEmbedder().");
  }
  const { embedder, minScore = -Infinity } = options;
  if (typeof minScore !== "number" || !(minScore <= 1)) throw invalidOption("minScore must be a number of at most 1.");

  return storedIndex("vector", options, (file) => ({
    async toEntries(documents, call) {
      const texts = documents.map(({ text }) => text);
      const vectors = await embed(embedder, texts, call);
      return documents.map((document, index) => ({ document, vector: encodeVector(vectors[index] as Float32Array) }));
    },
    checkFit([added], [kept]) {
      if (added && kept) checkDimensions(file, vectorOf(kept), vectorOf(added));
    },
    prepare(entries) {
      const stored = entries.map(vectorOf);
      return async (query, call) => {
        const [wanted] = (await embed(embedder, [query], call)) as [Float32Array];
        checkDimensions(file, stored[0] as Float32Array, wanted);
        return stored
          .map((vector, position) => ({ position, score: dot(vector, wanted) }))
          .filter(({ score }) => score >= minScore)
          .sort((a, b) => b.score - a.score);
      };
    },
  }));
}

function vectorOf({ vector = "" }: IndexEntry): Float32Array {
  return decodeVector(vector);
}

async function embed(embedder: Embedder, texts: string[], call: RetrievalOptions): Promise<Float32Array[]> {
  const vectors = await embedder(texts, call);
  const fits = (vector: unknown): boolean => isVector(vector) && vector.length === vectors[0]?.length;
  if (Array.isArray(vectors) && vectors.length === texts.length && vectors.every(fits)) return vectors.map(toUnit);
  const message = `An embedder must give a list of finite numbers for each text, all of one length. This one did not, for ${texts.length} texts.`;
  throw new MyelinError({ code: "INVALID_OUTPUT", message });
}

function checkDimensions(file: IndexFile, stored: Float32Array, given: Float32Array): void {
  if (stored.length === given.length) return;
  throw file.invalid(
    `holds vectors of ${stored.length} dimensions, and the embedder gives ${given.length}. Use the model that it was made with, or another path.`,
  );
}
