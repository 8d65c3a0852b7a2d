import { z } from "zod";
import { checkCount, checkName, invalidOption } from "../errors/myelin-error.js";
import { warnOfUnknown } from "../options/unknown-options.js";
import { type Tool, tool } from "../tools/tool.js";
import type { Retriever } from "./types.js";

/** The options of `retrieverTool()`. */
export interface RetrieverToolOptions {
  /** The tool's name. Default "search_documents". */
  name?: string;
  /** Tells the model what the documents are about. */
  description: string;
  /** The maximum number of documents that a search returns. Default: the retriever's own limit. */
  limit?: number;
}

/**
 * Creates an idempotent tool that lets a model search with a retriever. The tool takes `{ query }`, and returns
 * `{ documents: [{ source, lines, text, metadata }] }`, best first.
 *
 * @example
 * ```ts
 * const index = keywordIndex({ path: "notes.index" });
 * const search = retrieverTool(index.retrieve, { description: "Searches the team's notes." });
 * const librarian = chatModelAgent({ name: "librarian", model, tools: [search] });
 * ```
 */
export function retrieverTool(retriever: Retriever, options: RetrieverToolOptions): Tool {
  warnOfUnknown("retrieverTool", options, { name: true, description: true, limit: true });
  if (typeof retriever !== "function") throw invalidOption("retrieverTool needs a function, such as index.retrieve.");
  const description = checkName(options?.description, "The description of a retriever's tool");
  const limit = options.limit === undefined ? undefined : checkCount(options.limit, "limit");
  return tool({
    name: options.name ?? "search_documents",
    description,
    input: z.object({ query: z.string().trim().min(1).describe("What to look for") }),
    idempotent: true,
    async run({ query }, { signal }) {
      const found = await retriever({ query, limit }, { signal });
      return {
        documents: found.map(({ id, chunk, text, metadata }) => ({
          source: chunk?.of ?? id,
          lines: chunk?.lines,
          text,
          metadata,
        })),
      };
    },
  });
}
