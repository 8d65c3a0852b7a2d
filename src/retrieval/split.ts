export interface Chunk {
  text: string;
  /** Its first and last line in the document, from 1. */
  lines: [first: number, last: number];
}

export const CHUNK_LENGTH = 800;

/** Packs trimmed paragraphs into chunks. A paragraph that is too long is split between lines, and a line never is. */
export function splitText(text: string, limit = CHUNK_LENGTH): Chunk[] {
  const paragraphs: Chunk[][] = [[]];
  for (const [index, line] of text.split("\n").entries()) {
    if (line.trim() !== "") paragraphs.at(-1)?.push({ text: line.trimEnd(), lines: [index + 1, index + 1] });
    else if (paragraphs.at(-1)?.length) paragraphs.push([]);
  }
  const pieces = paragraphs
    .flatMap((lines) => pack(lines, "\n", limit))
    .map((piece) => ({ ...piece, text: piece.text.trim() }));
  return pack(pieces, "\n\n", limit);
}

export function pack(pieces: readonly Chunk[], separator: string, limit: number): Chunk[] {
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
