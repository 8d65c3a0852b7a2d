// What tasks report while they run, gathered for the followers in this process. None of it enters history, and losing
// it costs a follower nothing but the pace: the recorded output makes up for it.
import { LRUCache } from "lru-cache";
import type { ErrorData, LiveSource, LiveUpdate } from "../format/index.js";

export type LiveItem =
  /** The chunks that follow replace all before. */
  | { type: "begin"; stream: string; attempt: number }
  /** `count` is how many of the task's own chunks the items so far stand for. */
  | { type: "chunk"; chunk: unknown; count: number }
  | { type: "retry"; attempt: number; error: ErrorData };

type Listener = (visit: string) => void;

interface Feed {
  items: LiveItem[];
  characters: number;
  rank: LiveSource["rank"];
  stream?: string;
  count: number;
  hasFailed?: boolean;
}

interface Board {
  /** Kept for a while after their task, for followers that lag behind. */
  feeds: LRUCache<string, Feed>;
  listeners: Map<string, Set<Listener>>;
  /** The activities that run in this process, whose followers here need no other channel. */
  running: Set<string>;
}

const ITEM_CHARACTERS = 100;

// On the global object, so that a worker and a client meet even if they were loaded from two copies of the package.
const BOARD = Symbol.for("myelin.live");
const holder = globalThis as { [BOARD]?: Board };
holder[BOARD] ??= {
  feeds: new LRUCache({ maxSize: 32_000_000, sizeCalculation: ({ characters }) => characters + ITEM_CHARACTERS }),
  listeners: new Map(),
  running: new Set(),
};
const board = holder[BOARD];

/** Gives nothing for a value that JSON cannot carry, as the chunks of a node with its own `concat` may be. */
export function tryJson(value: unknown): string | undefined {
  try {
    return JSON.stringify(value);
  } catch {
    return undefined;
  }
}

export function publishLive(runKey: string, update: LiveUpdate): void {
  const key = `${runKey}/${update.visit}`;
  // A new object, because the cache does not weigh one again that it already holds.
  const feed: Feed = { items: [], characters: 0, rank: [0, 0], count: 0, ...board.feeds.get(key) };
  const items = newsIn(update, feed);
  if (items.length === 0) return;
  for (const item of items) feed.items.push(item);
  feed.characters += (tryJson(items)?.length ?? 0) + items.length * ITEM_CHARACTERS;
  feed.rank = update.rank;
  feed.hasFailed = "error" in update;
  if (!("error" in update)) Object.assign(feed, { stream: update.stream, count: update.from + update.chunks.length });
  board.feeds.set(key, feed);
  for (const listener of board.listeners.get(runKey) ?? []) listener(update.visit);
}

function newsIn(update: LiveUpdate, feed: Feed): LiveItem[] {
  const { attempt, rank } = update;
  const lead = rank[0] - feed.rank[0] || rank[1] - feed.rank[1];
  if (lead < 0 || (lead === 0 && feed.hasFailed)) return [];
  if ("error" in update) return [{ type: "retry", attempt, error: update.error }];
  const { stream, from, chunks, earlier } = update;
  const own = chunks.map((chunk, index): LiveItem => ({ type: "chunk", chunk, count: from + index + 1 }));
  if (stream === feed.stream && feed.count >= from) return own.slice(feed.count - from);
  if (from > 0 && !earlier) return [];
  const caughtUp = (earlier ?? []).map((chunk): LiveItem => ({ type: "chunk", chunk, count: from }));
  return [{ type: "begin", stream, attempt }, ...caughtUp, ...own];
}

/** The list only grows, so a reader keeps its place in it for as long as it is the same list. */
export function readLive(runKey: string, visit: string): readonly LiveItem[] | undefined {
  return board.feeds.get(`${runKey}/${visit}`)?.items;
}

export function watchLive(runKey: string, listener: Listener): () => void {
  const listeners = board.listeners.get(runKey) ?? new Set();
  board.listeners.set(runKey, listeners.add(listener));
  return () => {
    listeners.delete(listener);
    if (listeners.size === 0) board.listeners.delete(runKey);
  };
}

export function markRunning(runKey: string, activityId: string): () => void {
  board.running.add(`${runKey}/${activityId}`);
  return () => board.running.delete(`${runKey}/${activityId}`);
}

export function runsHere(runKey: string, activityId: string): boolean {
  return board.running.has(`${runKey}/${activityId}`);
}
