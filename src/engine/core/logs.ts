// Transcripts, journals and the writes to a store are kept as logs. A task is sent the new entries alone, and its worker
// keeps the earlier ones or asks for them. That is what keeps history linear.

import {
  type Log,
  type LogPage,
  type LogReference,
  limitsOf,
  type RunState,
  UNRECORDED_KEY,
} from "../../format/index.js";
import { digestIfLarge } from "./digest.js";

const PAGE_CHARACTERS = 500_000;

export function charactersOf(entries: readonly unknown[]): number {
  return entries.reduce<number>((sum, entry) => sum + JSON.stringify(entry).length, 0);
}

export function appendToLog(state: RunState, id: string, entries: readonly object[]): Log {
  state.logs[id] ??= { entries: [], offset: 0, sent: 0, characters: 0 };
  const log = state.logs[id];
  for (const entry of entries) log.entries.push(entry);
  log.characters += charactersOf(entries);
  return log;
}

/** On the way to a fork's state, whose workers have none of it yet. Only for a log that is never folded. */
export function replaceLog(state: RunState, id: string, entries: object[]): void {
  state.logs[id] = { ...state.logs[id], entries, offset: 0, sent: 0, characters: charactersOf(entries) };
}

export function dropLog(state: RunState, id: string): void {
  if (!state.logs[id]?.isKept) delete state.logs[id];
}

export function entriesOf(state: RunState, id: string): readonly unknown[] {
  return state.logs[id]?.entries ?? [];
}

/** It counts the entries that have been folded too. */
export function lengthOf(log: Pick<Log, "entries" | "offset"> | undefined): number {
  return log ? log.offset + log.entries.length : 0;
}

/** A "whole" reference is for inputs that history does not record; a "bare" one for the answer to a query. */
export type Detail = "news" | "whole" | "bare";

export function referToLog(state: RunState, id: string, detail: Detail): LogReference | undefined {
  const log = state.logs[id];
  if (!log) return undefined;
  const { entries, offset } = log;
  const length = lengthOf(log);
  const withTail = (tail: unknown[]): LogReference => ({ id, length, offset: offset || undefined, tail });
  if (detail !== "news") return withTail(detail === "whole" ? [...entries] : []);
  const tail = entries.slice(Math.max(0, log.sent - offset)).map((entry) => digestIfLarge(entry, state) ?? entry);
  log.sent = length;
  return withTail(charactersOf(tail) > limitsOf(state).maxTailCharacters ? [] : tail);
}

/** As many entries as fit the answer to one query. One that is larger comes alone, by way of the store. */
export function readLogPage(state: RunState, id: string, from: number): LogPage {
  const { entries: all, offset } = state.logs[id] ?? { entries: [], offset: 0 };
  const start = Math.max(0, from - offset);
  let [end, size] = [start, 0];
  for (; end < all.length; end++) {
    const next = size + JSON.stringify(all[end]).length;
    if (next > PAGE_CHARACTERS && end > start) break;
    size = next;
  }
  const isGone = !state.logs[id] && !state.frames[id];
  const page: LogPage = {
    entries: all.slice(start, end),
    offset,
    isLast: end >= all.length,
    ...(isGone && { isGone }),
  };
  return size > PAGE_CHARACTERS ? page : ({ [UNRECORDED_KEY]: true, ...page } as LogPage);
}
