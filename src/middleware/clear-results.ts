import type { FileContext } from "../filesystem/backend.js";
import type { Message } from "../format/index.js";
import { inLanguage } from "../text/language.js";
import { type Archive, pathFor, save, whereToRead } from "./result-archive.js";

interface Clearing {
  keepRounds: number;
  atLeastTokens: number;
  countTokens(messages: readonly Message[]): number | Promise<number>;
  policyOf(toolName: string | undefined): { archive?: Archive; clears: boolean };
}

interface OldResult {
  index: number;
  message: Message;
  file?: { archive: Archive; path: string };
}

/** Every other message stays the same object, so that the run records the placeholders alone. */
export async function clearResults(messages: Message[], clearing: Clearing, ctx: FileContext): Promise<Message[]> {
  const { atLeastTokens, countTokens } = clearing;
  const old = findOldResults(messages, clearing, ctx);
  const cleared = [...messages];
  // A trial comes first, because no file may be written if nothing is to change.
  if (atLeastTokens > 0) {
    for (const { index, message, file } of old) cleared[index] = placeholder(message, file);
    if ((await countTokens(messages)) - (await countTokens(cleared)) < atLeastTokens) return messages;
  }
  for (const { index, message, file } of old) {
    const saved = file && { ...file, path: await save(file.archive, file.path, textOf(message), ctx) };
    cleared[index] = placeholder(message, saved);
  }
  return cleared;
}

function findOldResults(
  messages: readonly Message[],
  { keepRounds, policyOf }: Clearing,
  ctx: FileContext,
): OldResult[] {
  const rounds = messages.flatMap(({ toolCalls }, index) => (toolCalls?.length ? index : []));
  const end = keepRounds === 0 ? messages.length : (rounds.at(-keepRounds) ?? 0);
  // A result in a history that was written elsewhere may lack its tool's name.
  const names = new Map<string, string>();
  return messages.slice(0, end).flatMap((message, index) => {
    const { role, toolCalls = [], toolCallId = "", toolName, extra } = message;
    for (const { id, name } of toolCalls) names.set(id, name);
    if (role !== "tool" || extra?.cleared) return [];
    const { archive, clears } = policyOf(toolName ?? names.get(toolCallId));
    return clears
      ? { index, message, file: archive && { archive, path: pathFor(archive, "clear", toolCallId, ctx) } }
      : [];
  });
}

function textOf({ content, parts = [] }: Message): string {
  return [content, ...parts.flatMap((part) => (part.type === "text" ? part.text : []))].join("\n");
}

function placeholder({ parts: _parts, blocks: _blocks, ...message }: Message, file: OldResult["file"]): Message {
  const notice = inLanguage({ en: "This old result was cleared to make room.", zh: "此旧结果已清除，以腾出空间。" });
  const content = file ? `[${notice} ${whereToRead(file.archive, file.path)}]` : `[${notice}]`;
  return { ...message, content, extra: { ...message.extra, cleared: true } };
}
