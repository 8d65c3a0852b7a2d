import type { FileContext } from "../filesystem/backend.js";
import { isAsyncIterable } from "../streams/iterable.js";
import { inLanguage } from "../text/language.js";
import { headOf, tailOf } from "../text/shorten.js";
import { isMultimodal, type Multimodal } from "../tools/multimodal.js";
import { normalizeOutput } from "../tools/output.js";
import type { ToolOutput, ToolRequest } from "./middleware.js";
import { type Archive, pathFor, save, whereToRead } from "./result-archive.js";

interface Truncation {
  archive: Archive;
  maxLength: number;
}

type Piece = string | Multimodal;

const WORDS = {
  en: {
    size: (length: number) => `This result has ${length} characters, too many to show.`,
    head: "It begins:",
    tail: "It ends:",
  },
  zh: { size: (length: number) => `此结果共 ${length} 个字符，无法全部显示。`, head: "开头：", tail: "结尾：" },
};

const textOf = (piece: Piece): string => (isMultimodal(piece) ? piece.content : piece);
const withText = (piece: Piece, content: string): Piece => (isMultimodal(piece) ? { ...piece, content } : content);

// Providers refuse half of a surrogate pair.

/** Only text counts, and media stays. A result that fits is handed on as it came. */
export async function truncateResult(
  output: ToolOutput,
  call: ToolRequest,
  { archive, maxLength }: Truncation,
  ctx: FileContext,
): Promise<ToolOutput> {
  const words = inLanguage(WORDS);
  const toPiece = (value: unknown): Piece => normalizeOutput(value, call.name) as Piece;
  async function saveWithNotice(text: string): Promise<string> {
    const path = await save(archive, pathFor(archive, "trunc", call.id, ctx), text, ctx);
    return `[${words.size(text.length)} ${whereToRead(archive, path)}]`;
  }
  if (isAsyncIterable(output)) return truncateStream(output, maxLength, toPiece, saveWithNotice);

  const piece = toPiece(output);
  const text = textOf(piece);
  if (text.length <= maxLength) return output;
  const half = Math.floor(maxLength / 2);
  const ends = `${words.head}\n${headOf(text, half)}\n\n${words.tail}\n${tailOf(text, half)}`;
  return withText(piece, `${await saveWithNotice(text)}\n\n${ends}`);
}

async function* truncateStream(
  stream: AsyncIterable<unknown>,
  maxLength: number,
  toPiece: (chunk: unknown) => Piece,
  saveWithNotice: (text: string) => Promise<string>,
): AsyncGenerator<Piece> {
  let whole = "";
  let failure: { error: unknown } | undefined;
  try {
    for await (const chunk of stream) {
      const piece = toPiece(chunk);
      const room = Math.max(0, maxLength - whole.length);
      const text = textOf(piece);
      whole += text;
      if (text.length <= room) yield piece;
      else if (room > 0 || isMultimodal(piece)) yield withText(piece, headOf(text, room));
    }
  } catch (error) {
    // What was held back may well explain the error.
    failure = { error };
  }
  if (whole.length > maxLength) yield `\n${await saveWithNotice(whole)}`;
  if (failure) throw failure.error;
}
