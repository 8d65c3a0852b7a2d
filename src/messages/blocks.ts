// The ordered form of a message's content, and how it is kept in step with the flat fields. This runs in the sandbox.
import type { Block, MediaPart, Message, Part, ReasoningBlock, TextBlock, ToolCall } from "../format/index.js";

export type FlatContent = Pick<Message, "content" | "reasoning" | "parts" | "toolCalls">;

/** The flat fields, in the order in which they stand when there are no blocks to say otherwise. */
const FIELDS = ["reasoning", "content", "parts", "toolCalls"] as const;
type Field = (typeof FIELDS)[number];

/** The flat field that mirrors each type of block. */
const FIELD_OF: Record<Block["type"], Field | undefined> = {
  reasoning: "reasoning",
  text: "content",
  image: "parts",
  audio: "parts",
  video: "parts",
  file: "parts",
  "tool-call": "toolCalls",
  "tool-result": undefined,
  "server-tool-call": undefined,
  "server-tool-result": undefined,
  "mcp-tool-call": undefined,
  "mcp-tool-result": undefined,
  opaque: undefined,
};

export const BLOCK_TYPES: readonly string[] = Object.keys(FIELD_OF);

const rankOf = ({ type }: Block): number => FIELDS.indexOf(FIELD_OF[type] as Field);
const isMedia = (block: Block): block is MediaPart => FIELD_OF[block.type] === "parts";
const isProse = (block: Block | undefined): block is TextBlock | ReasoningBlock =>
  block?.type === "text" || block?.type === "reasoning";

export function isPart(block: Block): block is Part {
  return block.type === "text" || isMedia(block);
}

function joinText(blocks: readonly Block[], type: "text" | "reasoning"): string {
  return blocks.map((block) => (block.type === type ? block.text : "")).join("");
}

export function flatten(blocks: readonly Block[]): FlatContent {
  const reasoning = joinText(blocks, "reasoning");
  const parts = blocks.filter(isMedia);
  const toolCalls = blocks.filter((block) => block.type === "tool-call").map(({ type: _type, ...call }) => call);
  return {
    content: joinText(blocks, "text"),
    ...(reasoning && { reasoning }),
    ...(parts.length > 0 && { parts }),
    ...(toolCalls.length > 0 && { toolCalls }),
  };
}

/** Whether the flat fields would lose nothing of these blocks, not even their order. */
export function fitsFlat(blocks: readonly Block[]): boolean {
  return blocks.every((block, position) => {
    const before = position > 0 ? rankOf(blocks[position - 1] as Block) : -1;
    return isProse(block) ? rankOf(block) > before && !block.extra : rankOf(block) >= Math.max(0, before);
  });
}

/**
 * Makes blocks say what the flat fields say. Edited text or reasoning becomes one plain block, because a signature or a
 * citation holds only for the words that it came with.
 */
export function reconcile(blocks: readonly Block[], flat: FlatContent): Block[] {
  const { content, reasoning = "", parts = [], toolCalls = [] } = flat;
  let result = replace(blocks, "toolCalls", toolCalls.map(toCallBlock));
  result = replace(result, "parts", parts.filter(isMedia));
  for (const [field, type, text] of [
    ["content", "text", content],
    ["reasoning", "reasoning", reasoning],
  ] as const) {
    if (joinText(result, type) !== text) result = replace(result, field, text ? [{ type, text }] : []);
  }
  return result;
}

function toCallBlock(call: ToolCall): Block {
  return { ...call, type: "tool-call" };
}

/** One for one if their number is the same, or else all together where the last one stood. */
function replace(blocks: readonly Block[], field: Field, wanted: readonly Block[]): Block[] {
  const isOld = ({ type }: Block): boolean => FIELD_OF[type] === field;
  const others = blocks.filter((block) => !isOld(block));
  const oldCount = blocks.length - others.length;
  if (oldCount === wanted.length) {
    let next = 0;
    return blocks.map((block) => (isOld(block) ? (wanted[next++] as Block) : block));
  }
  const position = oldCount > 0 ? blocks.findLastIndex(isOld) - oldCount + 1 : usualPosition(others, field);
  return others.toSpliced(position, 0, ...wanted);
}

function usualPosition(blocks: readonly Block[], field: Field): number {
  const later = field === "reasoning" ? 0 : blocks.findIndex((block) => rankOf(block) > FIELDS.indexOf(field));
  return later < 0 ? blocks.length : later;
}

/** All of a normalized message's content, in order. */
export function orderedContent(message: Message): Block[] {
  const { blocks, parts = [] } = message;
  // Text among the parts is no part of `content`, so stored blocks never hold it.
  const known = blocks ?? reconcile([], { ...message, parts: [] });
  const further = blocks ? parts.filter((part) => !isMedia(part)) : parts;
  return known.toSpliced(usualPosition(known, "parts"), 0, ...further);
}

/** Text or reasoning runs on from one chunk into the next, until a piece with `extra` ends it. */
export function joinBlocks(chunks: readonly (readonly Block[])[]): Block[] {
  const joined: Block[] = [];
  for (const [first, ...rest] of chunks) {
    const last = joined.at(-1);
    if (isProse(first) && isProse(last) && last.type === first.type && !last.extra) {
      joined[joined.length - 1] = { ...first, text: last.text + first.text };
    } else if (first) joined.push(first);
    joined.push(...rest);
  }
  return joined;
}
