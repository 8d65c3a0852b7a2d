import type { Block, Message, Role, Usage } from "../format/index.js";
import { type FlatContent, fitsFlat, flatten, orderedContent, reconcile } from "./blocks.js";

/** A message as you may write it. If it has `blocks`, you can leave out `content`. */
export type MessageInput = Message | (Omit<Message, "content"> & { content?: string; blocks: Block[] });

type Content = string | readonly Block[];
type Details = Omit<Partial<Message>, "role" | "content">;

function createMessage(role: Role, content: Content, details: Details): Message {
  if (!Array.isArray(content)) return normalizeMessage({ role, content: content as string, ...details });
  return normalizeMessage({ role, ...details, blocks: [...content], flattened: undefined });
}

/** Creates a system message, which gives the model instructions. `details` sets other fields of the message. */
export function systemMessage(content: Content, details: Details = {}): Message {
  return createMessage("system", content, details);
}

/**
 * Creates a user message from text or from a list of blocks. `details` sets other fields of the message.
 *
 * @example
 * ```ts
 * userMessage("Why is the sky blue?");
 * userMessage([
 *   { type: "text", text: "What is in this picture?" },
 *   { type: "image", url: "https://example.com/harbour.png" },
 * ]);
 * ```
 */
export function userMessage(content: Content, details: Details = {}): Message {
  return createMessage("user", content, details);
}

/** Creates an assistant message, which is a model's reply. `details` sets other fields, such as `toolCalls`. */
export function assistantMessage(content: Content, details: Details = {}): Message {
  return createMessage("assistant", content, details);
}

/**
 * Creates a tool message, which holds the result of the tool call with the id `details.toolCallId`.
 *
 * @example
 * ```ts
 * const call = { id: "call_1", name: "weather", arguments: '{"city":"Lima"}' };
 * messages.push(assistantMessage("", { toolCalls: [call] }), toolMessage("Sunny", { toolCallId: call.id }));
 * ```
 */
export function toolMessage(content: Content, details: Details & { toolCallId: string }): Message {
  return createMessage("tool", content, details);
}

/**
 * Makes a message's flat fields and its blocks agree. Use it for a message that you wrote with `blocks` alone. The
 * message constructors, `concatMessages` and the providers already do this.
 *
 * It fills the flat fields from the blocks, and applies later edits of those fields to the blocks. It drops the blocks
 * if the flat fields hold the same information. A message without blocks is returned unchanged.
 */
export function normalizeMessage(message: MessageInput): Message {
  if (!message.blocks) return message as Message;
  const { blocks: given, flattened, ...fields } = message;
  const [first] = given;
  if (given.length === 1 && first?.type === "tool-result" && !flattened) {
    const { type: _type, ...result } = first;
    return { ...result, ...fields, role: "tool", content: fields.content || result.content };
  }
  const flat: Message = { ...fields, content: fields.content ?? "" };
  for (const [field, value] of Object.entries(flattened ? {} : flatten(given))) {
    if (!flat[field as keyof FlatContent]?.length) Object.assign(flat, { [field]: value });
  }
  const blocks = reconcile(given, flat);
  return fitsFlat(blocks) ? flat : { ...flat, blocks, flattened: true };
}

/** Normalizes each message, and gives each tool result among its blocks a message of its own, with its call's id. */
export function normalizeMessages(messages: readonly MessageInput[]): Message[] {
  if (!messages.some((message) => message.blocks)) return [...messages] as Message[];
  return messages.map(normalizeMessage).flatMap((message) => {
    const { blocks = [] } = message;
    const results = blocks.filter((block) => block.type === "tool-result");
    if (results.length === 0) return message;
    const others = blocks.filter((block) => block.type !== "tool-result");
    const role = message.role === "tool" ? "user" : message.role;
    const rest = normalizeMessage({ ...message, role, blocks: others });
    return [
      ...results.map((result) => normalizeMessage({ role: "tool", blocks: [result] })),
      ...(orderedContent(rest).length > 0 ? [rest] : []),
    ];
  });
}

/**
 * Returns the content of any message as an ordered list of blocks. Edits of the flat fields are included.
 *
 * @example
 * ```ts
 * const reply = await model.generate(messages);
 * const searches = blocksOf(reply).filter((block) => block.type === "server-tool-call");
 * ```
 */
export function blocksOf(message: MessageInput): Block[] {
  return orderedContent(normalizeMessage(message));
}

export const ROLES: readonly Role[] = ["system", "user", "assistant", "tool"];

export function isMessage(value: unknown): value is Message {
  if (typeof value !== "object" || value === null) return false;
  const { role, content } = value as Partial<Message>;
  return typeof content === "string" && ROLES.includes(role as Role);
}

/** Combines each counter that either side reports. */
export function combineUsage(
  left: Usage | undefined,
  right: Usage | undefined,
  combine: (a: number, b: number) => number,
): Usage | undefined {
  if (!left || !right) return left ?? right;
  const usage = { ...left };
  for (const key of Object.keys(right) as (keyof Usage)[]) usage[key] = combine(left[key] ?? 0, right[key] ?? 0);
  return usage;
}

export function addUp(left: Usage | undefined, right: Usage | undefined): Usage | undefined {
  return combineUsage(left, right, (a, b) => a + b);
}
