// What a task reports while it runs, for followers in the same process. None of it enters history, and losing it
// costs a follower nothing but the pace: the recorded output makes up for it.
import { LRUCache } from "lru-cache";
import type { ErrorData } from "../error-data.js";

export type LiveItem =
  /** The chunks that follow replace all before. */
  | { type: "begin"; stream: string; attempt: number }
  | { type: "chunk"; chunk: unknown }
  | { type: "retry"; attempt: number; error: ErrorData };

type Listener = (visit: string) => void;

interface Board {
  /** Kept for a while after their task, for followers that lag behind. */
  ended: LRUCache<string, LiveItem[]>;
  open: Map<string, { items: LiveItem[]; writers: number }>;
  listeners: Map<string, Set<Listener>>;
}

const MAX_KEPT_ITEMS = 100_000;
const KEPT_MS = 60_000;

// On the global object, so that a worker and a client meet even if they were loaded from two copies of the package.
const BOARD = Symbol.for("myelin.live");
const holder = globalThis as { [BOARD]?: Board };
holder[BOARD] ??= {
  ended: new LRUCache({
    maxSize: MAX_KEPT_ITEMS,
    sizeCalculation: (items) => items.length + 1,
    ttl: KEPT_MS,
    ttlAutopurge: true,
  }),
  open: new Map(),
  listeners: new Map(),
};
const board = holder[BOARD];

export interface LiveWriter {
  write(item: LiveItem): void;
  close(): void;
}

export function openLive(runKey: string, visit: string): LiveWriter {
  const key = `${runKey}/${visit}`;
  const feed = board.open.get(key) ?? { items: board.ended.get(key) ?? [], writers: 0 };
  board.ended.delete(key);
  board.open.set(key, feed);
  feed.writers++;
  return {
    write(item) {
      feed.items.push(item);
      for (const listener of board.listeners.get(runKey) ?? []) listener(visit);
    },
    close() {
      if (--feed.writers > 0) return;
      board.open.delete(key);
      board.ended.set(key, feed.items);
    },
  };
}

/** The list only grows, so a reader keeps its place in it for as long as it is the same list. */
export function readLive(runKey: string, visit: string): readonly LiveItem[] | undefined {
  const key = `${runKey}/${visit}`;
  return board.open.get(key)?.items ?? board.ended.get(key);
}

export function watchLive(runKey: string, listener: Listener): () => void {
  const listeners = board.listeners.get(runKey) ?? new Set();
  board.listeners.set(runKey, listeners.add(listener));
  return () => {
    listeners.delete(listener);
    if (listeners.size === 0) board.listeners.delete(runKey);
  };
}
