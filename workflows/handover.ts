// Continue-as-new. The scheduler knows nothing of it: its commands are held back while running activities finish, and
// go to the next segment along with its state. So followers need no sign of when the draining began.
import { makeContinueAsNewFunc, sleep, workflowInfo } from "@temporalio/workflow";
import { pack } from "../src/engine/packing.js";
import type { RunState } from "../src/engine/state.js";
import { type Continuation, SEGMENT_KEY, type Segment } from "../src/engine/wire.js";
import type { Driver } from "./driver.js";

const DEFAULT_SEGMENT_EVENTS = 4000;
/** How long the rest of a run stands still for its slowest activity. */
const DRAIN_MS = 5000;
/** A server ends a run at 51,200 events or 50 MB, and takes 10,000 signals. */
const URGENT = { events: 40_000, bytes: 35_000_000, signals: 8000 };
/** Between two tries at draining. */
const BACKOFF = { events: 4000, bytes: 4_000_000, signals: 1000 };

/** History's own size shows neither offloaded values nor the tasks in stretches, and a replay must get through both. */
const MAX_REPLAY = { inputs: 20_000, bytes: 200_000_000 };

type Size = typeof URGENT;

export class Handover {
  private draining = false;
  private isOverdue = false;
  private readonly firstInput: number;
  private nextTry: Size | undefined;

  constructor(
    private readonly state: RunState,
    private readonly driver: Driver,
  ) {
    this.firstInput = state.counters.input;
  }

  /** Call it before the tasks that a workflow task has asked for are started. */
  prepare(): void {
    if (this.draining || !this.isDue() || (this.driver.isBusy && this.nextTry && !this.hasReached(this.nextTry)))
      return;
    this.driver.hold(true);
    this.draining = true;
    if (!this.driver.isBusy) return;
    void this.driver.shielded(async () => {
      await sleep(DRAIN_MS, { summary: "Letting running nodes finish, to continue as new" });
      this.isOverdue = true;
    });
  }

  /** Tells whether the segment should end now. A drain that takes too long is given up, unless there is no time left. */
  isReady(): boolean {
    if (!this.draining) return false;
    if (!this.driver.isBusy || (this.isOverdue && this.hasReached(URGENT))) return true;
    if (!this.isOverdue) return false;
    const { events, bytes, signals } = this.size();
    this.nextTry = {
      events: events + BACKOFF.events,
      bytes: bytes + BACKOFF.bytes,
      signals: signals + BACKOFF.signals,
    };
    this.draining = false;
    this.isOverdue = false;
    this.driver.hold(false);
    return false;
  }

  continueAsNew(): Promise<never> {
    const { memo = {} } = workflowInfo();
    const number = ((memo[SEGMENT_KEY] as Segment | undefined)?.number ?? 0) + 1;
    const segment: Segment = { number, cursor: this.state.counters.event };
    const continuation: Continuation = { state: this.state, commands: this.driver.unfinished() };
    return makeContinueAsNewFunc({ memo: { ...memo, [SEGMENT_KEY]: segment } })(
      undefined,
      undefined,
      ...pack(continuation),
    );
  }

  private isDue(): boolean {
    const { continueAsNewSuggested, historyLength, cronSchedule } = workflowInfo();
    // A cron schedule would start its next run from this one's state.
    if (cronSchedule) return false;
    const inputs = this.state.counters.input - this.firstInput;
    if (inputs >= MAX_REPLAY.inputs || this.driver.bytesMoved >= MAX_REPLAY.bytes) return true;
    return continueAsNewSuggested || historyLength >= (this.state.options.segmentEvents ?? DEFAULT_SEGMENT_EVENTS);
  }

  private size(): Size {
    const { historyLength: events, historySize: bytes } = workflowInfo();
    return { events, bytes, signals: this.driver.signals };
  }

  private hasReached(limit: Size): boolean {
    const { events, bytes, signals } = this.size();
    return events >= limit.events || bytes >= limit.bytes || signals >= limit.signals;
  }
}
