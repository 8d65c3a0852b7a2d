// What a tool returns or yields, made into its message.

import type { Message } from "../format/index.js";
import { assertJson } from "../json/json.js";
import { toolMessage } from "../messages/messages.js";
import { concatMessages } from "../streams/concat.js";
import { isMultimodal } from "./multimodal.js";

export interface Addressee {
  toolCallId: string;
  toolName: string;
}

/** Text travels bare, and media in a message. */
export type OutputChunk = string | Message;

/** A result goes to a model and never comes back as a value, so a Date may become its text. A Map may not become `{}`. */
export function checkOutput(output: unknown, toolName: string): void {
  assertJson(output, `The result of tool '${toolName}'`, { allowToJson: true });
}

/** Gives middleware each chunk as text, unless it has media. */
export function normalizeOutput(output: unknown, toolName: string): unknown {
  checkOutput(output, toolName);
  return typeof output === "string" || isMultimodal(output) ? output : (JSON.stringify(output) ?? "");
}

export function toChunk(output: unknown, addressee: Addressee): OutputChunk {
  const normal = normalizeOutput(output, addressee.toolName);
  if (!isMultimodal(normal)) return normal as string;
  const { content, parts } = normal;
  return parts.length > 0 ? toolMessage(content, { ...addressee, parts }) : content;
}

export function joinChunks(chunks: readonly OutputChunk[], addressee: Addressee): Message {
  const messages = chunks.map((chunk) => (typeof chunk === "string" ? toolMessage(chunk, addressee) : chunk));
  const { content, parts } = concatMessages([toolMessage("", addressee), ...messages]);
  return toolMessage(content, { ...addressee, ...(parts && { parts }) });
}

export async function* mapStream<Chunk>(
  stream: AsyncIterable<unknown>,
  convert: (chunk: unknown) => Chunk,
): AsyncGenerator<Chunk> {
  for await (const chunk of stream) yield convert(chunk);
}
