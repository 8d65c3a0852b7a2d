// An agent's view of its conversation: what it may see, in the form that it is shown, with its own edits applied.

import { isHiddenFrom, isTurnMark, messagesIn, voiceKey } from "../engine/index.js";
import type { ConversationEntry, Edit, LogReference, Message, TaskInput, Voice } from "../format/index.js";
import { isMessage, userMessage } from "../messages/messages.js";
import type { TaskContext } from "../runnable/task-context.js";
import { inEnglish, inLanguage } from "../text/language.js";
import { addToView, OvertakenTurns } from "./overtaken-turns.js";

/** Gives what an agent is shown of another's message, or nothing to hide it. It must give the same every time. */
export type HistoryRewriter = (message: Message, author: string) => Message | undefined;

const WORDS = {
  en: {
    opening: "For context:",
    said: "said:",
    called: "called tool:",
    with: "with arguments:",
    returned: "tool returned result:",
  },
  zh: { opening: "背景信息：", said: "说：", called: "调用了工具：", with: "参数为：", returned: "工具返回了结果：" },
};

export const asContext: HistoryRewriter = ({ role, content, parts, toolCalls = [], toolName }, author) => {
  const words = inLanguage(WORDS);
  const said = content ? [`${words.said} ${content}.`] : [];
  const calls = toolCalls.map(({ name, arguments: text }) => `${words.called} \`${name}\` ${words.with} ${text}.`);
  const deeds = role === "tool" ? [`\`${toolName}\` ${words.returned} ${content}.`] : [...said, ...calls];
  if (deeds.length === 0 && !parts) return undefined;
  return userMessage([words.opening, ...deeds.map((deed) => `[${author}] ${deed}`)].join(" "), parts && { parts });
};

/** With these a model may have refused a turn's media, and would then refuse every later turn too. */
const REFUSALS = ["MODEL_FAILED", "INVALID_OPTION"];

function withoutMedia(message: Message): Message {
  const { parts, blocks: _blocks, content, ...rest } = message;
  if (!parts?.some(({ type }) => type !== "text")) return message;
  const notes = parts.map((part) =>
    part.type === "text" ? part.text : `[${part.name ?? part.type} is left out: the model did not take it]`,
  );
  return { ...rest, content: [content, ...notes].filter(Boolean).join("\n") };
}

async function entriesOf({ task, readLog }: TaskContext): Promise<readonly ConversationEntry[]> {
  const { length } = task.seat as NonNullable<TaskInput["seat"]>;
  return (await readLog(task.transcript as LogReference)).slice(0, length) as ConversationEntry[];
}

/** The messages as they were said, each with its agent. */
export async function readRecord(taskContext: TaskContext): Promise<Message[]> {
  return messagesIn(await entriesOf(taskContext), taskContext.task.seat);
}

/** Builds a view one entry at a time. */
export class ViewBuilder {
  /** It changes in place. */
  view: Message[] = [];
  /** How many entries it has taken in. */
  position = 0;
  /** The view holds only entries of the log, and nothing that was made for it. */
  isAsLogged = true;
  private voice: Voice = {};
  /** A turn that has been overtaken sees nothing of what others have said since. */
  private isAlone = false;
  /** The latest turn, with its messages. Before the first mark, a view stays as earlier releases built it. */
  private latest: { turn: number; messages: Set<Message> } | undefined;
  private readonly overtaken = new OvertakenTurns((message) => asContext(message, this.agentName as string));

  constructor(
    private readonly seat: Voice,
    private readonly agentName: string | undefined,
    private readonly rewrite: HistoryRewriter = asContext,
  ) {}

  /** Takes in the entries that it has not seen, up to this length. */
  extend(entries: readonly unknown[], length: number): Message[] {
    for (; this.position < length; this.position++) this.take(entries[this.position] as ConversationEntry);
    return this.view;
  }

  private take(item: ConversationEntry): void {
    const { seat, agentName, voice, latest, overtaken } = this;
    const { overtaken: own } = seat;
    if (!isMessage(item) && "voice" in item) this.voice = item.voice;
    else if (isTurnMark(item)) {
      if (item.overtakes !== undefined) this.isAsLogged = false;
      this.isAlone ||= own !== undefined && item.turn > own;
      if (!this.isAlone) this.view = overtaken.atStartOf(item, this.view);
      this.latest = { turn: item.turn, messages: new Set() };
    } else if (!isMessage(item) && "ended" in item) {
      const refused = item.ended === latest?.turn && REFUSALS.includes(item.error?.code ?? "") && latest.messages;
      if (refused) this.isAsLogged = false;
      if (refused) this.view = this.view.map((message) => (refused.has(message) ? withoutMedia(message) : message));
    } else if (this.isAlone && voice.overtaken !== own) return;
    else if ("role" in item) {
      const author = voice.speaker ?? item.agent ?? agentName;
      if (author !== agentName) this.isAsLogged = false;
      const shown = isHiddenFrom(seat, voice)
        ? undefined
        : author === agentName
          ? item
          : this.rewrite(item, author as string);
      if (!shown) return;
      if (!this.isAlone && voice.overtaken !== undefined) overtaken.add(voice.overtaken, shown);
      else if (latest?.messages.add(shown)) addToView(this.view, shown);
      else this.view.push(shown);
    } else if (
      "edit" in item &&
      (this.isAlone || voice.overtaken === undefined) &&
      speakerOf(voice) === speakerOf(seat)
    )
      this.view = applyEdit(this.view, item.edit);
  }
}

const speakerOf = ({ speaker, lanes }: Voice): string => voiceKey({ speaker, lanes });

/** By the first entry of a worker's copy of a log, the view that was last built, so that a late turn costs no more. */
const keptViews = new WeakMap<
  object,
  { key: string; rewrite?: HistoryRewriter; builder: ViewBuilder; last: unknown }
>();

export async function readView(taskContext: TaskContext, rewrite?: HistoryRewriter): Promise<Message[]> {
  const { seat = {}, agentName } = taskContext.task;
  const entries = await entriesOf(taskContext);
  const [first] = entries;
  if (!first || !Object.isFrozen(first))
    return new ViewBuilder(seat, agentName, rewrite).extend(entries, entries.length);
  const key = JSON.stringify([voiceKey(seat), agentName]);
  const kept = keptViews.get(first);
  const fits = kept?.key === key && kept.rewrite === rewrite && entries[kept.builder.position - 1] === kept.last;
  const builder = fits ? kept.builder : new ViewBuilder(seat, agentName, rewrite);
  keptViews.delete(first);
  const view = builder.extend(entries, entries.length).slice();
  if (builder.isAsLogged) keptViews.set(first, { key, rewrite, builder, last: entries.at(-1) });
  return view;
}

/** The view that any reader of the history can build, with none of the user's code and in any language. */
export async function readDefaultView(taskContext: TaskContext): Promise<Message[]> {
  const { seat = {}, agentName } = taskContext.task;
  const entries = await entriesOf(taskContext);
  return inEnglish(() => new ViewBuilder(seat, agentName).extend(entries, entries.length));
}

export function applyEdit(messages: readonly Message[], edit: Edit | undefined): Message[] {
  return edit ? edit.flatMap((part) => (Array.isArray(part) ? messages.slice(...part) : part)) : [...messages];
}

/** Gives nothing if they are the same. A message that was only moved or copied is not recorded again. */
export function editBetween(before: readonly Message[], after: readonly Message[]): Edit | undefined {
  let same = 0;
  while (same < before.length && before[same] === after[same]) same++;
  if (same === before.length && same === after.length) return undefined;
  let byIdentity: Map<Message, number> | undefined;
  let byText: Map<string, number> | undefined;
  const find = (message: Message, expected: number): number | undefined => {
    if (before[expected] === message) return expected;
    byIdentity ??= new Map(before.map((old, index) => [old, index]));
    if (byIdentity.has(message)) return byIdentity.get(message);
    const text = JSON.stringify(message);
    if (JSON.stringify(before[expected]) === text) return expected;
    byText ??= new Map(before.map((old, index) => [JSON.stringify(old), index]));
    return byText.get(text);
  };
  const edit: Edit = [];
  let expected = 0;
  for (const message of after) {
    const index = find(message, expected);
    const last = edit.at(-1);
    if (index === undefined) edit.push(message);
    else if (Array.isArray(last) && last[1] === index) last[1]++;
    else edit.push([index, index + 1]);
    expected = (index ?? expected) + 1;
  }
  const [only] = edit;
  const isSame =
    after.length === before.length && (!only || (Array.isArray(only) && only[1] - only[0] === before.length));
  return isSame ? undefined : edit;
}
