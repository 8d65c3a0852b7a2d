// Makes room in a conversation that a model has found too long. No model says by how much, so each step halves it.
import type { Message } from "../format/index.js";
import { headOf, tailOf } from "../text/shorten.js";
import { estimateTokens } from "./tokens.js";

/** Of a long message, this many characters are kept at each end. */
const KEPT_CHARACTERS = 250;
const LONG_TOKENS = 250;

/** Leaves the present turn alone, from its user's message on. Gives nothing once there is no more to give up. */
export function shortenPast(messages: readonly Message[]): Message[] | undefined {
  const last = messages.findLastIndex(({ role }) => role === "user");
  // A summary is a user message too, and ends with the latest text.
  const present = messages[last]?.extra?.userTextFrom === undefined ? Math.max(0, last) : last + 1;
  const past = halve(messages.slice(0, present));
  return past && [...past, ...messages.slice(present)];
}

/** Cuts the longest messages short, or if none is long, drops the oldest turns. System messages stay as they are. */
export function halve(messages: readonly Message[]): Message[] | undefined {
  const sizes = messages.map((message) => (message.role === "system" ? 0 : estimateTokens([message])));
  const total = sizes.reduce((sum, size) => sum + size, 0);
  const shorter = [...messages];
  let saved = 0;
  for (const index of [...sizes.keys()].sort((a, b) => (sizes[b] as number) - (sizes[a] as number))) {
    const size = sizes[index] as number;
    if (saved >= total / 2 || size <= LONG_TOKENS) break;
    const cut = cutShort(messages[index] as Message);
    const gain = size - estimateTokens([cut]);
    if (gain <= 0) continue;
    shorter[index] = cut;
    saved += gain;
  }
  if (saved > 0 && saved >= total / 4) return shorter;
  // Whole turns, so that no tool's result is left without its call.
  let end = 0;
  for (saved = 0; end < messages.length && (saved < total / 2 || messages[end]?.role !== "user"); end++)
    saved += sizes[end] as number;
  const left = messages.filter(
    ({ role, extra }, index) => index >= end || role === "system" || extra?.userTextFrom !== undefined,
  );
  return left.length < messages.length ? left : undefined;
}

function cutShort({ content, parts, reasoning: _reasoning, blocks: _blocks, ...rest }: Message): Message {
  const gone = content.length - 2 * KEPT_CHARACTERS;
  const text =
    gone > 0
      ? `${headOf(content, KEPT_CHARACTERS)}\n[${gone} characters left out]\n${tailOf(content, KEPT_CHARACTERS)}`
      : content;
  return { ...rest, content: parts ? `${text}\n[attachments left out]` : text };
}
