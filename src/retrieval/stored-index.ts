// What the keyword and the vector index share: keeping documents in a file, and answering from it.
import { z } from "zod";
import { checkCount, checkName } from "../errors/myelin-error.js";
import type { Document, IndexEntry } from "../format/index.js";
import { copyJson } from "../json/json.js";
import { type KnownKeys, SIGNAL_KEYS, warnOfUnknown } from "../options/unknown-options.js";
import { checkDocuments, checkInput } from "./checks.js";
import { IndexFile } from "./index-file.js";
import type { Match } from "./keywords.js";
import type { DocumentIndex, RetrievalOptions } from "./types.js";

/** The options of `keywordIndex()`. `vectorIndex()` accepts them too. */
export interface IndexOptions {
  /**
   * The index's file. The index is empty until the first write creates the file.
   *
   * Any number of processes can share the file, and readers see each write. A write replaces it atomically, under the
   * lock `PATH.lock`. If a writer dies, another takes over its lock after 20 seconds.
   *
   * If the file is damaged, is from a newer release or holds another kind of index, you get an `INVALID_INDEX` error.
   * Myelin never overwrites such a file.
   */
  path: string;
  /** The maximum number of results, for a query that has no `limit` of its own. Default 5. */
  limit?: number;
}

export const INDEX_KEYS: KnownKeys<IndexOptions> = { path: true, limit: true };

/** Gives the entries that match, best first. */
type Search = (query: string, options: RetrievalOptions) => Match[] | Promise<Match[]>;

interface Method {
  /** Runs before the file is locked, so it may be slow. */
  toEntries(documents: Document[], options: RetrievalOptions): IndexEntry[] | Promise<IndexEntry[]>;
  /** Throws if new entries cannot stand beside those that stay. */
  checkFit?(added: readonly IndexEntry[], kept: readonly IndexEntry[]): void;
  /** Runs once for each version of the file. */
  prepare(entries: readonly IndexEntry[]): Search;
}

const querySchema = z.object({ query: z.string(), limit: z.int().min(1).optional() });
const idsSchema = z.array(z.string());

export function storedIndex(
  kind: "keyword" | "vector",
  options: IndexOptions,
  methodFor: (file: IndexFile) => Method,
): DocumentIndex {
  const file = new IndexFile(checkName(options?.path, `The path of a ${kind} index`), kind);
  const defaultLimit = checkCount(options.limit ?? 5, "limit");
  const method = methodFor(file);
  let prepared: { entries: readonly IndexEntry[]; search: Search } | undefined;

  return {
    async add(given, { signal, ...rest } = {}) {
      warnOfUnknown<RetrievalOptions>("index.add", rest, SIGNAL_KEYS);
      const checked = await checkDocuments(given, "An index");
      const documents = [...new Map(checked.map((document) => [document.id, document])).values()];
      if (documents.length === 0) return [];
      const added = await method.toEntries(documents, { signal });
      const isReplaced = replacedBy(documents);
      await file.update((entries) => {
        const kept = entries.filter(({ document }) => !isReplaced(document));
        method.checkFit?.(added, kept);
        // In order of id, so that neither a retry nor a race between writers decides how ties rank.
        return [...kept, ...added].sort((a, b) => (a.document.id < b.document.id ? -1 : 1));
      }, signal);
      return documents.map(({ id }) => id);
    },

    async remove(given, { signal, ...rest } = {}) {
      warnOfUnknown<RetrievalOptions>("index.remove", rest, SIGNAL_KEYS);
      const ids = new Set<string | undefined>(await checkInput(idsSchema, given, "remove takes a list of ids"));
      const stays = ({ document }: IndexEntry): boolean => !ids.has(document.id) && !ids.has(document.chunk?.of);
      await file.update((entries) => entries.filter(stays), signal);
    },

    async retrieve(given, { signal, ...rest } = {}) {
      warnOfUnknown<RetrievalOptions>("index.retrieve", rest, SIGNAL_KEYS);
      const request = typeof given === "string" ? { query: given } : given;
      const expectation = "A retriever takes text, or { query, limit }";
      const { query, limit = defaultLimit } = await checkInput(querySchema, request, expectation);
      const entries = await file.read();
      if (entries.length === 0 || query.trim() === "") return [];
      if (prepared?.entries !== entries) prepared = { entries, search: method.prepare(entries) };
      const matches = (await prepared.search(query, { signal })).slice(0, limit);
      // Copies, because the entries serve the next query too.
      return matches.map(({ position, score }) => ({ ...copyJson((entries[position] as IndexEntry).document), score }));
    },
  };
}

/** A text that has shrunk leaves old chunks beyond its new count. Going by the count lets chunks come in any batches. */
function replacedBy(documents: readonly Document[]): (stored: Document) => boolean {
  const ids = new Set(documents.map(({ id }) => id));
  const counts = new Map(documents.flatMap(({ chunk }) => (chunk ? [[chunk.of, chunk.count] as const] : [])));
  return ({ id, chunk }) => ids.has(id) || (chunk !== undefined && chunk.index >= (counts.get(chunk.of) ?? Infinity));
}
