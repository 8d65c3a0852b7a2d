// An activity's heartbeats, which also carry its chunks to other processes when Redis does not.

import type { Context } from "@temporalio/activity";
import { LIVE_KEY, type LiveChunks } from "../src/format/index.js";
import { isMessage } from "../src/messages/messages.js";
import { timerDelay } from "../src/options/duration.js";
import { watchCancelHints } from "../src/streams/cancel-hints.js";
import { concatChunks } from "../src/streams/concat.js";
import { tryJson } from "../src/streams/live.js";
import type { Pace } from "./pace.js";

/** After a hint. The first may come before the server has the cancel, and the task's end stops the rest. */
const HINTED_BEATS_MS = [50, 250, 750, 1500, 3000];
/** A task that is done by then sends none. */
const FIRST_CHUNK_MS = 20;
/** Chunks stay apart for this many beats, so that a follower who misses some goes on without a reset. */
const RECENT_BEATS = 25;
/** In UTF-8 this stays under the size at which a payload goes to the store. */
const MAX_CHARACTERS = 40_000;

export class Heartbeat {
  private pulse: NodeJS.Timeout | undefined;
  private readonly unwatch: (() => void) | undefined;
  private next: NodeJS.Timeout | undefined;
  private hinted: NodeJS.Timeout[] = [];
  /** Each heartbeat replaces the last, so it holds the whole stream for as long as that fits. */
  private live: LiveChunks | undefined;
  private isCarrying = false;
  private isStopped = false;
  private readonly countsAtBeats: number[] = [];

  constructor(
    private readonly context: Context,
    private readonly pace: Pace,
  ) {
    const { heartbeatTimeoutMs, workflowExecution, activityId } = context.info;
    if (!heartbeatTimeoutMs) return;
    // The first beat waits for the interval, so a short task sends none.
    this.schedulePulse();
    this.unwatch = watchCancelHints(workflowExecution?.workflowId ?? "", activityId, () => this.askSoon());
  }

  /** Takes every chunk, in case it has to carry them later. */
  note(update: LiveChunks): void {
    this.live ??= { ...update, chunks: [], earlier: [] };
    for (const chunk of update.chunks) this.live.chunks.push(chunk);
  }

  carry(): void {
    if (!this.pulse || this.isStopped) return;
    this.next ??= setTimeout(
      () => {
        this.next = undefined;
        this.countsAtBeats.push((this.live?.from ?? 0) + (this.live?.chunks.length ?? 0));
        this.beat();
      },
      this.isCarrying ? timerDelay(this.pace.chunkMs) : FIRST_CHUNK_MS,
    );
    this.isCarrying = true;
  }

  stop(): void {
    this.isStopped = true;
    this.unwatch?.();
    for (const timer of [this.pulse, this.next, ...this.hinted]) clearTimeout(timer);
  }

  private schedulePulse(): void {
    const { heartbeatTimeoutMs } = this.context.info;
    clearTimeout(this.pulse);
    if (heartbeatTimeoutMs)
      this.pulse = setTimeout(() => this.beat(), timerDelay(this.pace.heartbeatMs(heartbeatTimeoutMs)));
  }

  private askSoon(): void {
    for (const timer of this.hinted) clearTimeout(timer);
    const ask = (): void => void (this.context.cancellationSignal.aborted || this.beat());
    this.hinted = HINTED_BEATS_MS.map((delay) => setTimeout(ask, delay));
  }

  private beat(): void {
    // Any heartbeat shows that the task is alive, so the next one that does no more than that can wait.
    this.schedulePulse();
    this.context.heartbeat(this.live && this.isCarrying ? { [LIVE_KEY]: this.trimmed(this.live) } : undefined);
  }

  private trimmed(live: LiveChunks): LiveChunks {
    if (this.countsAtBeats.length > RECENT_BEATS) retire(live, (this.countsAtBeats.shift() as number) - live.from);
    const fits = (): boolean => (tryJson(live)?.length ?? Number.POSITIVE_INFINITY) <= MAX_CHARACTERS;
    // Followers that are in step need the newest chunks alone. The others get the text when the task ends.
    while (!fits() && live.chunks.length > 0) {
      retire(live, Math.ceil(live.chunks.length / 4));
      if ((tryJson(live.earlier)?.length ?? Number.POSITIVE_INFINITY) > 0.75 * MAX_CHARACTERS) live.earlier = undefined;
    }
    return { ...live, chunks: [...live.chunks], earlier: live.earlier?.slice() };
  }
}

/** Moves the oldest chunks to `earlier`, where neighbours that are just text become one. */
function retire(live: LiveChunks, count: number): void {
  const { earlier } = live;
  for (const chunk of live.chunks.splice(0, count)) {
    live.from++;
    const kind = textKind(chunk);
    earlier?.push(kind && kind === textKind(earlier.at(-1)) ? concatChunks([earlier.pop(), chunk]) : chunk);
  }
}

function textKind(chunk: unknown): string | undefined {
  if (typeof chunk === "string") return "string";
  if (!isMessage(chunk)) return undefined;
  const { role, content: _content, reasoning: _reasoning, ...rest } = chunk;
  return Object.values(rest).every((field) => field === undefined) ? role : undefined;
}
