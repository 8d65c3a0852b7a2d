// Text that was cut inside an emoji makes the whole request invalid JSON to most servers.
import type { Message } from "../../format/index.js";
import { isPlainObject } from "../../json/json.js";
import { wellFormed } from "../../text/shorten.js";

/** The language's own check is much faster than a pattern, and newer than the library of types that we compile with. */
const isWhole = (text: string): boolean => (text as string & { isWellFormed(): boolean }).isWellFormed();

function isWholeThroughout(value: unknown): boolean {
  if (typeof value === "string") return isWhole(value);
  if (typeof value !== "object" || value === null) return true;
  if (Array.isArray(value)) return value.every(isWholeThroughout);
  for (const key in value) if (!isWholeThroughout((value as Record<string, unknown>)[key])) return false;
  return true;
}

function mend(value: unknown): unknown {
  if (typeof value === "string") return wellFormed(value);
  if (Array.isArray(value)) return value.map(mend);
  if (!isPlainObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, part]) => [wellFormed(key), mend(part)]));
}

export const withWholeText = <Value>(value: Value): Value => mend(value) as Value;

export function withWholeCharacters(message: Message): Message {
  const { content, reasoning, parts, toolCalls, blocks, extra } = message;
  const isFine =
    isWhole(content) &&
    isWholeThroughout(toolCalls) &&
    isWholeThroughout(reasoning) &&
    isWholeThroughout(parts) &&
    isWholeThroughout(blocks) &&
    isWholeThroughout(extra);
  return isFine ? message : withWholeText({ ...message });
}

export function textOf({ content, parts }: Message): string {
  if (!parts) return content;
  return [content, ...parts.map((part) => (part.type === "text" ? part.text : ""))].filter(Boolean).join("\n");
}

/** The first character mostly tells, which saves trimming a long text. */
export const isBlank = (text: string): boolean =>
  !(text.charCodeAt(0) > 32 && text.charCodeAt(0) < 127) && !text.trim();
