// Notes what became of each task, while the scheduler goes through a history.

import { entriesOf, type FrameObserver, type FrameResult, workOf } from "../../src/engine/index.js";
import type {
  Frame,
  InheritedTask,
  JournalEntry,
  RunState,
  SchedulerInput,
  TaskFrame,
} from "../../src/format/index.js";

export class InheritanceReader implements FrameObserver {
  readonly inherited: Record<string, InheritedTask> = {};
  /** What the scheduler is taking in. */
  input: SchedulerInput | undefined;

  opened(): void {}

  waits(): void {}

  closed(state: RunState, frame: Frame, result: FrameResult | undefined): void {
    if (frame.plan.kind !== "task") return;
    const task = frame as TaskFrame;
    // What it has cast or said on its way is not in its result.
    if (task.data.casts || state.frames[task.parent ?? ""]?.plan.kind === "custom-agent") return;
    const work = workOf(state, task);
    if (result && !result.error) {
      const { outcome } = this.input?.type === "task-end" ? this.input : { outcome: undefined };
      // One that a fork took over has no outcome of its own here.
      if (outcome?.type === "done" && outcome.output === result.output)
        this.inherited[task.key] = { work, result: outcome };
      return;
    }
    const entries = entriesOf(state, task.id) as JournalEntry[];
    const failed = entries.findIndex(({ error }) => error);
    const journal = entries.slice(0, failed < 0 ? undefined : failed);
    this.inherited[task.key] = { work, journal, ...(task.data.activityId !== undefined && { isCutOff: true }) };
  }
}
