// A server that refuses a request may quote it. An error goes to history, logs and traces, where a prompt does not belong.
import { isMyelinError, MyelinError } from "../../errors/myelin-error.js";
import type { Message } from "../../format/index.js";

/** A shorter match may be chance. */
const LEAST_QUOTE = 20;
const MARK = "[prompt]";

export function withoutPrompt(error: unknown, messages: readonly Message[]): unknown {
  if (!isMyelinError(error)) return error;
  const [, opening, said] = /^(.*? (?:answered|failed): )(.*)$/s.exec(error.message) ?? [];
  if (!said) return error;
  const texts = messages.flatMap(({ content, reasoning = "", parts = [], toolCalls = [] }) => [
    content,
    reasoning,
    ...parts.map((part) =>
      part.type === "text"
        ? part.text
        : part.mimeType?.startsWith("text/")
          ? Buffer.from(part.data ?? "", "base64").toString()
          : "",
    ),
    ...toolCalls.map((call) => call.arguments),
  ]);
  const cleaned = withoutQuotes(said, texts);
  if (cleaned === said) return error;
  const { code, retryable, retryAfterMs } = error;
  return new MyelinError({ code, retryable, retryAfterMs, message: `${opening}${cleaned}` });
}

function withoutQuotes(said: string, texts: readonly string[]): string {
  const short = new Set(texts.filter(({ length }) => length > 0 && length < LEAST_QUOTE));
  const text = said.replace(/(?<=(["']))[^"']{1,19}(?=\1)/g, (quoted) => (short.has(quoted) ? MARK : quoted));
  if (text.length < LEAST_QUOTE) return text;
  const plain = texts.join("\0");
  // Python writes JSON with an escape for all that is not ASCII.
  const json = JSON.stringify(plain);
  const escaped = said.includes("\\u")
    ? json.replace(/[^ -~]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`)
    : "";
  const prompt = [plain, json, escaped].join("\0");
  let cleaned = "";
  for (let start = 0; start < text.length; ) {
    const piece = text.slice(start, start + LEAST_QUOTE);
    const found = piece.length === LEAST_QUOTE && piece[0] !== " " ? prompt.indexOf(piece) : -1;
    let length = 0;
    while (found >= 0 && start + length < text.length && text[start + length] === prompt[found + length]) length++;
    // A quote begins where a word does, and trying only there keeps the search of a long prompt quick.
    const skipped = length > 0 ? "" : (/^(\w+|.)/s.exec(piece)?.[0] ?? "");
    cleaned += length > 0 ? MARK : skipped;
    start += length + skipped.length;
  }
  return cleaned;
}
