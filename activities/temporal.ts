// The task runner as a Temporal activity.

import { ApplicationFailure, Context } from "@temporalio/activity";
import { toErrorData } from "../src/failures/error-data.js";
import {
  CHECKPOINT_ACTIVITY,
  type DurableBatchRequest,
  type LocalBatchRequest,
  NEWER_TASK,
  type OrderRequest,
  type StartRequest,
  type TaskInput,
  UNRECORDED_KEY,
} from "../src/format/index.js";
import { isPlainObject } from "../src/json/json.js";
import { warnOfUnknown } from "../src/options/unknown-options.js";
import type { Runnable } from "../src/runnable/runnable.js";
import { hidesData } from "../storage/codec.js";
import { openRedis, type RedisChannel, type RedisOptions, sendCancelHint } from "../storage/redis-channel.js";
import { isDurableBatch } from "../temporal/durable-batch.js";
import { Batches } from "./batches.js";
import { takeReport } from "./callbacks.js";
import { type WorkerServices, workflowOf } from "./host.js";
import { PACE_KEYS, type PaceOptions, paceOf } from "./pace.js";
import { stamp, toFailure } from "./run-activity.js";
import { attemptLog } from "./task-log.js";
import { TaskRunner } from "./task-runner.js";
import { readTimerOrder } from "./timer-order.js";

type Activity = (...args: never[]) => unknown;

/** The options of `createActivities`. */
export interface ActivitiesOptions extends RedisOptions, PaceOptions {
  runnables: readonly Runnable[];
  /** The worker's other activities. Pass them through here, so that one may have the same name as a node. */
  activities?: Readonly<Record<string, Activity>>;
}

/** For a plain Temporal worker that bundles the module which `myelin compile` writes. */
export function createActivities(options: ActivitiesOptions): Record<string, Activity> {
  warnOfUnknown("createActivities", options, {
    runnables: true,
    activities: true,
    redisUrl: true,
    encryptionKey: true,
    payloadCodecs: true,
    ...PACE_KEYS,
  });
  const pace = paceOf(options);
  return activitiesFor(options, { pace, redis: openRedis(options, console.warn) });
}

let hasSinks = false;

type Sinks = Record<string, Record<string, { fn(info: { workflowId: string }, report: never): void }>>;

/** The option `sinks` of such a worker, through which callback handlers learn where runnables start and end. */
export function createSinks(): Sinks {
  hasSinks = true;
  return sinksFor(undefined);
}

export function sinksFor(redis: RedisChannel | undefined): Sinks {
  return {
    myelin: {
      report: { fn: ({ workflowId }, report) => takeReport(workflowId, report) },
      cancelled: { fn: ({ workflowId }, activityIds) => sendCancelHint({ runId: workflowId, activityIds }, redis) },
    },
  };
}

export function activitiesFor(
  { runnables, activities = {}, ...options }: ActivitiesOptions,
  services: WorkerServices,
): Record<string, Activity> {
  const isSealed = hidesData(options);
  const { logger, code = runnables, onTaskFailure } = services;
  services.redis?.listenForCancelHints();
  const runner = new TaskRunner(
    code,
    () => services.hasSinks ?? hasSinks,
    logger && attemptLog(logger, isSealed, onTaskFailure),
  );
  const batches = new Batches(runner, services, isSealed);
  const route =
    (own: Activity | undefined): Activity =>
    (...args: unknown[]) => {
      const [request] = args;
      if (isPlainObject(request) && "runKey" in request && "site" in request) {
        return batches.runTask(unfenced(request as unknown as TaskInput), Context.current());
      }
      if (isPlainObject(request) && UNRECORDED_KEY in request && "localBatch" in request) {
        return batches
          .runLocal(request as unknown as LocalBatchRequest, Context.current())
          .then((report) => stamp(report, isSealed));
      }
      if (isPlainObject(request) && "durableBatch" in request && isDurableBatch(Context.current().info.activityId)) {
        return batches.runDurable(request as unknown as DurableBatchRequest, Context.current());
      }
      if (isPlainObject(request) && isPlainObject(request.start) && "runKey" in request.start) {
        return runner
          .start(request as unknown as StartRequest, Context.current().info.workflowExecution?.workflowId ?? "")
          .then(
            (start) => batches.withCopy({ ...start, options: stamp(start.options, isSealed) }),
            (error) => Promise.reject(toFailure({ error: toErrorData(error), retryable: false }, isSealed)),
          );
      }
      if (isPlainObject(request) && UNRECORDED_KEY in request && "announce" in request) return request.announce;
      if (isPlainObject(request) && UNRECORDED_KEY in request && "order" in request) {
        return readTimerOrder(request as unknown as OrderRequest, Context.current());
      }
      if (isPlainObject(request) && UNRECORDED_KEY in request && "cancel" in request)
        return workflowOf(Context.current())
          .cancel()
          .then(() => {});
      if (own) return own(...(args as never[]));
      if (Context.current().info.activityType === CHECKPOINT_ACTIVITY) return undefined;
      throw ApplicationFailure.retryable(
        `The worker has no activity "${Context.current().info.activityType}".`,
        "NotFoundError",
      );
    };
  // "default" is the SDK's fallback for every other activity type, and ours are the paths of nodes.
  return Object.fromEntries(
    Object.entries({ default: undefined, ...activities }).map(([name, own]) => [name, Object.assign(route(own), own)]),
  );
}

function unfenced(task: TaskInput): TaskInput {
  return task.shape.startsWith(NEWER_TASK) ? { ...task, shape: task.shape.slice(NEWER_TASK.length) } : task;
}
