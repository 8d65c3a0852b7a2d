// The opposite of joining chunks: what is left of a value once some of its chunks have been given.
import { isDeepStrictEqual } from "node:util";
import type { Block, Message, ToolCall } from "../format/index.js";
import { isPlainObject } from "../json/json.js";
import { reconcile } from "../messages/blocks.js";
import { isMessage } from "../messages/messages.js";
import { concatChunks } from "./concat.js";

class Mismatch extends Error {}

/** The chunk that makes `given` add up to `whole`. It gives nothing if `whole` does not begin with them. */
export function remainderOf(whole: unknown, given: readonly unknown[]): { chunk: unknown } | undefined {
  try {
    return { chunk: subtract(whole, concatChunks(given)) };
  } catch {
    return undefined;
  }
}

function subtract(whole: unknown, given: unknown): unknown {
  if (given === undefined || given === null) return whole;
  if (typeof whole !== typeof given) throw new Mismatch();
  if (typeof whole === "string") return textAfter(whole, given as string);
  if (typeof whole !== "object") return whole;
  if (isMessage(whole) && isMessage(given)) return messageAfter(whole, given);
  if (isPlainObject(whole) && isPlainObject(given)) {
    if (Object.keys(given).some((key) => given[key] !== undefined && !Object.hasOwn(whole, key))) throw new Mismatch();
    const entries = Object.entries(whole).filter(([key, value]) => !isDeepStrictEqual(value, given[key]));
    return Object.fromEntries(entries.map(([key, value]) => [key, subtract(value, given[key])]));
  }
  if (!Array.isArray(whole) || !Array.isArray(given)) throw new Mismatch();
  if (whole.some(isMessage) && whole.length === given.length)
    return whole.map((message, slot) => subtract(message, given[slot]));
  if (given.length === 0) return whole;
  if (isDeepStrictEqual(whole, given)) return [];
  throw new Mismatch();
}

function textAfter(whole = "", given = ""): string {
  if (!whole.startsWith(given)) throw new Mismatch();
  return whole.slice(given.length);
}

function messageAfter(whole: Message, given: Message): Message {
  const { reasoning, parts, toolCalls, blocks, meta, extra, ...rest } = whole;
  const logProbs = meta?.logProbs?.slice(given.meta?.logProbs?.length);
  return {
    ...rest,
    content: textAfter(whole.content, given.content),
    ...((reasoning || given.reasoning) && { reasoning: textAfter(reasoning, given.reasoning) }),
    ...(parts && { parts: parts.slice(given.parts?.length) }),
    ...(toolCalls && { toolCalls: toolCalls.flatMap((call, place) => callAfter(call, given.toolCalls?.[place])) }),
    ...(blocks && { blocks: blocksAfter(blocks, reconcile(given.blocks ?? [], given)) }),
    ...(meta && { meta: { ...meta, ...(logProbs && { logProbs }) } }),
    ...(extra && { extra: subtract(extra, given.extra) as Message["extra"] }),
  };
}

function callAfter(whole: ToolCall, given: ToolCall | undefined): ToolCall | [] {
  if (!given) return whole;
  if (isDeepStrictEqual(whole, given)) return [];
  // Joining makes "{}" of arguments that have not begun.
  const begun = given.arguments === "{}" && whole.arguments !== "{}" ? "" : given.arguments;
  return { ...whole, arguments: textAfter(whole.arguments, begun) };
}

/** Only the last block of those given can have been cut short, and only if it is text or reasoning. */
function blocksAfter(whole: readonly Block[], given: readonly Block[]): Block[] {
  const [last, full] = [given.at(-1), whole[given.length - 1]];
  const later = whole.slice(given.length);
  if (!last || !full || !("text" in full) || !("text" in last) || isDeepStrictEqual(last, full)) return later;
  return [{ ...full, text: textAfter(full.text, last.text) }, ...later];
}
