// The order in which the roles may speak.
import { isComplete } from "../../chat-model/endings.js";
import type { Message } from "../../format/index.js";
import { isPart } from "../../messages/blocks.js";
import { blocksOf, userMessage } from "../../messages/messages.js";
import { keptFor } from "./kept.js";
import type { Rules } from "./rules.js";
import { isBlank, textOf } from "./text.js";

const OPENING: Message = { role: "user", content: "[The conversation begins.]" };
const GO_ON: Message = { role: "user", content: "Continue." };
const RESULTS_SEEN: Message = { role: "assistant", content: "I have the results." };

/** A reply may hold nothing but what another provider can read. */
export function withoutBlanks(messages: readonly Message[], rules: Rules): readonly Message[] {
  return messages.filter((message) => {
    const { role, content, toolCalls, parts, blocks } = message;
    if (role === "tool" || !isBlank(content)) return true;
    if (role !== "assistant") {
      return !rules.refusesBlankMessages || parts?.some((part) => part.type !== "text" || !isBlank(part.text));
    }
    const isReadable = (block: { type: string }): boolean =>
      block.type !== "reasoning" && block.type !== "text" && keptFor(block, rules) !== undefined;
    return toolCalls?.length || !isBlank(textOf(message)) || (blocks ?? parts)?.some(isReadable);
  });
}

export function fitRoles(given: readonly Message[], rules: Rules): readonly Message[] {
  let messages = rules.systemFirst ? withSystemFirst(given) : given;
  const first = messages.findIndex(({ role }) => role !== "system");
  if (rules.opensWithUser && messages[first]?.role === "assistant") messages = messages.toSpliced(first, 0, OPENING);
  const last = messages.findLast(({ role }) => role !== "system");
  // A server would take a finished reply for one to go on with, and find nothing to add.
  if (last?.role === "assistant" && (rules.endsWithUser || isComplete(last.meta?.finishReason ?? ""))) {
    messages = [...messages, GO_ON];
  }
  return rules.alternates ? alternating(messages) : messages;
}

function withSystemFirst(messages: readonly Message[]): readonly Message[] {
  if (messages.findLastIndex(({ role }) => role === "system") <= 0) return messages;
  const content = messages.flatMap((message) => (message.role === "system" ? textOf(message) : [])).join("\n\n");
  return [{ role: "system", content }, ...messages.filter(({ role }) => role !== "system")];
}

function alternating(messages: readonly Message[]): Message[] {
  const turns: Message[] = [];
  for (const named of messages) {
    const message = named.name ? { ...named, name: undefined } : named;
    const before = turns.at(-1);
    if (message.role === "user" && before?.role === "user") turns[turns.length - 1] = joined(before, message);
    else if (message.role === "user" && before?.role === "tool") turns.push(RESULTS_SEEN, message);
    else if (message.role === "assistant" && before?.role === "assistant") turns.push(GO_ON, message);
    else turns.push(message);
  }
  return turns;
}

function joined(first: Message, second: Message): Message {
  if (!first.parts && !second.parts) return { role: "user", content: `${first.content}\n\n${second.content}` };
  return userMessage([first, second].flatMap(blocksOf).filter(isPart));
}
