// The agents of one team share one log. It holds their messages as they come, a mark wherever the speaker changes, and
// the edits that an agent's middleware has made to that agent's own view. A turn loop also marks each turn.

import type { ConversationEntry, ConversationRef, Message, RunState, TurnMark, Voice } from "../../format/index.js";
import { isMessage } from "../../messages/messages.js";
import { appendToLog } from "../core/logs.js";

export const voiceKey = ({ speaker, lanes, overtaken }: Voice): string =>
  JSON.stringify(overtaken === undefined ? [speaker, lanes] : [speaker, lanes, overtaken]);

export function addToConversation(state: RunState, seat: ConversationRef, entries: readonly ConversationEntry[]): void {
  const log = appendToLog(state, seat.log, []);
  const key = voiceKey(seat);
  if (key !== (log.voice ?? voiceKey({}))) {
    const { speaker, lanes, overtaken } = seat;
    appendToLog(state, seat.log, [{ voice: { speaker, lanes, overtaken } }]);
    log.voice = key;
  }
  appendToLog(state, seat.log, entries);
}

/** A message may have any further key, so its role is asked for first. */
export const isTurnMark = (entry: unknown): entry is TurnMark => !isMessage(entry) && "turn" in (entry as object);

/** Members of a parallel team do not see each other until it has ended. */
export function isHiddenFrom(listener: Voice, { lanes = {} }: Voice): boolean {
  return Object.entries(lanes).some(([team, lane]) => (listener.lanes?.[team] ?? lane) !== lane);
}

/** From a position on, each with its turn. Before the first mark there, that is 0. */
export function* saidIn(
  entries: readonly unknown[],
  listener: Voice = {},
  from = 0,
): Generator<[turn: number, message: Message]> {
  const all = entries as readonly ConversationEntry[];
  let start = from;
  while (start > 0 && !("voice" in (all[start] ?? {}))) start--;
  let [voice, turn]: [Voice, number] = [{}, 0];
  for (let index = start; index < all.length; index++) {
    const entry = all[index] as ConversationEntry;
    if ("role" in entry) {
      if (index < from || isHiddenFrom(listener, voice)) continue;
      yield [voice.overtaken ?? turn, voice.speaker === undefined ? entry : { ...entry, agent: voice.speaker }];
    } else if ("voice" in entry) voice = entry.voice;
    else if ("turn" in entry && index >= from) turn = entry.turn;
  }
}

/**
 * The messages as they were said, each with its agent, turn by turn. With a position, they are those of the listener's
 * own turn from there on.
 */
export function messagesIn(entries: readonly unknown[], listener: Voice = {}, from?: number): Message[] {
  const { overtaken } = listener;
  const isShown = (turn: number): boolean =>
    from === undefined ? turn <= (overtaken ?? turn) : turn === 0 || turn === overtaken;
  return [...saidIn(entries, listener, from)]
    .filter(([turn]) => isShown(turn))
    .sort(([a], [b]) => a - b)
    .map(([, message]) => message);
}
