import { z } from "zod";
import { checkCount, checkName, invalidOption } from "../errors/myelin-error.js";
import { warnOfUnknown } from "../options/unknown-options.js";
import { type Tool, tool } from "../tools/tool.js";
import type { Retriever } from "./types.js";

export interface RetrieverToolOptions {
  /** Default "search_documents". */
  name?: string;
  /** Tells the model what the documents are about. */
  description: string;
  /** Default: the retriever's own. */
  limit?: number;
}

/** A tool that takes `{ query }`, and gives `{ documents: [{ source, lines, text, metadata }] }`, best first. */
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
