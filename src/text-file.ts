import { isUtf8 } from "node:buffer";
import { readFile } from "node:fs/promises";
import iconv from "iconv-lite";
import { MyelinError, messageOf } from "./errors.js";

/** Longest first: the mark of UTF-32LE begins with that of UTF-16LE. */
const BYTE_ORDER_MARKS = [
  ["fffe0000", "utf-32le"],
  ["0000feff", "utf-32be"],
  ["efbbbf", "utf-8"],
  ["fffe", "utf-16le"],
  ["feff", "utf-16be"],
] as const;

const SAMPLE_BYTES = 8192;

/** Reads text however it was saved: any Unicode encoding or Windows-1252, any line ends. Lines end in "\n". */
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

function unreadable(path: string, reason: string): MyelinError {
  return new MyelinError({ code: "UNREADABLE_FILE", message: `Cannot read "${path}": ${reason}.` });
}

export function decodeText(bytes: Buffer, name: string): string {
  // A PDF can be all ASCII, and would pass for text.
  if (bytes.toString("latin1", 0, 5) === "%PDF-")
    throw unreadable(name, "it is a PDF, a binary file. Save it as text first");
  const encoding = detectEncoding(bytes);
  // Old DOS programs end a file with Ctrl-Z.
  const text = (encoding ? iconv.decode(bytes, encoding) : decodeBytewise(bytes)).replace(/\cZ$/, "");
  if (looksBinary(text)) throw unreadable(name, "it is a binary file, not text");
  return text
    .replaceAll("\0", "")
    .replace(/^\uFEFF+/, "")
    .replace(/\r+\n?/g, (end) => (end.endsWith("\n") ? "\n" : "\n".repeat(end.length)));
}

/** Gives nothing for an encoding of single bytes. */
function detectEncoding(bytes: Buffer): (typeof BYTE_ORDER_MARKS)[number][1] | undefined {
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

/** Windows-1252, or a UTF-8 file that a Windows-1252 editor has touched: then each character is read as what it is. */
function decodeBytewise(bytes: Buffer): string {
  const raw = bytes.toString("latin1");
  const stretches = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[\x80-\xff]/g;
  const all = raw.match(stretches) ?? [];
  const isMixed = all.filter((stretch) => isUtf8(Buffer.from(stretch, "latin1"))).length * 2 >= all.length;
  if (!isMixed) return iconv.decode(bytes, "windows-1252");
  return raw.replace(stretches, (stretch) => {
    const part = Buffer.from(stretch, "latin1");
    return iconv.decode(part, isUtf8(part) ? "utf-8" : "windows-1252");
  });
}

function looksBinary(text: string): boolean {
  const sample = text.slice(0, SAMPLE_BYTES);
  // Tabs, line ends, form feeds and the escapes of coloured logs all belong in text.
  const odd = sample.replaceAll("\u001b", "").match(/(?![\t\n\v\f\r])[\p{Cc}\uFFFD]/gu)?.length ?? 0;
  return odd > Math.max(1, sample.length / 50);
}
