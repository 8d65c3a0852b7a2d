// A task's way back to its run, from within a Temporal activity.

import type { Context } from "@temporalio/activity";
import { messageOf } from "../src/errors/myelin-error.js";
import { LOG_QUERY, NEWER_RUN, RUN_IS_BEHIND, type StepSignal, TASK_QUERY } from "../src/format/index.js";
import type { ServedCode } from "../src/runnable/served-code.js";
import type { TaskHost } from "../src/tasks/host.js";
import type { RedisChannel } from "../storage/redis-channel.js";
import { storageErrorIn } from "../storage/storage-error.js";
import { isTemporary } from "../temporal/grpc-errors.js";
import type { Heartbeat } from "./heartbeat.js";
import type { Pace } from "./pace.js";
import { nodePlatform } from "./platform.js";
import type { TaskLogger } from "./task-log.js";

/** What the worker around the activities provides. */
export interface WorkerServices {
  redis: RedisChannel | undefined;
  pace: Pace;
  /** Whether the workflow's sinks lead to this process. Without it, they do once `createSinks` has been called. */
  hasSinks?: true;
  /** Stops local tasks, which the SDK would wait for however long a shutdown takes. */
  graceOver?: AbortSignal;
  /** The worker has begun to shut down. */
  stopping?: AbortSignal;
  /** Has a shutdown wait for work that no activity of this worker stands for. */
  track?(work: Promise<void>): void;
  /** Has a shutdown go on polling for a moment, until this is done. */
  pollUntil?(work: Promise<unknown>): void;
  maxConcurrentTasks?: number;
  /** Puts a large result in the store, and gives what to return in its place. */
  offload?(result: unknown, runId: string): Promise<unknown>;
  logger?: TaskLogger;
  /** In place of the runnables, for code that is replaced while the worker runs. */
  code?: ServedCode;
  /** Hears the stack of each attempt that fails. */
  onTaskFailure?(visit: string, stack: string): void;
}

export function workflowOf({ client, info }: Context): ReturnType<Context["client"]["workflow"]["getHandle"]> {
  const { workflowId, runId } = info.workflowExecution as { workflowId: string; runId: string };
  return client.workflow.getHandle(workflowId, runId);
}

export function hostFor(context: Context, { redis, graceOver }: WorkerServices, heartbeat?: Heartbeat): TaskHost {
  const { activityId, attempt, isLocal, retryPolicy, workflowExecution } = context.info;
  const { workflowId, runId } = workflowExecution as { workflowId: string; runId: string };
  const workflow = () => workflowOf(context);
  let isRedisWhole = redis !== undefined;
  return {
    platform: nodePlatform,
    historyId: runId,
    runId: workflowId,
    activityId,
    attempt,
    maximumAttempts: retryPolicy?.maximumAttempts ?? 0,
    nonRetryableErrorTypes: retryPolicy?.nonRetryableErrorTypes ?? [],
    signal:
      isLocal && graceOver ? AbortSignal.any([context.cancellationSignal, graceOver]) : context.cancellationSignal,
    isLocal,
    recordSteps: (signal) =>
      workflow()
        .signal<[StepSignal]>("step", signal)
        .catch((error) => Promise.reject(storageErrorIn(error))),
    readLog: (id, from) => untilAnswered(() => workflow().query(LOG_QUERY, id, from), context),
    readTask: (id) => untilAnswered(() => workflow().query(TASK_QUERY, id), context),
    relay(runKey, update) {
      if ("chunks" in update) heartbeat?.note(update);
      // After a gap, followers can catch up from heartbeats alone.
      if (!isRedisWhole) return heartbeat?.carry();
      void redis?.send(runKey, update).then((isSent) => {
        isRedisWhole &&= isSent;
        if (!isSent) heartbeat?.carry();
      });
    },
  };
}

const ASK_AGAIN_MS = 200;

/**
 * A query can reach an older worker that cannot read the run, or one that is just stopping. It can also come too early, or
 * meet a busy server. None of that may cost an attempt. A local task gives up on the server, since a shutdown waits for it.
 */
async function untilAnswered<Answer>(query: () => Promise<Answer>, context: Context): Promise<Answer> {
  while (true) {
    try {
      return await query();
    } catch (error) {
      const message = messageOf((error as Error).cause ?? error);
      const isRefused = [NEWER_RUN, RUN_IS_BEHIND].some((reason) => message.includes(reason));
      if (!isRefused && (context.info.isLocal || !isTemporary(error))) throw error;
      await context.sleep(ASK_AGAIN_MS);
    }
  }
}
