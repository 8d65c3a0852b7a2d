// The parts of retrieval. Each is a plain function, and a node's `ctx` fits its options, so each is a node as it is.
import type { Document } from "../format/index.js";

export interface ScoredDocument extends Document {
  /** Higher is better. Scores compare only within one answer. */
  score: number;
}

export interface RetrievalOptions {
  signal?: AbortSignal;
}

export type Query = string | { query: string; limit?: number };

export type Loader<Source = string> = (source: Source, options?: RetrievalOptions) => Promise<Document[]>;

export type Splitter = (documents: readonly Document[], options?: RetrievalOptions) => Promise<Document[]>;

/** Gives a vector for each text, in their order. */
export type Embedder = (texts: readonly string[], options?: RetrievalOptions) => Promise<number[][]>;

/** Stores documents, in place of those with the same ids, and gives their ids. */
export type Indexer = (documents: readonly Document[], options?: RetrievalOptions) => Promise<string[]>;

/** Gives the best first. */
export type Retriever = (query: Query, options?: RetrievalOptions) => Promise<ScoredDocument[]>;

/** Its functions need no `this`. */
export interface DocumentIndex {
  readonly add: Indexer;
  readonly retrieve: Retriever;
  /** Removes the documents with these ids, and their chunks. An unknown id is no error. */
  readonly remove: (ids: readonly string[], options?: RetrievalOptions) => Promise<void>;
}
