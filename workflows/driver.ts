// Turns the scheduler's commands into activities and timers, and their ends into its inputs.
//
// The SDK captures and source-maps a stack trace for every promise in the sandbox, which costs more than the
// scheduler's whole transition. So this file makes as few promises per step as it can.

import {
  CancellationScope,
  condition,
  scheduleActivity,
  scheduleLocalActivity,
  sleep,
  workflowInfo,
} from "@temporalio/workflow";
import { advance, bytesOf, delayOf, type FrameObserver, holdsFor, keyOfCommand, unfold } from "../src/engine/index.js";
import {
  type ActivityResult,
  CHECKPOINT_ACTIVITY,
  type Command,
  type DurableBatchReport,
  LOCAL_BATCH_ID,
  type LocalBatchReport,
  limitsOf,
  NEWER_TASK,
  type RunState,
  type RunTask,
  type SchedulerInput,
  type StartTimer,
  since,
  type TaskInput,
  UNRECORDED_KEY,
  type WorkerNotes,
} from "../src/format/index.js";
import { shorten } from "../src/text/shorten.js";
import { reportIn } from "../temporal/durable-batch.js";
import { errorInFailure, isFromSealedWorker } from "../temporal/failures.js";
import { summaryWithId } from "../temporal/summaries.js";
import { hintCancel } from "./cancel-hints.js";
import { type DurableBatch, DurableBatches } from "./durable-batches.js";
import type { Inbox } from "./inbox.js";
import { plainText } from "./markdown.js";
import { Outbox } from "./outbox.js";

/** A server refuses a summary of more than 400 bytes. */
const SUMMARY_LENGTH = 60;
const NEVER_MS = 99 * 365 * 24 * 60 * 60 * 1000;
/** An input that the scheduler ignores. */
const NO_NEWS: SchedulerInput = { type: "timer", timerId: "" };

/** A scope without a timeout has nothing to do when its work ends, and so need not await it. */
class BareScope extends CancellationScope {
  protected override runInContext<Value>(work: () => Promise<Value>): Promise<Value> {
    return work();
  }
}

interface UnderWay {
  command: RunTask | StartTimer;
  /** A scope is the only way to cancel an activity or a timer. */
  scope: CancellationScope;
  startedAt: number;
}

export class Driver {
  /** Activities under way. */
  private running = 0;
  /** What this segment has passed to and from workers, in history or in the store. */
  bytesMoved = 0;
  /** A cancel of the run is one more input, and the scheduler decides what it stops. */
  private readonly shield = new CancellationScope({ cancellable: false });
  private readonly underWay = new Map<string, UnderWay>();
  private readonly spareScopes: CancellationScope[] = [];
  private readonly outbox: Outbox;
  readonly durableBatches: DurableBatches | undefined;
  /** Asks the durable batch that is under way to end. */
  private recallBatch: (() => void) | undefined;
  private checkpoints = 0;
  private isCheckpointing = false;
  /** A run that began without a key can meet a worker that has one, and then holds what that worker has unsealed. */
  private hasMetKey = false;

  constructor(
    private readonly state: RunState,
    readonly inbox: Inbox,
    private readonly observer: FrameObserver | undefined,
    copy?: string,
  ) {
    const { durability = "activity" } = state.options;
    this.durableBatches = durability === "activity" ? undefined : new DurableBatches(state, durability, copy);
    this.outbox = new Outbox(limitsOf(state), this.durableBatches);
  }

  /** Runs `work` where a cancel of the run cannot reach it. */
  shielded<Value>(work: () => Promise<Value>): Promise<Value> {
    return this.shield.run(work);
  }

  /**
   * Feeds the scheduler each workflow task's inputs, until `react` returns true. The SDK runs promise callbacks only
   * once it has delivered all of a task's events, and tests conditions after that, so one standing condition is the hook.
   */
  drive(react: (hasNews: boolean, hasSetAside: boolean) => boolean): Promise<void> {
    const { state } = this;
    const pump = (): boolean => {
      const hasSetAside = this.inbox.setAside(state);
      if (this.inbox.inputs.length > 0) this.outbox.renew();
      const inputs = this.inbox.take(state);
      if (!inputs) {
        if (this.inbox.isBehind) this.recallBatch?.();
        return false;
      }
      for (const input of inputs) {
        if (input.type === "local-batch") this.takeBatch(input as SchedulerInput & LocalBatchReport);
        else this.execute(advance(state, input, this.observer).commands);
      }
      if (this.hasMetKey) state.options.isSealed = true;
      const isDone = react(inputs.length > 0, hasSetAside);
      if (!isDone) this.startTasks();
      return isDone;
    };
    return this.shielded(() => condition(pump));
  }

  /** Tasks wait in the outbox until the workflow task's other inputs have been taken in. */
  execute(commands: readonly Command[]): void {
    const cancelled: string[] = [];
    for (const command of commands) {
      if (command.type === "run-task") this.outbox.waiting.set(command.activityId, command);
      else if (command.type === "start-timer") this.startTimer(keyOfCommand(command), command);
      else {
        if (command.type === "cancel-task" && !this.outbox.waiting.delete(command.activityId))
          cancelled.push(command.activityId);
        this.take(keyOfCommand(command))?.cancel();
      }
    }
    if (cancelled.length > 0) hintCancel(cancelled);
  }

  /** While held, it starts no task. */
  hold(isHeld: boolean): void {
    this.outbox.isHeld = isHeld;
  }

  /** Whether any task is running, in an activity or left over from a local batch. */
  get isBusy(): boolean {
    return this.running > 0 || [...this.outbox.waiting.values()].some(({ task }) => task.begunAs);
  }

  /** The commands that take up, in another segment, where this one stands. An activity under way is cut off. */
  unfinished(): Command[] {
    const again = [...this.underWay.values()].map(({ command, startedAt }): Command => {
      if (command.type === "run-task") return { ...command, task: cutOff(command) };
      return { ...command, duration: command.duration && Math.max(1, startedAt + command.duration - Date.now()) };
    });
    return [...again, ...this.outbox.waiting.values()];
  }

  private takeBatch(report: SchedulerInput & LocalBatchReport): void {
    const { state } = this;
    const { waiting } = this.outbox;
    const holds = holdsFor(state, report);
    // One at a time, so that the inputs of a thousand tasks are not all kept until the last has been taken in.
    for (const end of unfold(state, report)) {
      this.execute(advance(state, end, this.observer).commands);
      if ("activityId" in end) waiting.delete(end.activityId);
    }
    for (const [activityId, command] of waiting) {
      if (!state.activities[activityId]) waiting.delete(activityId);
      else if (holds(activityId)) command.task.begunAs = report.begun[activityId];
    }
    if (this.durableBatches?.close(report)) this.outbox.renew();
  }

  private startTasks(): void {
    if (this.outbox.waiting.size === 0) return;
    const { tasks, localBatch, durableBatch, needsCheckpoint } = this.outbox.take();
    for (const command of tasks) this.runTask(keyOfCommand(command), command);
    if (localBatch) this.runLocalBatch(localBatch);
    if (durableBatch) this.runDurableBatch(durableBatch, this.durableBatches as DurableBatches);
    if (needsCheckpoint && !this.isCheckpointing) this.checkpoint();
  }

  private runLocalBatch(ready: readonly RunTask[]): void {
    const localBatch = { state: this.state, ready: ready.map(({ activityId }) => activityId) };
    const summary = summaryWithId("and the local nodes after it", LOCAL_BATCH_ID);
    const options = { startToCloseTimeout: "1h", retry: { maximumAttempts: 1 }, summary } as const;
    const end = (report?: LocalBatchReport): void => {
      this.running--;
      this.bytesMoved += bytesOf(report);
      this.hasMetKey ||= isFromSealedWorker(report);
      this.outbox.localBatchEnded(report);
      this.inbox.localResults.push(report ? { type: "local-batch", ...report } : NO_NEWS);
    };
    this.running++;
    this.shielded<LocalBatchReport>(() =>
      scheduleLocalActivity(ready[0]?.activityType ?? "", [{ [UNRECORDED_KEY]: true, localBatch }], options),
    ).then(end, () => end());
  }

  private runDurableBatch({ id, tasks, request }: DurableBatch, batches: DurableBatches): void {
    const release = this.inbox.holdForBatch();
    const scope = new BareScope({ parent: this.shield, cancellable: true });
    const end = (report: DurableBatchReport): void => {
      this.recallBatch = undefined;
      this.bytesMoved += bytesOf(report);
      this.hasMetKey ||= isFromSealedWorker(report);
      release({ type: "local-batch", ...report });
    };
    this.recallBatch = () => {
      this.recallBatch = undefined;
      hintCancel([id]);
      // One that no worker has begun ends at once, and any other with its report.
      scope.cancel();
    };
    const options = {
      activityId: id,
      summary: "and the nodes after it",
      startToCloseTimeout: "1h",
      heartbeatTimeout: request.durableBatch.heartbeatTimeout,
      // Another attempt would not know which tasks this one has begun. They go on in activities of their own.
      retry: { maximumAttempts: 1 },
      cancellationType: "WAIT_CANCELLATION_COMPLETED",
    } as const;
    scope
      .run(() => scheduleActivity(tasks[0]?.activityType ?? "", [request], options))
      .then(
        (result) => end(reportIn(result) ?? batches.reportOfFailure(undefined)),
        (failure) => end(batches.reportOfFailure(failure)),
      );
  }

  private checkpoint(): void {
    const options = { activityId: `checkpoint-${++this.checkpoints}`, startToCloseTimeout: "5s" } as const;
    const end = (): void => {
      this.isCheckpointing = false;
      this.inbox.inputs.push(NO_NEWS);
    };
    this.isCheckpointing = true;
    this.shielded(() => scheduleActivity(CHECKPOINT_ACTIVITY, [], options)).then(end, end);
  }

  private startTimer(key: string, command: StartTimer): void {
    const { timerId, summary } = command;
    const duration = delayOf(command, Date.now()) ?? NEVER_MS;
    this.inScope(key, command, () => sleep(duration, { summary: summaryWithId(toSummary(summary), timerId) })).then(
      () => this.settle(key, this.inbox.inputs, { type: "timer", timerId }),
      // Only our own cancel rejects a timer.
      () => {},
    );
  }

  private runTask(key: string, command: RunTask): void {
    const { activityId, activityType, summary: text, activity, task } = command;
    const { timeout: startToCloseTimeout, heartbeatTimeout, retry, taskQueue, local } = activity;
    const summary = text && toSummary(text);
    // Without waiting for the activity to confirm: its worker may be dead, and the run has moved on.
    const shared = { startToCloseTimeout, retry, cancellationType: "TRY_CANCEL" } as const;
    const queue = local ? this.inbox.localResults : this.inbox.inputs;
    const end = (input: SchedulerInput, reply: unknown): void => {
      this.hasMetKey ||= isFromSealedWorker(reply);
      if (local) this.outbox.localEnded("outcome" in input ? input.outcome : undefined);
      else if (this.underWay.has(key))
        this.durableBatches?.note(command, "outcome" in input ? (reply as WorkerNotes) : undefined);
      this.settle(key, queue, input);
    };
    if (task.transcript || task.stores || task.journal)
      task.previousHistoryId = workflowInfo().continuedFromExecutionRunId;
    if (this.durableBatches && !local) task.mayBatch = true;
    this.running++;
    this.bytesMoved += command.bytes;
    this.inScope<ActivityResult>(key, command, () =>
      local
        ? scheduleLocalActivity(activityType, [{ [UNRECORDED_KEY]: true, ...task }], {
            ...shared,
            summary: summaryWithId(summary, activityId),
          })
        : scheduleActivity(
            activityType,
            [fenced(task.begunAs ? { ...cutOff(command), begunAs: task.begunAs } : task)],
            {
              ...shared,
              summary,
              activityId,
              heartbeatTimeout,
              taskQueue,
            },
          ),
    ).then(
      (outcome) => end({ type: "task-end", activityId, outcome }, outcome),
      (failure) => end({ type: "task-error", activityId, error: errorInFailure(failure) }, failure),
    );
  }

  private inScope<Value>(key: string, command: UnderWay["command"], work: () => Promise<Value>): Promise<Value> {
    const scope = this.spareScopes.pop() ?? new BareScope({ parent: this.shield, cancellable: true });
    this.underWay.set(key, { command, scope, startedAt: Date.now() });
    return scope.run(work);
  }

  private take(key: string): CancellationScope | undefined {
    const { command, scope } = this.underWay.get(key) ?? {};
    this.underWay.delete(key);
    if (command?.type === "run-task") this.running--;
    return scope;
  }

  private settle(key: string, queue: SchedulerInput[], input: SchedulerInput): void {
    const scope = this.take(key);
    // What has been cancelled ends at once, within the workflow task that cancelled it.
    if (!scope) return;
    this.spareScopes.push(scope);
    queue.push(input);
  }
}

/**
 * The input of a task whose present attempt counts as spent. A task that a durable batch has begun is sent like that
 * too, so that a worker which knows nothing of batches does not hand it back as never begun.
 */
function cutOff({ task, activity }: RunTask): TaskInput {
  return { ...task, priorAttempts: (task.priorAttempts ?? 0) + 1, ...(!activity.local && { begunAs: undefined }) };
}

/** A worker of version 1 would run a later version's task under its own rules, unless it does not know the shape. */
function fenced(task: TaskInput): TaskInput {
  return since(task, 2) ? { ...task, shape: NEWER_TASK + task.shape } : task;
}

function toSummary(text: string): string {
  return plainText(shorten(text, SUMMARY_LENGTH));
}
