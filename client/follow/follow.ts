// Following a run: its recorded events, and the live chunks of its tasks.

import { invalidOption } from "../../src/errors/myelin-error.js";
import { readLive, watchLive } from "../../src/streams/live.js";
import type { HistoryPage, Listening, RunBackend } from "./backend.js";
import { ChunkMerger, type Followed } from "./chunk-merger.js";
import { Replica } from "./replica.js";

export interface FollowOptions {
  /** Goes on after the event that had this cursor. */
  cursor?: string;
  signal?: AbortSignal;
  /** Gives each recorded event the `time` at which the run learned of it, in ISO 8601. */
  withTimes?: boolean;
}

export async function* follow(backend: RunBackend, { cursor = "0", signal }: FollowOptions): AsyncGenerator<Followed> {
  if (!/^\d+$/.test(cursor)) throw invalidOption(`"${cursor}" is not a cursor. Pass the cursor of an event.`);
  const closing = new AbortController();
  const reading = backend.read({
    after: Number(cursor),
    signal: signal ? AbortSignal.any([signal, closing.signal]) : closing.signal,
  });
  const pages = reading[Symbol.asyncIterator]();
  const replica = new Replica();
  const merger = new ChunkMerger(Number(cursor), (visit) => replica.state && readLive(replica.state.runKey, visit));

  const stirred = new Set<string>();
  let arrived: Promise<IteratorResult<HistoryPage>> | undefined;
  let wake = (): void => {};
  let unwatch: (() => void) | undefined;
  let listening: Listening | undefined;
  const requestPage = (): void => {
    const page = pages.next();
    const note = (): void => {
      arrived = page;
      wake();
    };
    page.then(note, note);
  };

  try {
    requestPage();
    while (true) {
      for (const visit of stirred) {
        stirred.delete(visit);
        yield* merger.pull(visit);
      }
      if (!arrived) {
        await new Promise<void>((resolve) => {
          wake = resolve;
        });
        continue;
      }
      const page = await arrived;
      arrived = undefined;
      if (page.done) return;
      if (page.value.snapshot) merger.adopt(page.value.snapshot);
      const notices = replica.take(page.value);
      unwatch ??=
        replica.state &&
        watchLive(replica.state.runKey, (visit) => {
          stirred.add(visit);
          wake();
        });
      if (replica.state && !replica.end) listening ??= backend.listen?.(replica.state);
      listening?.refresh();
      for (const notice of notices) yield* merger.take(notice);
      if (replica.end) return;
      for (const visit of merger.unpulled.splice(0)) stirred.add(visit);
      requestPage();
    }
  } finally {
    unwatch?.();
    listening?.stop();
    closing.abort();
  }
}
