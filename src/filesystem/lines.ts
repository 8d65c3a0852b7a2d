import type { ReadRequest } from "./backend.js";
import { fileFailed } from "./errors.js";

/** The most text that one read or search holds in memory. */
export const MAX_CHARACTERS = 32_000_000;

/** Takes no more blocks than it needs. Only a read without a limit keeps the final newline. */
export async function selectLines(
  blocks: AsyncIterable<string> | Iterable<string>,
  { filePath, offset = 1, limit = 0 }: ReadRequest,
): Promise<string> {
  const first = Math.max(1, offset);
  const last = limit > 0 ? first + limit - 1 : Infinity;
  let content = "";
  let line = 1;
  for await (const block of blocks) {
    let start = line >= first ? 0 : block.length;
    for (let end = block.indexOf("\n"); end >= 0; end = block.indexOf("\n", end + 1)) {
      if (line >= last) return content + block.slice(start, end);
      if (++line === first) start = end + 1;
    }
    content += block.slice(start);
    if (content.length > MAX_CHARACTERS) {
      throw fileFailed(filePath, "read", "the lines asked for hold over 32 million characters. Ask for fewer");
    }
  }
  return limit > 0 && content.endsWith("\n") ? content.slice(0, -1) : content;
}

/** By code unit, so that the order is the same on every machine. */
export const compareText = (a: string, b: string): number => Number(a > b) - Number(a < b);
