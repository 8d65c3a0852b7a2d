// Joining the chunks of a stream into the one value that a run records.
import { MyelinError } from "../errors/myelin-error.js";
import type { Message, ResponseMeta } from "../format/index.js";
import { describeType, isPlainObject } from "../json/json.js";
import { joinBlocks, reconcile } from "../messages/blocks.js";
import { combineUsage, isMessage, type MessageInput, normalizeMessage } from "../messages/messages.js";
import { joinToolCalls } from "./tool-calls.js";

function invalid(problem: string): MyelinError {
  return new MyelinError({ code: "INVALID_STREAM", message: `Cannot join the stream's chunks: ${problem}.` });
}

/**
 * Joins the chunks of a stream into one value. Myelin uses it for the output of a node that is an async generator.
 *
 * Strings are concatenated, and for numbers and booleans the last one wins. Objects are joined key by key, messages
 * field by field, and lists of messages position by position. For any other type, only one chunk may have content. It
 * throws `INVALID_STREAM` if there are no chunks, or if they cannot be joined.
 *
 * @example
 * ```ts
 * concatChunks(["Hel", "lo"]); // "Hello"
 * concatChunks([{ text: "a", count: 1 }, { text: "b", count: 2 }]); // { text: "ab", count: 2 }
 * ```
 */
export function concatChunks<Chunk>(chunks: readonly Chunk[]): Chunk {
  if (chunks.length === 0) throw invalid("there were none");
  return join(chunks) as Chunk;
}

function join(all: readonly unknown[]): unknown {
  if (all.length === 1) return all[0];
  if (all.some(isMessage)) return concatMessages(all as Message[]);
  const chunks = all.filter((chunk) => chunk !== null && chunk !== undefined);
  if (chunks.length <= 1) return chunks[0] ?? all.at(-1);
  const types = new Set(chunks.map(describeType));
  if (types.size > 1) throw invalid(`they mix ${[...types].join(" and ")}`);
  const [first] = chunks;
  if (typeof first === "string") return chunks.join("");
  if (typeof first === "number" || typeof first === "boolean") return chunks.at(-1);
  if (isPlainObject(first)) return joinObjects(chunks as Record<string, unknown>[]);
  if (Array.isArray(first) && (chunks as unknown[][]).some((list) => list.some(isMessage))) {
    return joinSlots(chunks as unknown[][]);
  }
  const filled = chunks.filter((chunk) => !Array.isArray(chunk) || chunk.length > 0);
  if (filled.length > 1)
    throw invalid(`more than one is ${describeType(first)} with content; give the node a concat function`);
  return filled[0] ?? first;
}

function joinObjects(chunks: readonly Record<string, unknown>[]): Record<string, unknown> {
  const byKey = new Map<string, unknown[]>();
  for (const [key, value] of chunks.flatMap((chunk) => Object.entries(chunk))) {
    if (!byKey.get(key)?.push(value)) byKey.set(key, [value]);
  }
  return Object.fromEntries([...byKey].map(([key, values]) => [key, join(values)]));
}

function joinSlots(lists: readonly unknown[][]): unknown[] {
  const [first = []] = lists;
  if (lists.some(({ length }) => length !== first.length)) throw invalid("their lists of messages differ in length");
  return first.map((_, slot) => {
    const filled = lists.map((list) => list[slot]).filter((message) => message !== null && message !== undefined);
    return filled.length > 0 ? join(filled) : null;
  });
}

const AGREED_FIELDS = ["role", "name", "toolCallId", "toolName"] as const;

/**
 * Joins the chunks of a streamed message into the whole message, with its text, reasoning, tool calls and usage. It
 * throws `INVALID_STREAM` if there are no chunks, or if they disagree about the role, the name or the tool.
 *
 * @example
 * ```ts
 * const reply = concatMessages([assistantMessage("Hel"), assistantMessage("lo")]);
 * console.log(reply.content); // "Hello"
 * ```
 */
export function concatMessages(chunks: readonly MessageInput[]): Message {
  if (chunks.length === 0) throw invalid("there were none");
  const stray = chunks.findIndex((chunk) => !isPlainObject(chunk));
  if (stray >= 0) throw invalid(`chunk ${stray} of a message is ${describeType(chunks[stray])}`);
  const normalized = chunks.map(normalizeMessage);
  const whole = joinFlatFields(normalized);
  if (!normalized.some((chunk) => chunk.blocks)) return whole;
  const blocks = joinBlocks(normalized.map((chunk) => reconcile(chunk.blocks ?? [], chunk)));
  return normalizeMessage({ ...whole, blocks, flattened: true });
}

function joinFlatFields(chunks: readonly Message[]): Message {
  const agreed = AGREED_FIELDS.flatMap((field) => {
    const values = [...new Set(chunks.map((chunk) => chunk[field]).filter(Boolean))];
    if (values.length > 1) throw invalid(`their ${field} differs: "${values[0]}" and "${values[1]}"`);
    return values.map((value) => [field, value]);
  });
  const reasoning = chunks.map((chunk) => chunk.reasoning ?? "").join("");
  const parts = chunks.flatMap((chunk) => chunk.parts ?? []);
  const toolCalls = joinToolCalls(chunks.flatMap((chunk) => chunk.toolCalls ?? []));
  const metas = chunks.flatMap((chunk) => chunk.meta ?? []);
  const extras = chunks.flatMap((chunk) => (chunk.extra ? [chunk.extra] : []));
  return {
    ...Object.fromEntries(agreed),
    content: chunks.map((chunk) => chunk.content ?? "").join(""),
    ...(reasoning && { reasoning }),
    ...(parts.length > 0 && { parts }),
    ...(toolCalls.length > 0 && { toolCalls }),
    ...(metas.length > 0 && { meta: joinMetas(metas) }),
    ...(extras.length > 0 && { extra: joinObjects(extras) }),
  };
}

function joinMetas(metas: readonly ResponseMeta[]): ResponseMeta {
  const latest = (["finishReason", "id", "model"] as const).flatMap((field) => {
    const value = metas.findLast((meta) => meta[field])?.[field];
    return value ? [[field, value]] : [];
  });
  const usage = metas.map((meta) => meta.usage).reduce((left, right) => combineUsage(left, right, Math.max));
  const logProbs = metas.flatMap((meta) => meta.logProbs ?? []);
  return { ...Object.fromEntries(latest), ...(usage && { usage }), ...(logProbs.length > 0 && { logProbs }) };
}
