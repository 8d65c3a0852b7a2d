// The run's own scheduler on a copy of its state, with the tasks that it asks for run on the spot. Local batches and
// durable batches are both this, and differ in their `BatchRules`.
import { setImmediate as nextTick } from "node:timers/promises";
import { advance, type FrameObserver, hasSteps, selfContainedInput, valuesIn } from "../src/engine/index.js";
import type {
  ActivityResult,
  Command,
  LocalBatch,
  RecordedEvent,
  RunState,
  RunTask,
  TaskFrame,
  TaskInput,
} from "../src/format/index.js";
import { copyJson } from "../src/json/json.js";
import type { AttemptResult, TaskHost } from "../src/tasks/host.js";
import type { BegunTask } from "./kept-tasks.js";

/** Tasks that never wait would otherwise keep the event loop to themselves. */
const BREATH_MS = 10;
/** What a result takes in a report besides itself. */
const END_BYTES = 50;

export type AttemptOfTask = Pick<
  TaskHost,
  "activityId" | "attempt" | "maximumAttempts" | "nonRetryableErrorTypes" | "signal"
>;

export interface BatchRules {
  /** After this it begins no more tasks. */
  openMs(): number;
  maxTasks: number;
  /** With so many bytes of results it begins no more tasks, and a result that would pass the second figure stays out. */
  fullBytes: number;
  maxBytes: number;
  /** An end gets its time if the last one that has a time is so long ago. */
  stampEveryMs?: number;
  /** Whether the worker has room for one more. */
  hasRoom?(): boolean;
  fits(command: RunTask): boolean;
  run(task: TaskInput, frame: TaskFrame, attempt: AttemptOfTask): Pick<BegunTask, "result" | "attach">;
  /** Told of each command that only the workflow can carry out. */
  leavesCommand?(command: Command): void;
  observer?: FrameObserver;
  /** Told of each event. */
  hears?(event: RecordedEvent): void;
  /** Tasks that follow other tasks begin only once this has resolved. */
  beforeNext?(next: readonly TaskFrame[]): Promise<unknown> | undefined;
  /** Told when tasks have ended, none begins after them, and others go on. */
  nothingNext?(): void;
}

/**
 * It reports successes alone. A task that has failed, is slow or has too large a result stays in `unfinished`, and
 * becomes the first attempt of an activity of its own. So its retries and its timeout stay Temporal's.
 */
export class RunAhead {
  readonly ends: LocalBatch["ends"] = [];
  /** The node of each of the ends. */
  readonly nodes: string[] = [];
  readonly unfinished = new Map<string, BegunTask>();
  /** Of the unfinished tasks, those that have ended. */
  private readonly leftOut = new Set<string>();
  private readonly arrived: [string, AttemptResult][] = [];
  /** Of tasks that have ended by themselves. Making a signal costs as much as a transition. */
  private readonly spareControllers: AbortController[] = [];
  private bytes = 0;
  private stampedAt = 0;
  /** How many ends there were when the rules were last told. */
  private told = 0;
  private isOpen = true;
  private isOver = false;
  private wake = (): void => {};

  constructor(
    private readonly state: RunState,
    private readonly queue: string[],
    private readonly rules: BatchRules,
  ) {}

  /** It begins no more tasks, and waits for those that are running. */
  close(): void {
    this.isOpen = false;
  }

  /** It waits for nothing more, and a task that ends after this stays unfinished. */
  stop(): void {
    this.isOver = true;
    this.wake();
  }

  async run(): Promise<void> {
    const { rules, unfinished, leftOut, ends, arrived } = this;
    const start = performance.now();
    let breathed = start;
    for (;;) {
      this.takeArrived();
      const now = performance.now();
      // The first tasks start however long the state took to arrive, so that every batch gets somewhere.
      if (leftOut.size > 0 || this.bytes >= rules.fullBytes || (ends.length > 0 && now - start >= rules.openMs()))
        this.close();
      if (this.isOpen && !this.isOver) {
        const next = this.takeReady();
        const barrier = next.length > 0 && ends.length > 0 ? rules.beforeNext?.(next) : undefined;
        if (barrier) await this.waitFor(barrier);
        this.beginAll(next);
      }
      if (this.isOver || unfinished.size === leftOut.size) return this.takeArrived();
      if (arrived.length === 0) {
        if (this.told < ends.length) rules.nothingNext?.();
        this.told = ends.length;
        await this.until();
      }
      // Tasks that end in the same moment are then taken together.
      const hasCompany = rules.beforeNext && unfinished.size > arrived.length;
      if (hasCompany || now - breathed > BREATH_MS) breathed = await nextTick(performance.now());
    }
  }

  private until(): Promise<void> {
    return new Promise((resolve) => {
      this.wake = resolve;
    });
  }

  private takeReady(): TaskFrame[] {
    const { rules, queue, state } = this;
    const next: TaskFrame[] = [];
    while (queue.length > 0 && this.unfinished.size + next.length < rules.maxTasks) {
      // There is no frame for a task that has been cancelled since it was ready.
      const frame = state.frames[state.activities[queue.shift() as string] ?? ""];
      if (frame) next.push(frame as TaskFrame);
    }
    if (next.length > 0) this.told = this.ends.length;
    return next;
  }

  private async waitFor(barrier: Promise<unknown>): Promise<void> {
    let isPassed = false;
    void barrier.then(() => {
      isPassed = true;
      this.wake();
    });
    while (!isPassed && !this.isOver) await this.until();
  }

  /** What cannot begin goes back to the queue. */
  private beginAll(next: TaskFrame[]): void {
    const { rules, queue } = this;
    while (this.isOpen && !this.isOver && next.length > 0 && (rules.hasRoom?.() ?? true))
      this.begin(next.shift() as TaskFrame);
    queue.unshift(...next.map(({ data }) => data.activityId as string));
  }

  private begin(frame: TaskFrame): void {
    const activityId = frame.data.activityId as string;
    const task = selfContainedInput(this.state, frame);
    // The function may change what it is given. It reads the logs through copies.
    Object.assign(task, copyJson(valuesIn(task)), { options: copyJson(task.options) });
    const { maximumAttempts, nonRetryableErrorTypes = [] } = frame.plan.activity.retry;
    const controller = this.spareControllers.pop() ?? new AbortController();
    const attempt = { activityId, attempt: 1, maximumAttempts, nonRetryableErrorTypes, signal: controller.signal };
    const startedAt = performance.now();
    const { result, attach } = this.rules.run(task, frame, attempt);
    this.unfinished.set(activityId, { result, attach, controller, task, activity: frame.plan.activity, startedAt });
    void result.then((ended) => {
      if (!this.isOver) this.arrived.push([activityId, ended]);
      this.wake();
    });
  }

  private takeArrived(): void {
    for (const [activityId, result] of this.arrived.splice(0)) {
      if (!this.unfinished.has(activityId)) continue;
      const text = result.type === "failed" || result.type === "aborted" ? undefined : JSON.stringify(result);
      const bytes = this.bytes + Buffer.byteLength(text ?? "") + END_BYTES;
      if (text === undefined || bytes > this.rules.maxBytes) this.leftOut.add(activityId);
      else {
        this.bytes = bytes;
        this.take(activityId, JSON.parse(text));
      }
    }
  }

  private take(activityId: string, outcome: ActivityResult): void {
    const { unfinished, rules } = this;
    const { task, controller } = unfinished.get(activityId) as BegunTask;
    this.nodes.push(task.path.join("/"));
    if (!controller.signal.aborted) this.spareControllers.push(controller);
    unfinished.delete(activityId);
    const time = Date.now();
    const isStamped = time - this.stampedAt >= (rules.stampEveryMs ?? Number.POSITIVE_INFINITY);
    if (isStamped) this.stampedAt = time;
    this.ends.push(isStamped ? { activityId, outcome, time } : { activityId, outcome });
    if (hasSteps(outcome)) this.close();
    const { commands, notices } = advance(this.state, { type: "task-end", activityId, outcome }, rules.observer);
    for (const notice of notices) if (notice.type === "event") rules.hears?.(notice.event);
    for (const command of commands) {
      if (command.type === "run-task" && rules.fits(command)) this.queue.push(command.activityId);
      else rules.leavesCommand?.(command);
      if (command.type !== "cancel-task") continue;
      unfinished.get(command.activityId)?.controller.abort();
      unfinished.delete(command.activityId);
      this.leftOut.delete(command.activityId);
    }
  }
}
