// Continue-as-new. The scheduler knows nothing of it: its commands are held back while running activities finish, and
// go to the next segment along with its state. So followers need no sign of when the draining began.

import { makeContinueAsNewFunc, patched, sleep, workflowInfo } from "@temporalio/workflow";
import { migrate, needsNewerRules } from "../src/engine/index.js";
import {
  type Continuation,
  CRON_KEY,
  FORMAT_VERSION,
  limitsOf,
  type RunLimits,
  type RunState,
  SEGMENT_KEY,
  since,
} from "../src/format/index.js";
import { pack } from "../temporal/packing.js";
import { hintCancel } from "./cancel-hints.js";
import { cronOfRun } from "./cron.js";
import type { Driver } from "./driver.js";
import { nextSegment } from "./segment.js";

type Size = RunLimits["urgentHistory"];

export class ContinueAsNew {
  private draining = false;
  private isOverdue = false;
  private isUpgrading = false;
  private readonly firstInput: number;
  private readonly limits: RunLimits;
  private nextTry: Size | undefined;

  constructor(
    private readonly state: RunState,
    private readonly driver: Driver,
  ) {
    this.firstInput = state.counters.input;
    this.limits = limitsOf(state);
  }

  /** Call it before the tasks that a workflow task has asked for are started. */
  prepare(hasNews: boolean): void {
    const mustStay = !since(this.state, 2) && workflowInfo().cronSchedule;
    const hasMoved = hasNews && !this.driver.durableBatches?.hasStalled;
    if (this.draining || mustStay || !((hasMoved && this.isDue()) || this.mustUpgrade())) return;
    if (this.driver.isBusy && this.nextTry && !this.hasReached(this.nextTry)) return;
    this.driver.hold(true);
    this.draining = true;
    if (!this.driver.isBusy) return;
    void this.driver.shielded(async () => {
      await sleep(this.limits.drainMs, { summary: "Letting running nodes finish, to continue as new" });
      this.isOverdue = true;
    });
  }

  /** Tells whether the segment should end now. A drain that takes too long is given up, unless there is no time left. */
  isReady(): boolean {
    if (!this.draining) return false;
    if (!this.driver.isBusy || (this.isOverdue && this.hasReached(this.limits.urgentHistory))) return true;
    if (!this.isOverdue) return false;
    const { events, bytes, signals } = this.size();
    const { drainBackoff } = this.limits;
    this.nextTry = {
      events: events + drainBackoff.events,
      bytes: bytes + drainBackoff.bytes,
      signals: signals + drainBackoff.signals,
    };
    this.draining = false;
    this.isOverdue = false;
    this.driver.hold(false);
    return false;
  }

  /** `firstArguments` are those that this segment was started with. */
  execute(firstArguments: readonly [unknown, unknown]): Promise<never> {
    const cron = cronOfRun();
    if (this.driver.isBusy) hintCancel();
    const memo = { ...workflowInfo().memo, [SEGMENT_KEY]: nextSegment(this.state), ...(cron && { [CRON_KEY]: cron }) };
    const continuation: Continuation = { state: this.state, commands: this.driver.unfinished() };
    // A replay does not compare these arguments, so a later release may put a later version in them.
    migrate(FORMAT_VERSION, continuation.state, continuation.commands);
    return makeContinueAsNewFunc({ memo })(...(cron ? firstArguments : [undefined, undefined]), ...pack(continuation));
  }

  private isDue(): boolean {
    const { continueAsNewSuggested, historyLength } = workflowInfo();
    const { maxReplay, defaultSegmentEvents } = this.limits;
    const inputs = this.state.counters.input - this.firstInput;
    if (inputs >= maxReplay.inputs || this.driver.bytesMoved >= maxReplay.bytes) return true;
    return continueAsNewSuggested || historyLength >= (this.state.options.segmentEvents ?? defaultSegmentEvents);
  }

  /** A worker of version 1 may have had this workflow task, so a patch records the one in which the upgrade began. */
  private mustUpgrade(): boolean {
    this.isUpgrading ||= needsNewerRules(this.state) && patched(`myelin-upgrade-${workflowInfo().historyLength}`);
    return this.isUpgrading;
  }

  private size(): Size {
    const { historyLength: events, historySize: bytes } = workflowInfo();
    return { events, bytes, signals: this.driver.inbox.signals };
  }

  private hasReached(limit: Size): boolean {
    const { events, bytes, signals } = this.size();
    return events >= limit.events || bytes >= limit.bytes || signals >= limit.signals;
  }
}
