// The agents of one team share one log. It holds their messages as they come, a mark wherever the speaker changes, and
// the edits that an agent's middleware has made to that agent's own view.
import type { ConversationEntry, ConversationRef, Message, RunState, Voice } from "../../format/index.js";
import { appendToLog } from "../core/logs.js";

export const voiceKey = ({ speaker, lanes }: Voice): string => JSON.stringify([speaker, lanes]);

export function addToConversation(state: RunState, seat: ConversationRef, entries: readonly ConversationEntry[]): void {
  const log = appendToLog(state, seat.log, []);
  const key = voiceKey(seat);
  if (key !== (log.voice ?? voiceKey({}))) {
    appendToLog(state, seat.log, [{ voice: { speaker: seat.speaker, lanes: seat.lanes } }]);
    log.voice = key;
  }
  appendToLog(state, seat.log, entries);
}

/** Members of a parallel team do not see each other until it has ended. */
export function isHiddenFrom(listener: Voice, { lanes = {} }: Voice): boolean {
  return Object.entries(lanes).some(([team, lane]) => (listener.lanes?.[team] ?? lane) !== lane);
}

/** The messages as they were said, each with its agent, from a position on. */
export function messagesIn(entries: readonly unknown[], listener: Voice = {}, from = 0): Message[] {
  const all = entries as readonly ConversationEntry[];
  let start = from;
  while (start > 0 && !("voice" in (all[start] ?? {}))) start--;
  const messages: Message[] = [];
  let voice: Voice = {};
  for (let index = start; index < all.length; index++) {
    const entry = all[index] as ConversationEntry;
    if ("role" in entry) {
      if (index < from || isHiddenFrom(listener, voice)) continue;
      messages.push(voice.speaker === undefined ? entry : { ...entry, agent: voice.speaker });
    } else if ("voice" in entry) voice = entry.voice;
  }
  return messages;
}
