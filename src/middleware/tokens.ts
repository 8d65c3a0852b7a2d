import type { Message } from "../format/index.js";

export const CHARACTERS_PER_TOKEN = 4;
/** Providers charge about this much for an ordinary image, however long its data is. */
const MEDIA_TOKENS = 1500;

export function estimateTokens(messages: readonly Message[]): number {
  let characters = 0;
  for (const { content, reasoning = "", toolCalls = [], parts = [] } of messages) {
    characters += content.length + reasoning.length;
    for (const call of toolCalls) characters += call.name.length + call.arguments.length;
    for (const part of parts)
      characters += part.type === "text" ? part.text.length : MEDIA_TOKENS * CHARACTERS_PER_TOKEN;
  }
  return Math.ceil(characters / CHARACTERS_PER_TOKEN);
}

/** The last usage that the model reported, and an estimate for what has come since. */
export function countTokens(messages: readonly Message[]): number {
  const last = messages.findLastIndex(({ meta }) => meta?.usage);
  return (messages[last]?.meta?.usage?.totalTokens ?? 0) + estimateTokens(messages.slice(last + 1));
}
