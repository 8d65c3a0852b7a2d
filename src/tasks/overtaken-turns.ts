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

/** No model takes a conversation in which a call has no result. */
function standInsAfter(last: Message | undefined, turn: number): Message[] {
  return (last?.toolCalls ?? []).map(({ id, name }) =>
    toolMessage(inLanguage(WAITING), { toolCallId: id, toolName: name, extra: { standInForTurn: turn } }),
  );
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
      view = [...view, ...standInsAfter(view.at(-1), overtakes)];
    }
    for (const [turn, overtaken] of this.turns) if (overtaken.news.length > 0) view = this.merge(view, turn, overtaken);
    return view;
  }

  private merge(view: Message[], turn: number, overtaken: Overtaken): Message[] {
    const news = overtaken.news.splice(0);
    const isStandIn = ({ extra }: Message): boolean => extra?.standInForTurn === turn;
    const place = Math.max(0, view.findIndex(isStandIn)) || view.lastIndexOf(overtaken.last as Message) + 1;
    // Its place has been edited away, as by a summary.
    if (place === 0) return [...view, ...news.flatMap((message) => this.retell(message) ?? [])];
    overtaken.last = news.at(-1);
    const later = view.slice(place).filter((message) => !isStandIn(message));
    return [...view.slice(0, place), ...news, ...standInsAfter(overtaken.last, turn), ...later];
  }
}
