// Runs a local batch: the run's own scheduler, on a copy of its state, for as long as it asks for local tasks.
import { randomUUID } from "node:crypto";
import { setImmediate as nextTick } from "node:timers/promises";
import { advance, fitsLocalBatch, hasSteps, selfContainedInput, valuesIn } from "../src/engine/index.js";
import {
  type ActivityResult,
  type LocalBatchReport,
  type LocalBatchRequest,
  limitsOf,
  type RunState,
  type TaskFrame,
} from "../src/format/index.js";
import { copyJson } from "../src/json/json.js";
import type { AttemptResult, TaskHost } from "../src/tasks/host.js";
import type { TaskRunner } from "./task-runner.js";

/** After this it starts no more tasks, and after twice this it waits for none. */
const BATCH_MS = 200;
const MAX_CHARACTERS = 1_000_000;
/** Tasks that never wait would otherwise keep the event loop to themselves. */
const BREATH_MS = 10;
/** If no activity has come for a task by then, the workflow task was lost. */
const ADOPTION_MS = 10_000;

interface RunningTask {
  result: Promise<AttemptResult>;
  controller: AbortController;
}

/**
 * A local batch reports successes alone, and never waits long. A task that has failed or is slow is kept here, and becomes
 * the first attempt of its own local activity. So its retries and its timeout stay Temporal's.
 */
export class LocalBatchRunner {
  private readonly kept = new Map<string, RunningTask & { expiry: NodeJS.Timeout }>();

  constructor(private readonly runner: TaskRunner) {}

  async run({ localBatch: { state, ready } }: LocalBatchRequest, host: TaskHost): Promise<LocalBatchReport> {
    const start = performance.now();
    const { input, activity } = state.counters;
    const report = { basis: { input, activity }, stateCharacters: JSON.stringify(state).length };
    const { ends, unfinished } = await this.work(state, [...ready], host);
    const begun = Object.fromEntries([...unfinished].map(([activityId, task]) => [activityId, this.keep(task)]));
    return { ...report, ends, begun, milliseconds: Math.ceil(performance.now() - start) };
  }

  /** Gives nothing if the task was begun elsewhere, or has been adopted before. */
  adopt(token: string, signal: AbortSignal): Promise<AttemptResult> | undefined {
    const task = this.kept.get(token);
    if (!task) return undefined;
    this.kept.delete(token);
    clearTimeout(task.expiry);
    const abort = (): void => task.controller.abort();
    if (signal.aborted) abort();
    signal.addEventListener("abort", abort);
    return task.result.finally(() => signal.removeEventListener("abort", abort));
  }

  private async work(
    state: RunState,
    queue: string[],
    host: TaskHost,
  ): Promise<Pick<LocalBatchReport, "ends"> & { unfinished: Map<string, RunningTask> }> {
    const ends: LocalBatchReport["ends"] = [];
    const unfinished = new Map<string, RunningTask>();
    const limits = limitsOf(state);
    const failed = new Set<string>();
    const arrived: [string, AttemptResult][] = [];
    const start = performance.now();
    let [characters, breathed, isOpen, isOver] = [0, start, true, false];
    let wake = (): void => {};
    const limit = setTimeout(() => {
      isOver = true;
      wake();
    }, 2 * BATCH_MS);

    const take = (activityId: string, outcome: ActivityResult): void => {
      unfinished.delete(activityId);
      ends.push({ activityId, outcome });
      if (hasSteps(outcome)) isOpen = false;
      for (const command of advance(state, { type: "task-end", activityId, outcome }).commands) {
        if (command.type === "run-task" && fitsLocalBatch(command, limits)) queue.push(command.activityId);
        if (command.type !== "cancel-task") continue;
        unfinished.get(command.activityId)?.controller.abort();
        unfinished.delete(command.activityId);
        failed.delete(command.activityId);
      }
    };

    while (!isOver) {
      for (const [activityId, result] of arrived.splice(0)) {
        if (!unfinished.has(activityId)) continue;
        if (result.type === "failed" || result.type === "aborted") failed.add(activityId);
        else {
          const text = JSON.stringify(result);
          characters += text.length;
          take(activityId, JSON.parse(text));
        }
      }
      const now = performance.now();
      // The first tasks start however long the state took to arrive, so that every local batch gets somewhere.
      isOpen &&= failed.size === 0 && characters < MAX_CHARACTERS && (ends.length === 0 || now - start < BATCH_MS);
      while (isOpen && queue.length > 0 && unfinished.size < limits.maxLocalTasks) {
        const activityId = queue.shift() as string;
        const task = this.begin(state, activityId, host);
        if (!task) continue;
        unfinished.set(activityId, task);
        void task.result.then((result) => {
          arrived.push([activityId, result]);
          wake();
        });
      }
      if (unfinished.size === failed.size) break;
      await new Promise<void>((resolve) => {
        wake = resolve;
      });
      if (now - breathed > BREATH_MS) breathed = await nextTick(performance.now());
    }
    clearTimeout(limit);
    return { ends, unfinished };
  }

  /** Gives nothing for a task that has been cancelled since it was ready. */
  private begin(state: RunState, activityId: string, host: TaskHost): RunningTask | undefined {
    const frame = state.frames[state.activities[activityId] ?? ""] as TaskFrame | undefined;
    if (!frame) return undefined;
    const task = selfContainedInput(state, frame);
    // The function may change what it is given. It reads the logs through copies.
    Object.assign(task, copyJson(valuesIn(task)), { options: copyJson(task.options) });
    const { maximumAttempts, nonRetryableErrorTypes = [] } = frame.plan.activity.retry;
    const controller = new AbortController();
    const own = { ...host, activityId, attempt: 1, maximumAttempts, nonRetryableErrorTypes, signal: controller.signal };
    return { result: this.runner.run(task, own), controller };
  }

  private keep(task: RunningTask): string {
    const token = randomUUID();
    const expiry = setTimeout(() => void this.adopt(token, AbortSignal.abort()), ADOPTION_MS).unref();
    this.kept.set(token, { ...task, expiry });
    return token;
  }
}
