// Notes what became of each task, while the scheduler goes through a history.
import { entriesOf, type FrameObserver, type FrameResult, lineage, shownTo, workOf } from "../../src/engine/index.js";
import type {
  Frame,
  InheritedTask,
  JournalEntry,
  NodePlan,
  RunState,
  SchedulerInput,
  SentMessage,
  TaskFrame,
} from "../../src/format/index.js";
import { type Redo, requestsToRedo, standingIn, without } from "./redo.js";

export interface EndedTask {
  /** Frames are numbered as they begin. */
  frame: number;
  /** Absent if it must run again in any case. With a result, it has the journal too. */
  inherited?: InheritedTask;
  /** For one that failed or was cancelled. */
  redos: Redo[];
  /** The keys of the visits around it that have an `undo`, and of the tasks whose calls lead to each of those. */
  undoable: { visit: string; callers: string[] }[];
  /** What it took from the mailbox. */
  messages: SentMessage[];
}

export const messagesInJournal = (journal: readonly JournalEntry[]): SentMessage[] =>
  standingIn(journal).flatMap(({ key, value }) => (key.startsWith("receive:") && value ? (value as SentMessage) : []));

export class InheritanceReader implements FrameObserver {
  /** By key. */
  readonly ended: Record<string, EndedTask> = {};
  private readonly lastWaits = new Map<string, string[]>();
  private input: SchedulerInput | undefined;

  /** The scheduler is about to take this in. `task` is the key of the task that it ends. */
  expect(input: SchedulerInput, task: string | undefined): void {
    this.input = input;
    const requests = input.type === "task-end" && input.outcome.type === "suspended" ? input.outcome.requests : [];
    if (task && requests.length > 0)
      this.lastWaits.set(
        task,
        requests.map(({ key }) => key),
      );
  }

  opened(): void {}
  waits(): void {}

  closed(state: RunState, frame: Frame, result: FrameResult | undefined): void {
    if (frame.plan.kind !== "task") return;
    const journal = entriesOf(state, frame.id) as JournalEntry[];
    const around = [...lineage(state, frame)];
    const callersOf = (depth: number): string[] =>
      around.slice(depth).flatMap(({ plan, key }) => (plan.kind === "task" ? key : []));
    const lastWaits = this.lastWaits.get(frame.key);
    const error = result?.error && this.input?.type === "task-error" ? this.input.error : result?.error;
    const redos = result && !result.error ? [] : requestsToRedo({ journal, error, lastWaits });
    this.ended[frame.key] = {
      frame: Number(frame.id),
      inherited: this.inheritedFrom(state, frame as TaskFrame, without(journal, redos), result),
      redos,
      undoable: around.flatMap(({ plan, key }, depth) =>
        (plan as NodePlan).undo ? { visit: key, callers: callersOf(depth) } : [],
      ),
      messages: messagesInJournal(journal),
    };
  }

  private inheritedFrom(
    state: RunState,
    task: TaskFrame,
    journal: JournalEntry[],
    result: FrameResult | undefined,
  ): InheritedTask | undefined {
    // What it has cast or said on its way is not in its result.
    if (task.data.casts || state.frames[task.parent ?? ""]?.plan.kind === "custom-agent") return undefined;
    const work = { work: workOf(state, task), shown: shownTo(state, task) };
    if (result && !result.error) {
      const { outcome } = this.input?.type === "task-end" ? this.input : { outcome: undefined };
      // One that a fork took over has no outcome of its own here.
      return outcome?.type === "done" && outcome.output === result.output
        ? { ...work, journal, result: outcome }
        : undefined;
    }
    return { ...work, journal, ...(task.data.activityId !== undefined && { isCutOff: true }) };
  }
}
