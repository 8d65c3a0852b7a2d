// A task's way back to its run, from within a Temporal activity.
import type { Context } from "@temporalio/activity";
import { messageOf } from "../src/errors/myelin-error.js";
import { LOG_QUERY, NEWER_RUN, type StepSignal, TASK_QUERY } from "../src/format/index.js";
import type { TaskHost } from "../src/tasks/host.js";
import type { RedisChannel } from "../storage/redis-channel.js";
import type { Heartbeat } from "./heartbeat.js";
import { nodePlatform } from "./platform.js";
import type { TaskLogger } from "./task-log.js";

/** What the worker around the activities provides. */
export interface WorkerServices {
  redis: RedisChannel | undefined;
  /** Stops local tasks, which the SDK would wait for however long a shutdown takes. */
  graceOver?: AbortSignal;
  /** Puts a large result in the store, and gives what to return in its place. */
  offload?(result: unknown, runId: string): Promise<unknown>;
  logger?: TaskLogger;
}

export function hostFor(context: Context, { redis, graceOver }: WorkerServices, heartbeat?: Heartbeat): TaskHost {
  const { activityId, attempt, isLocal, retryPolicy, workflowExecution } = context.info;
  const { workflowId, runId } = workflowExecution as { workflowId: string; runId: string };
  const workflow = () => context.client.workflow.getHandle(workflowId, runId);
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
    recordSteps: (task, entries) => workflow().signal<[StepSignal]>("step", { task, entries }),
    readLog: (id, from) => pastOlderWorkers(() => workflow().query(LOG_QUERY, id, from), context),
    readTask: (id) => pastOlderWorkers(() => workflow().query(TASK_QUERY, id), context),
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

/** During an upgrade a query can reach a worker that cannot read the run. That must not cost the task an attempt. */
async function pastOlderWorkers<Answer>(query: () => Promise<Answer>, context: Context): Promise<Answer> {
  while (true) {
    try {
      return await query();
    } catch (error) {
      if (!messageOf((error as Error).cause ?? error).includes(NEWER_RUN)) throw error;
      await context.sleep(ASK_AGAIN_MS);
    }
  }
}
