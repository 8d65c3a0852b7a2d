// Checks what a model is called with, before any of it goes to a provider.
import { invalidInput, quoteAll } from "../errors/myelin-error.js";
import type { Message, Role } from "../format/index.js";
import { describeType, isPlainObject } from "../json/json.js";
import { BLOCK_TYPES } from "./blocks.js";
import { type MessageInput, normalizeMessages, ROLES } from "./messages.js";

/** Takes messages of either form, and gives them with their flat fields filled. */
export function readMessages(messages: unknown): Message[] {
  if (!Array.isArray(messages)) throw invalidInput("A model takes a list of messages.");
  for (const [index, message] of messages.entries()) {
    const problem = findMessageProblem(message);
    if (problem) throw invalidInput(`A model takes a list of messages. Item ${index} ${problem}.`);
  }
  return normalizeMessages(messages as MessageInput[]);
}

export function findMessageProblem(message: unknown): string | undefined {
  if (typeof message !== "object" || message === null) return `is ${describeType(message)}`;
  const { role, content, blocks } = message as Record<string, unknown>;
  if (!ROLES.includes(role as Role)) return `has the role ${JSON.stringify(role)}, not one of ${quoteAll(ROLES)}`;
  if (typeof content !== "string" && !(blocks && content === undefined)) {
    return `has ${describeType(content)} as its content, not a string`;
  }
  if (blocks === undefined) return undefined;
  if (!Array.isArray(blocks)) return `has ${describeType(blocks)} as its blocks, not a list`;
  const stray = blocks.findIndex((block) => !isPlainObject(block) || !BLOCK_TYPES.includes(block.type as string));
  return stray < 0 ? undefined : `has a block, at ${stray}, whose type is not one of ${quoteAll(BLOCK_TYPES)}`;
}
