// Transcripts, journals and the writes to a store are kept as logs. A task is sent the new entries alone, and its worker
// keeps the earlier ones or asks for them. That is what keeps history linear.
import type { LogReference } from "./protocol.js";
import type { RunState } from "./state.js";

const PAGE_CHARACTERS = 500_000;
const MAX_TAIL_CHARACTERS = 30_000;

export function appendToLog(state: RunState, id: string, entries: readonly unknown[]): void {
  state.logs[id] ??= { entries: [], sent: 0 };
  for (const entry of entries) state.logs[id].entries.push(entry);
}

export function entriesOf(state: RunState, id: string): readonly unknown[] {
  return state.logs[id]?.entries ?? [];
}

/** A "whole" reference is for inputs that history does not record; a "bare" one for the answer to a query. */
export type Detail = "news" | "whole" | "bare";

export function referToLog(state: RunState, id: string, detail: Detail): LogReference | undefined {
  const log = state.logs[id];
  if (!log) return undefined;
  const { length } = log.entries;
  const tail = log.entries.slice({ news: log.sent, whole: 0, bare: length }[detail]);
  if (detail !== "news") return { id, length, tail };
  log.sent = length;
  // A worker that needs a large tail asks for it in pages, and history need not hold it a second time.
  return { id, length, tail: JSON.stringify(tail).length > MAX_TAIL_CHARACTERS ? [] : tail };
}

export interface LogPage {
  entries: unknown[];
  /** Of the whole log. */
  length: number;
}

/** As many entries as fit the answer to one query. */
export function readLogPage(state: RunState, id: string, from: number): LogPage {
  const all = entriesOf(state, id);
  const entries: unknown[] = [];
  for (let index = from, size = 0; index < all.length; index++) {
    size += JSON.stringify(all[index]).length;
    if (size > PAGE_CHARACTERS && entries.length > 0) break;
    entries.push(all[index]);
  }
  return { entries, length: all.length };
}
