// Following a run: its recorded events, and the live chunks of its tasks.

import { hasCode, invalidOption } from "../../src/errors/myelin-error.js";
import type { LocalBatch } from "../../src/format/index.js";
import { copyJson } from "../../src/json/json.js";
import { readLive, watchLive } from "../../src/streams/live.js";
import type { HistoryPage, Listening, RunBackend } from "./backend.js";
import { ChunkMerger, type Followed } from "./chunk-merger.js";
import { cursorOfReset, Replica } from "./replica.js";
import { runReset } from "./resets.js";

/** The options of `run.events()`. */
export interface FollowOptions {
  /** Starts after the event that had this cursor. Default: the run's start. */
  cursor?: string;
  /** Abort it to stop following. The run continues. */
  signal?: AbortSignal;
  /** Adds a `time` to each recorded event. It is when the run learned of the event, in ISO 8601. */
  withTimes?: boolean;
  /**
   * If the server has deleted the earlier segments of a long run, starts with what is left instead of throwing
   * `HISTORY_EXPIRED`.
   */
  skipExpired?: boolean;
}

/** For a follower that wants more of the history than its events. */
interface Inspection {
  newReplica?(): Replica;
  withAttempts?: true;
}

export function parseCursor(cursor = "0"): number {
  if (!/^\d+$/.test(cursor)) throw invalidOption(`"${cursor}" is not a cursor. Pass the cursor of an event.`);
  return Number(cursor);
}

export async function* follow(
  backend: RunBackend,
  options: FollowOptions,
  inspection: Inspection = {},
): AsyncGenerator<Followed> {
  let after = parseCursor(options.cursor);
  for (let trustsBatches = true; ; trustsBatches = false) {
    try {
      for await (const followed of followFrom(backend, after, options, trustsBatches, inspection)) {
        after = Number(followed.cursor);
        yield followed;
      }
      return;
    } catch (error) {
      if (!hasCode(error, "RUN_RESET")) throw error;
      after = Math.min(after, (await cursorOfReset(backend)) ?? 0);
      yield { event: { type: "run-reset" }, cursor: String(after) };
    }
  }
}

/** With `trustsBatches` it shows what a durable batch has recorded before history holds it. */
async function* followFrom(
  backend: RunBackend,
  after: number,
  { signal, skipExpired }: FollowOptions,
  trustsBatches: boolean,
  { newReplica = () => new Replica(), withAttempts }: Inspection,
): AsyncGenerator<Followed> {
  const closing = new AbortController();
  const reading = backend.read({
    after,
    skipExpired,
    withAttempts,
    signal: signal ? AbortSignal.any([signal, closing.signal]) : closing.signal,
  });
  const pages = reading[Symbol.asyncIterator]();
  const replica = newReplica();
  const merger = new ChunkMerger(after, (visit) => replica.state && readLive(replica.state.runKey, visit));

  const stirred = new Set<string>();
  let arrived: Promise<IteratorResult<HistoryPage>> | undefined;
  let wake = (): void => {};
  let unwatch: (() => void) | undefined;
  /** Where the history had got to when the reading began, until the cursor has been held against that. */
  let present: number | undefined;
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
        if (visit !== replica.batch) yield* merger.pull(visit);
        else if (trustsBatches) {
          for (const notice of replica.takeAhead(endsAheadOf(replica))) yield* merger.take(notice);
          for (const begun of merger.unpulled.splice(0)) stirred.add(begun);
        }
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
      if (!replica.agreesWith(page.value)) throw runReset(backend.id);
      const notices = replica.take(page.value);
      // A cursor from before a reset may name an event that the run no longer has.
      if (present !== Number.POSITIVE_INFINITY && after > eventCount(replica)) {
        present ??= (await backend.head()).position;
        if (replica.end || replica.position >= present) {
          present = Number.POSITIVE_INFINITY;
          if ((await cursorOfReset(backend)) !== undefined) throw runReset(backend.id);
        }
      }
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
      if (replica.batch) stirred.add(replica.batch);
      requestPage();
    }
  } finally {
    unwatch?.();
    listening?.stop();
    closing.abort();
  }
}

/** An end that the scheduler has not seen is one event more. */
const eventCount = ({ state, end }: Replica): number => (state?.counters.event ?? 0) + Number(end !== state?.end);

/** What the batch under way has recorded and the replica has not had. Copies, because other followers read them too. */
function endsAheadOf({ state, batch, endsAhead }: Replica): LocalBatch["ends"] {
  // The first item says that the feed begins.
  const items = (state && batch && readLive(state.runKey, batch)?.slice(endsAhead + 1)) || [];
  return items.flatMap((item) => (item.type === "chunk" ? copyJson(item.chunk as LocalBatch["ends"][number]) : []));
}
