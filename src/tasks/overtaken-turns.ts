// How the later turns of a loop see one that they have overtaken. What it has said since is put in its own place in the
// conversation, but only as a turn starts: an edit names messages by their positions, which must not move under it.

import type { Message, TurnMark } from "../format/index.js";
import { toolMessage } from "../messages/messages.js";
import { inLanguage } from "../text/language.js";

const WAITING = {
  en: "No result yet: this call, or another of the same reply, waits for an answer from a person. It goes on by itself then, so do not make it again.",
  zh: "尚无结果：此调用（或同一回复中的另一调用）正在等待人工答复，届时会自动继续，请勿再次调用。",
};

interface Overtaken {
  /** Its last message in the view. */
  last: Message | undefined;
  news: Message[];
}

/** In a parallel team, others speak between a call and its result. No model takes that, so a result goes to its call. */
export function addToView(view: Message[], message: Message): void {
  const call =
    message.role === "tool"
      ? view.findLastIndex(({ toolCalls }) => toolCalls?.some(({ id }) => id === message.toolCallId))
      : -1;
  let place = call < 0 ? view.length : call + 1;
  while (view[place]?.role === "tool") place++;
  view.splice(place, 0, message);
}

/** Nor does one take a conversation in which a call has no result. */
function withStandIns(view: Message[], turn: number): Message[] {
  const open = view.findLastIndex(({ toolCalls }, index) => toolCalls?.length && view[index + 1]?.role !== "tool");
  const standIns = (view[open]?.toolCalls ?? []).map(({ id, name }) =>
    toolMessage(inLanguage(WAITING), { toolCallId: id, toolName: name, extra: { standInForTurn: turn } }),
  );
  return view.toSpliced(open + 1, 0, ...standIns);
}

export class OvertakenTurns {
  private readonly turns = new Map<number, Overtaken>();

  /** `retell` gives a message in a form that may stand anywhere. */
  constructor(private readonly retell: (message: Message) => Message | undefined) {}

  add(turn: number, message: Message): void {
    this.turns.get(turn)?.news.push(message);
  }

  atStartOf({ overtakes }: TurnMark, given: Message[]): Message[] {
    let view = given;
    if (overtakes !== undefined) {
      this.turns.set(overtakes, { last: view.at(-1), news: [] });
      view = withStandIns(view, overtakes);
    }
    for (const [turn, overtaken] of this.turns) if (overtaken.news.length > 0) view = this.merge(view, turn, overtaken);
    return view;
  }

  private merge(view: Message[], turn: number, overtaken: Overtaken): Message[] {
    const news = overtaken.news.splice(0);
    const isStandIn = ({ extra }: Message): boolean => extra?.standInForTurn === turn;
    const rest = view.filter((message) => !isStandIn(message));
    const place = rest.lastIndexOf(overtaken.last as Message) + 1 || Math.max(0, view.findIndex(isStandIn));
    // Its place has been edited away, as by a summary.
    if (place === 0) return [...view, ...news.flatMap((message) => this.retell(message) ?? [])];
    const head = rest.slice(0, place);
    for (const message of news) addToView(head, message);
    overtaken.last = head.at(-1);
    return [...withStandIns(head, turn), ...rest.slice(place)];
  }
}
