// The parts of retrieval. Each is a plain function, and a node's `ctx` fits its options, so each is a node as it is.
import type { Document } from "../format/index.js";

/** A document that a retriever found, with its score. */
export interface ScoredDocument extends Document {
  /** Higher is better. You can compare scores only within the results of one query. */
  score: number;
}

/** The second argument of a loader, splitter, embedder, indexer or retriever. You can pass a node's `ctx`. */
export interface RetrievalOptions {
  /** Cancels the work. */
  signal?: AbortSignal;
}

/** The text to search for, optionally with the maximum number of results. */
export type Query = string | { query: string; limit?: number };

/** Reads documents from a source, such as a path. */
export type Loader<Source = string> = (source: Source, options?: RetrievalOptions) => Promise<Document[]>;

/** Splits documents into smaller ones, which are called chunks. */
export type Splitter = (documents: readonly Document[], options?: RetrievalOptions) => Promise<Document[]>;

/** Returns one vector for each text, in the same order. */
export type Embedder = (texts: readonly string[], options?: RetrievalOptions) => Promise<number[][]>;

/** Stores documents and returns their ids. It replaces stored documents that have the same ids. */
export type Indexer = (documents: readonly Document[], options?: RetrievalOptions) => Promise<string[]>;

/** Returns the documents that match a query, best first. */
export type Retriever = (query: Query, options?: RetrievalOptions) => Promise<ScoredDocument[]>;

/**
 * A searchable set of documents, as `keywordIndex` and `vectorIndex` return it. Its functions do not use `this`, so you
 * can pass them directly as nodes.
 */
export interface DocumentIndex {
  /**
   * Adds documents, and replaces those with the same ids. If a document has fewer chunks than before, its extra chunks
   * are removed. An empty document has no chunks, so use `remove` for it.
   */
  readonly add: Indexer;
  /** Returns the documents that match a query, best first. */
  readonly retrieve: Retriever;
  /** Removes the documents with these ids, and their chunks. Unknown ids are ignored. */
  readonly remove: (ids: readonly string[], options?: RetrievalOptions) => Promise<void>;
}
