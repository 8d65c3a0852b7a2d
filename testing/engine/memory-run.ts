// The scheduler's second driver: a run in this process alone, with a list in place of Temporal's history.

import { randomUUID } from "node:crypto";
import { EventEmitter, once } from "node:events";
import { setImmediate as nextTick } from "node:timers/promises";
import { takeReport } from "../../activities/callbacks.js";
import type { TaskRunner } from "../../activities/task-runner.js";
import { clientClosed, runEnded, unknownRun } from "../../client/errors.js";
import type { HistoryPage, Launch, Progress, ReadOptions, RunBackend, Timed } from "../../client/follow/backend.js";
import type { RunSummary } from "../../client/summary.js";
import {
  advance,
  begin,
  CallbackReporter,
  delayOf,
  type FrameObserver,
  interruptsOf,
  keyOfCommand,
  phaseOf,
  queryTask,
  readLogPage,
  rootLoop,
} from "../../src/engine/index.js";
import { timeoutError, toErrorData } from "../../src/failures/error-data.js";
import {
  DEFAULT_TASK_QUEUE,
  type RunEnd,
  type RunStart,
  type RunState,
  type RunTask,
  type SchedulerInput,
  type StartTimer,
  type TaskInput,
} from "../../src/format/index.js";
import { copyJson } from "../../src/json/json.js";
import type { AttemptResult, TaskHost } from "../../src/tasks/host.js";
import { platform, wait, waitOut } from "./clock.js";

/** Takes the place of the clock and of the run's users, and stands between the run and its tasks. */
export interface Director {
  readonly start: RunStart;
  readonly observer: FrameObserver;
  /** Told of each transition, before its commands are carried out. */
  took(state: RunState, effects: Effects): void;
  /** Tells whether the timer fires, once it is time. */
  timer(timerId: string, signal: AbortSignal): Promise<boolean>;
  /** Gives what the run is to take in, once it is time. `run` makes the attempts. */
  activity(
    command: RunTask,
    signal: AbortSignal,
    run: () => Promise<SchedulerInput | undefined>,
  ): Promise<SchedulerInput | undefined>;
  attempt(task: TaskInput, host: TaskHost): Promise<AttemptResult>;
}

type Effects = ReturnType<typeof advance>;

/** Values cross every boundary as JSON, as they do on Temporal, so no task can share an object with another. */
export class MemoryRun implements RunBackend {
  private readonly history: Timed<SchedulerInput>[] = [];
  private readonly changes = new EventEmitter().setMaxListeners(0);
  /** How to stop each activity and timer. */
  private readonly stoppers = new Map<string, () => void>();
  private readonly attempts: Progress["attempts"] = new Map();
  private start: Timed<RunStart> | undefined;
  private state!: RunState;
  private runEnd: RunEnd | undefined;
  private observer: FrameObserver | undefined;
  private closed = false;
  private isDeleted = false;
  private readonly startedAt = new Date().toISOString();
  private endedAt: string | undefined;
  readonly id: string;
  readonly name: string;

  constructor(
    private readonly launched: Launch,
    private readonly runner: TaskRunner,
    readonly launchBeside: RunBackend["launchBeside"],
    readonly beside: RunBackend["beside"],
    private readonly director?: Director,
  ) {
    this.observer = director?.observer;
    this.id = launched.id;
    this.name = launched.name;
  }

  summary(): RunSummary {
    const { id, name, taskQueue = DEFAULT_TASK_QUEUE, labels, retryOf } = this.launched;
    const open = this.start && !this.runEnd ? [...interruptsOf(this.state)] : [];
    return copyJson({
      ...{ id, name, taskQueue, labels, retryOf },
      state: this.runEnd?.state ?? (this.start ? phaseOf(this.state) : "running"),
      title: rootLoop(this.state)?.data.title,
      startedAt: this.startedAt,
      endedAt: this.endedAt,
      interruptCount: open.length,
      interrupts: open.map(({ id, address, info }) => ({ id, address, info })),
    });
  }

  async launch(): Promise<void> {
    const { name, input, runOptions } = this.launched;
    try {
      const request = copyJson({ name, runKey: randomUUID(), input, options: runOptions, startedAt: Date.now() });
      this.start = copyJson(this.director?.start ?? (await this.runner.start({ start: request }, this.id)));
    } catch (error) {
      this.setEnd({ state: "failed", error: toErrorData(error) });
      this.changes.emit("change");
      return;
    }
    this.start.time = Date.now();
    if (this.start.options.isWatched)
      this.observer = new CallbackReporter((report) => takeReport(this.id, copyJson(report)));
    const { state, ...effects } = begin(copyJson(this.start), { observer: this.observer });
    this.state = state;
    this.execute(effects);
  }

  async *read({ signal, isOnce }: ReadOptions = {}): AsyncGenerator<HistoryPage> {
    while (!this.start && !this.runEnd) await this.change(signal);
    for (let position = 0, start = this.start; ; start = undefined) {
      const { runEnd: end } = this;
      const inputs = this.history.slice(position);
      position = this.history.length;
      yield copyJson({ start, inputs, pending: [], position, end });
      if (end || isOnce) return;
      while (position === this.history.length) await this.change(signal);
    }
  }

  async send(input: SchedulerInput): Promise<void> {
    if (this.runEnd && input.type !== "cancel") throw runEnded(this.id);
    this.receive(input);
  }

  async end(): Promise<RunEnd> {
    while (!this.runEnd) await this.change();
    return copyJson(this.runEnd);
  }

  async head(): Promise<{ position: number; identity: string }> {
    if (this.isDeleted) throw unknownRun(this.id);
    return { position: this.history.length, identity: this.id };
  }

  async progress(): Promise<Progress> {
    return { attempts: this.attempts, unservedQueues: [] };
  }

  close(): void {
    this.closed = true;
    for (const stop of this.stoppers.values()) stop();
    this.changes.emit("change");
  }

  delete(): void {
    this.isDeleted = true;
    this.close();
  }

  private async change(signal?: AbortSignal): Promise<void> {
    if (this.isDeleted) throw unknownRun(this.id);
    if (this.closed) throw clientClosed();
    await once(this.changes, "change", { signal }).catch(() => signal?.throwIfAborted());
  }

  private receive(input: SchedulerInput): void {
    if (this.runEnd || this.closed) return;
    const recorded = copyJson(input);
    this.history.push({ ...recorded, time: Date.now() });
    this.execute(advance(this.state, recorded, this.observer));
  }

  private setEnd(end: RunEnd | undefined): void {
    this.runEnd = end;
    if (end) this.endedAt = new Date().toISOString();
  }

  private execute(effects: Effects): void {
    this.setEnd(this.state.end);
    this.director?.took(this.state, effects);
    for (const command of effects.commands) {
      const key = keyOfCommand(command);
      if (command.type === "cancel-task" || command.type === "cancel-timer") this.stoppers.get(key)?.();
      else if (command.type === "run-task" || command.duration !== undefined) {
        const controller = new AbortController();
        this.stoppers.set(key, () => controller.abort());
        void this.carryOut(command, controller.signal).then((input) => {
          this.stoppers.delete(key);
          if (input && !controller.signal.aborted) this.receive(input);
        });
      }
    }
    this.changes.emit("change");
  }

  private async carryOut(command: RunTask | StartTimer, signal: AbortSignal): Promise<SchedulerInput | undefined> {
    const { director } = this;
    if (command.type === "run-task") {
      const own = copyJson(command);
      const run = () => this.runActivity(own, signal);
      return director ? director.activity(own, signal, run) : run();
    }
    const { timerId } = command;
    if (!director) await wait(delayOf(command, Date.now()) as number, signal);
    return !director || (await director.timer(timerId, signal)) ? { type: "timer", timerId } : undefined;
  }

  /** Follows the retry policy, but for its delays: a test should not have to sit through them. */
  private async runActivity(
    { activityId, activity, task }: RunTask,
    cancelled: AbortSignal,
  ): Promise<SchedulerInput | undefined> {
    const { maximumAttempts, nonRetryableErrorTypes = [] } = activity.retry;
    for (let attempt = 1; ; attempt++) {
      await nextTick();
      const limit = new AbortController();
      const signal = AbortSignal.any([cancelled, limit.signal]);
      const finished = new AbortController();
      void waitOut(activity.timeout, finished.signal).then(() => finished.signal.aborted || limit.abort());
      const isLocal = activity.local ?? false;
      const host = { ...this.access(), activityId, attempt, maximumAttempts, nonRetryableErrorTypes, signal, isLocal };
      const result = await (this.director
        ? this.director.attempt(copyJson(task), host)
        : this.runner.run(copyJson(task), host));
      finished.abort();
      this.attempts.delete(activityId);
      if (cancelled.aborted) return undefined;
      if (result.type !== "failed" && result.type !== "aborted")
        return { type: "task-end", activityId, outcome: result };
      const { error, retryable } = result.type === "failed" ? result : { error: timeoutError(false), retryable: true };
      if (!retryable || attempt === maximumAttempts) return { type: "task-error", activityId, error };
      this.attempts.set(activityId, { attempt: attempt + 1, lastError: error.message });
    }
  }

  private access(): Pick<TaskHost, "platform" | "historyId" | "runId" | "recordSteps" | "readLog" | "readTask"> {
    return {
      platform,
      historyId: this.state.runKey,
      runId: this.id,
      recordSteps: async (payload) => this.receive({ type: "step", payload }),
      readLog: async (id, from) => copyJson(readLogPage(this.state, id, from)),
      readTask: async (id) => copyJson(queryTask(this.state, id)),
    };
  }
}
