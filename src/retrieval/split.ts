import { headOf } from "../text/shorten.js";
export interface Chunk {
  text: string;
  /** Its first and last line in the document, from 1. */
  lines: [first: number, last: number];
}

export const CHUNK_LENGTH = 800;

/**
 * Packs trimmed paragraphs into chunks. A paragraph that is too long is split between lines, and a line only if it is
 * longer than `longestLine`.
 */
export function splitText(text: string, limit: number, longestLine = limit): Chunk[] {
  const paragraphs: Chunk[][] = [[]];
  for (const [index, line] of text.split(/\r\n?|\n/).entries()) {
    if (line.trim() !== "") paragraphs.at(-1)?.push({ text: line.trimEnd(), lines: [index + 1, index + 1] });
    else if (paragraphs.at(-1)?.length) paragraphs.push([]);
  }
  const pieces = paragraphs
    .flatMap((lines) => pack(lines, "\n", limit))
    .map((piece) => ({ ...piece, text: piece.text.trim() }));
  return pack(pieces, "\n\n", limit).flatMap((chunk) =>
    chunk.text.length > longestLine ? cutLine(chunk.text, limit).map((text) => ({ ...chunk, text })) : [chunk],
  );
}

/** Each matches up to the last place of its kind: the end of a sentence, and the end of a word. */
const BREAKS = [/^.*(?:[.!?]["')\]”’]?(?=\s)|[。！？](?=.))/s, /^.*\S(?=\s)/s];

function cutLine(line: string, limit: number): string[] {
  const pieces: string[] = [];
  let rest = line;
  while (rest.length > limit) {
    const window = rest.slice(0, limit + 1);
    // A break near the start would leave a scrap.
    const atBreak = BREAKS.map((pattern) => pattern.exec(window)?.[0] ?? "").find(({ length }) => length > limit / 4);
    const piece = atBreak ?? headOf(rest, limit);
    pieces.push(piece.trimEnd());
    rest = rest.slice(piece.length).trimStart();
  }
  return [...pieces, rest];
}

function pack(pieces: readonly Chunk[], separator: string, limit: number): Chunk[] {
  const chunks: Chunk[] = [];
  for (const { text, lines } of pieces) {
    const last = chunks.at(-1);
    if (last && last.text.length + separator.length + text.length <= limit) {
      last.text += separator + text;
      last.lines[1] = lines[1];
    } else chunks.push({ text, lines: [...lines] });
  }
  return chunks;
}

/** Sentences, list items, headings and table rows, with the line breaks of wrapped prose taken out. */
export function splitSentences(text: string): string[] {
  return text
    .split(/\n\s*\n|\n(?=\s*(?:[-*+•] |\d+[.)] |#|\||```))|\n(?<=^(?:#|```).*\n)/m)
    .flatMap((block) =>
      block
        .replace(/\s+/g, " ")
        .trim()
        .split(/(?<=[\p{L})\]"'`][.!?]["')]?) (?=[\p{Lu}"'`([])|(?<=[。！？])/u),
    )
    .filter((sentence) => /[\p{L}\p{N}]/u.test(sentence));
}
