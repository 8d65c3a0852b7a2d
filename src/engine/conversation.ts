// The agents of one team share one log. It holds their messages as they come, a mark wherever the speaker changes, and
// the edits that an agent's middleware has made to that agent's own view.
import type { Message } from "../models/messages.js";
import { appendToLog } from "./logs.js";
import type { RunState } from "./state.js";

export interface Voice {
  /** Absent for the user, and for an agent that is not in a team. */
  speaker?: string;
  /** By each parallel team that the speaker is in, which of its members leads there. */
  lanes?: Record<string, number>;
}

/** The new view: ranges of the old one, as [from, to), and new messages. */
export type Edit = ([number, number] | Message)[];

export type ConversationEntry = Message | { voice: Voice } | { edit: Edit };

/** An agent's place in a conversation. */
export interface ConversationRef extends Voice {
  log: string;
}

export interface Peer {
  name: string;
  description?: string;
}

export type AgentAction =
  /** Ends every team that the agent is in. */
  | { type: "exit" }
  | { type: "transferToAgent"; agentName: string }
  /** Ends the nearest loop, once its current member has finished. */
  | { type: "breakLoop" }
  | { type: "custom"; data: unknown };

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
