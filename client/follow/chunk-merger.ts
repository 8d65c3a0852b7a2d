// Merges the live chunks of a run's tasks with its recorded events.

import { type Notice, visitOf } from "../../src/engine/index.js";
import type { ErrorData, NodeVisit, Outlet, RecordedEvent, RunState } from "../../src/format/index.js";
import { copyJson } from "../../src/json/json.js";
import type { LiveItem } from "../../src/streams/live.js";
import { remainderOf } from "../../src/streams/remainder.js";

export type LiveEvent =
  | ({ type: "chunk"; chunk: unknown; attempt: number } & NodeVisit)
  /** Drop every chunk of this visit so far. */
  | ({ type: "chunk-reset" } & NodeVisit)
  | ({ type: "node-retry"; attempt: number; error: ErrorData } & NodeVisit)
  /** An operator has reset the run. Drop every event that came after the one with this event's cursor. */
  | { type: "run-reset" };

export interface Followed {
  event: RecordedEvent | LiveEvent;
  cursor: string;
  time?: number;
  outlet?: Outlet;
}

/** What the consumer has been given of one visit that has not ended. */
interface VisitProgress {
  visit: NodeVisit;
  outlet?: Outlet;
  items?: readonly LiveItem[];
  read: number;
  stream?: string;
  attempt: number;
  count: number;
  /** Since the last reset. */
  chunks: unknown[];
  /** The consumer may hold chunks of it. */
  dirty: boolean;
}

/** Sees to it that, whatever was missed, the chunks given since a visit's last reset add up to its recorded output. */
export class ChunkMerger {
  /** Visits that may have chunks from before they were tracked. */
  readonly unpulled: string[] = [];
  private readonly visits = new Map<string, VisitProgress>();
  private sequence = 0;

  constructor(
    private readonly after: number,
    private readonly itemsOf: (visit: string) => readonly LiveItem[] | undefined,
  ) {}

  /** For a reading that begins in the middle of the run, with visits under way. */
  adopt({ frames, counters }: RunState): void {
    this.sequence = counters.event;
    for (const frame of Object.values(frames))
      if (frame.shown) this.track(visitOf(frame, frame.shown), frame.place.outlet, true);
  }

  *take(notice: Notice): Generator<Followed> {
    if (notice.type === "streamed") yield* this.complete(notice);
    if (notice.type !== "event") return;
    const { event, sequence, outlet, time } = notice;
    if (event.type === "node-start") {
      const { visit, node, path, kind } = event;
      this.track({ visit, node, path, kind }, outlet, sequence <= this.after);
    } else if ("visit" in event) {
      yield* this.pull(event.visit);
      // Its result was not streamed, so any chunks are those of an attempt that was cut off.
      const progress = event.type === "node-end" ? this.visits.get(event.visit) : undefined;
      if (progress?.count && progress.read !== Number.POSITIVE_INFINITY) yield* this.reset(progress);
      this.visits.delete(event.visit);
    } else if (event.type === "run-wait") {
      for (const visit of this.visits.keys()) yield* this.pull(visit);
    }
    this.sequence = sequence;
    if (sequence === this.after) this.unpulled.push(...this.visits.keys());
    // A copy, because the values are part of the replica's state.
    if (sequence > this.after) yield { event: copyJson(event), cursor: String(sequence), time };
  }

  *pull(visit: string): Generator<Followed> {
    const progress = this.visits.get(visit);
    const items = progress && this.sequence >= this.after ? this.itemsOf(visit) : undefined;
    if (!progress || !items || progress.read === Number.POSITIVE_INFINITY) return;
    if (items !== progress.items) Object.assign(progress, { items, read: 0 });
    while (progress.read < items.length) {
      const item = items[progress.read++] as LiveItem;
      if (item.type === "chunk") yield this.chunk(progress, item.chunk, item.count);
      else {
        yield* this.reset(progress);
        if (item.type === "retry") yield this.live(progress, { ...item, ...progress.visit, type: "node-retry" });
        else Object.assign(progress, { stream: item.stream, attempt: item.attempt });
      }
    }
  }

  private track(visit: NodeVisit, outlet: Outlet | undefined, dirty: boolean): void {
    this.visits.set(visit.visit, { visit, outlet, read: 0, attempt: 1, count: 0, chunks: [], dirty });
    this.unpulled.push(visit.visit);
  }

  private *complete({ visit, mark, whole, hasOwnConcat }: Extract<Notice, { type: "streamed" }>): Generator<Followed> {
    const progress = this.visits.get(visit);
    if (!progress || this.sequence < this.after) return;
    yield* this.pull(visit);
    // An attempt that timed out may still be writing.
    progress.read = Number.POSITIVE_INFINITY;
    if (progress.stream === mark.id && progress.count === mark.count) return;
    // The result often overtakes the last chunks, and those before them are still good.
    const isBegun = progress.stream === mark.id && progress.chunks.length > 0 && !hasOwnConcat;
    const rest = isBegun ? remainderOf(whole, progress.chunks) : undefined;
    if (!rest) yield* this.reset(progress);
    progress.attempt = mark.attempt;
    yield this.chunk(progress, copyJson(rest ? rest.chunk : whole), mark.count);
  }

  private *reset(progress: VisitProgress): Generator<Followed> {
    if (progress.dirty) yield this.live(progress, { type: "chunk-reset", ...progress.visit });
    Object.assign(progress, { dirty: false, count: 0, chunks: [], stream: undefined });
  }

  private chunk(progress: VisitProgress, chunk: unknown, count: number): Followed {
    progress.dirty = true;
    progress.count = count;
    progress.chunks.push(chunk);
    return this.live(progress, { type: "chunk", ...progress.visit, chunk, attempt: progress.attempt });
  }

  private live({ outlet }: VisitProgress, event: LiveEvent): Followed {
    return { event, cursor: String(this.sequence), outlet };
  }
}
