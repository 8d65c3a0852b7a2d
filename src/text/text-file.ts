import { isUtf8 } from "node:buffer";
import { readFile } from "node:fs/promises";
import iconv from "iconv-lite";
import { MyelinError, messageOf } from "../errors/myelin-error.js";
import { detectCodePage, WESTERN } from "./code-page.js";

/** Longest first: the mark of UTF-32LE begins with that of UTF-16LE. */
const BYTE_ORDER_MARKS = [
  ["fffe0000", "utf-32le"],
  ["0000feff", "utf-32be"],
  ["efbbbf", "utf-8"],
  ["fffe", "utf-16le"],
  ["feff", "utf-16be"],
] as const;

const SAMPLE_BYTES = 8192;

/** Reads text however it was saved: Unicode or a code page that can be told, any line ends. Lines end in "\n". */
export async function readTextFile(path: string): Promise<string> {
  const bytes = await readFile(path).catch((error: NodeJS.ErrnoException) => {
    const reasons: Record<string, string> = {
      ENOENT: "there is no such file",
      EISDIR: "it is a folder",
      EACCES: "permission is denied",
    };
    throw unreadable(path, reasons[error.code ?? ""] ?? messageOf(error));
  });
  return decodeText(bytes, path);
}

export function unreadable(path: string, reason: string): MyelinError {
  return new MyelinError({ code: "UNREADABLE_FILE", message: `Cannot read "${path}": ${reason}.` });
}

export const isPdf = (bytes: Buffer): boolean => bytes.toString("latin1", 0, 5) === "%PDF-";

export function decodeText(bytes: Buffer, name: string): string {
  return cleanText(decodeAsSaved(bytes, name).text);
}

export interface SavedText {
  /** With its byte-order mark and its own line ends. */
  text: string;
  /** A name that iconv-lite knows. */
  encoding: string;
}

export function decodeAsSaved(bytes: Buffer, name: string): SavedText {
  // A PDF can be all ASCII, and would pass for text.
  if (isPdf(bytes)) throw unreadable(name, "it is a PDF, a binary file. Save it as text first");
  const unicode = detectUnicode(bytes);
  const text = unicode ? iconv.decode(bytes, unicode, { stripBOM: false }) : decodeBytewise(bytes);
  // A byte that Windows-1252 leaves unassigned is ordinary in another code page.
  if (looksBinary(unicode ? text : text.replaceAll("\uFFFD", "?")))
    throw unreadable(name, "it is a binary file, not text");
  if (unicode) return { text, encoding: unicode };
  const encoding = isMostlyUtf8(bytes) ? WESTERN : detectCodePage(bytes);
  if (encoding) return { text: encoding === WESTERN ? text : iconv.decode(bytes, encoding), encoding };
  throw unreadable(name, "it seems to be in a legacy code page, and which one is not certain. Save it as UTF-8");
}

/** Without what only tells how it was saved. Old DOS programs end a file with Ctrl-Z. */
export function cleanText(saved: string): string {
  return cleanLineEnds(saved.replace(/\cZ$/, "").replace(/^\uFEFF+/, ""));
}

/** Line ends other than "\n", and padding. */
export const UNCLEAN = /\r+\n?|\0/g;

export function cleanLineEnds(text: string): string {
  return text.replace(UNCLEAN, (found) => (found === "\0" ? "" : "\n".repeat(found.endsWith("\n") ? 1 : found.length)));
}

/** Gives nothing for an encoding of single bytes. */
function detectUnicode(bytes: Buffer): (typeof BYTE_ORDER_MARKS)[number][1] | undefined {
  const head = bytes.toString("hex", 0, 4);
  const marked = BYTE_ORDER_MARKS.find(([mark]) => head.startsWith(mark));
  if (marked) return marked[1];
  // Without a mark, UTF-16 shows in its spaces, digits and Latin letters: their zero bytes all fall on one side.
  const zeros = [0, 0];
  const sample = bytes.subarray(0, SAMPLE_BYTES);
  for (const [index, byte] of sample.entries()) if (byte === 0) zeros[index % 2] = (zeros[index % 2] ?? 0) + 1;
  const [even = 0, odd = 0] = zeros;
  if (bytes.length % 2 === 0 && Math.max(even, odd) > Math.max(sample.length / 40, 8 * Math.min(even, odd))) {
    return odd > even ? "utf-16le" : "utf-16be";
  }
  return isUtf8(bytes) ? "utf-8" : undefined;
}

const STRETCHES = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[\x80-\xff]/g;

function isMostlyUtf8(bytes: Buffer): boolean {
  const all = bytes.toString("latin1").match(STRETCHES) ?? [];
  const valid = all.filter((stretch) => stretch.length > 1 && isUtf8(Buffer.from(stretch, "latin1")));
  return valid.length * 2 >= all.length;
}

/** Windows-1252, or a UTF-8 file that a Windows-1252 editor has touched: then each character is read as what it is. */
export function decodeBytewise(bytes: Buffer): string {
  if (!isMostlyUtf8(bytes)) return iconv.decode(bytes, WESTERN);
  return bytes.toString("latin1").replace(STRETCHES, (stretch) => {
    const part = Buffer.from(stretch, "latin1");
    return iconv.decode(part, isUtf8(part) ? "utf-8" : WESTERN);
  });
}

function looksBinary(text: string): boolean {
  const sample = text.slice(0, SAMPLE_BYTES).replace(/\cZ$/, "");
  // Tabs, line ends, form feeds and the escapes of coloured logs all belong in text.
  const odd = sample.replaceAll("\u001b", "").match(/(?![\t\n\v\f\r])[\p{Cc}\uFFFD]/gu)?.length ?? 0;
  return odd > Math.max(1, sample.length / 50);
}
