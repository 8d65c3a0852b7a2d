// The task runner as a Temporal activity.

import { ApplicationFailure, Context } from "@temporalio/activity";
import { toErrorData } from "../src/failures/error-data.js";
import {
  type ActivityResult,
  CHECKPOINT_ACTIVITY,
  type ErrorData,
  type LocalBatchRequest,
  NEWER_TASK,
  type OrderRequest,
  SEALED_MESSAGE,
  type StartRequest,
  type TaskInput,
  UNRECORDED_KEY,
  type WorkerNotes,
} from "../src/format/index.js";
import { isPlainObject } from "../src/json/json.js";
import { warnOfUnknown } from "../src/options/unknown-options.js";
import type { Runnable } from "../src/runnable/runnable.js";
import type { RetryVerdict } from "../src/runnable/task-context.js";
import { type AttemptResult, attemptNumber, type TaskHost } from "../src/tasks/host.js";
import { wellFormed } from "../src/text/shorten.js";
import { hidesData } from "../storage/codec.js";
import { openRedis, type RedisChannel, type RedisOptions, sendCancelHint } from "../storage/redis-channel.js";
import { isRefusal } from "../storage/storage-error.js";
import { takeReport } from "./callbacks.js";
import { Heartbeat } from "./heartbeat.js";
import { hostFor, type WorkerServices } from "./host.js";
import { LocalBatchRunner } from "./local-batch.js";
import { PACE_KEYS, type PaceOptions, paceOf } from "./pace.js";
import { attemptLog, loggedFailures } from "./task-log.js";
import { TaskRunner } from "./task-runner.js";
import { readTimerOrder } from "./timer-order.js";

type Activity = (...args: never[]) => unknown;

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
  const { logger } = services;
  services.redis?.listenForCancelHints();
  const runner = new TaskRunner(runnables, () => services.hasSinks ?? hasSinks, logger && attemptLog(logger, isSealed));
  const localBatches = new LocalBatchRunner(runner);
  const route =
    (own: Activity | undefined): Activity =>
    (...args: unknown[]) => {
      const [request] = args;
      if (isPlainObject(request) && "runKey" in request && "site" in request) {
        const task = unfenced(request as unknown as TaskInput);
        const run = (host: TaskHost): Promise<AttemptResult> =>
          localBatches.adopt(task.begunAs ?? "", host.signal) ?? runner.run(task, host);
        return runActivity(task, run, services, isSealed);
      }
      if (isPlainObject(request) && UNRECORDED_KEY in request && "localBatch" in request) {
        return localBatches
          .run(request as unknown as LocalBatchRequest, hostFor(Context.current(), services))
          .then((report) => stamp(report, isSealed));
      }
      if (isPlainObject(request) && isPlainObject(request.start) && "runKey" in request.start) {
        return runner
          .start(request as unknown as StartRequest, Context.current().info.workflowExecution?.workflowId ?? "")
          .then(
            (start) => ({ ...start, options: stamp(start.options, isSealed) }),
            (error) => Promise.reject(toFailure({ error: toErrorData(error), retryable: false }, isSealed)),
          );
      }
      if (isPlainObject(request) && UNRECORDED_KEY in request && "announce" in request) return request.announce;
      if (isPlainObject(request) && UNRECORDED_KEY in request && "order" in request) {
        return readTimerOrder(request as unknown as OrderRequest, Context.current());
      }
      if (isPlainObject(request) && UNRECORDED_KEY in request && "cancel" in request)
        return cancelOwnWorkflow(Context.current());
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

/**
 * The sandbox cannot see the worker's key, so every reply says whether there is one. A failure converter could not stand
 * in for this: the run's details in the Web UI must hide their content too, and no converter sees those.
 */
function stamp<Reply extends object>(reply: Reply, isSealed: boolean): Reply & WorkerNotes {
  return { ...reply, isSealed: isSealed || undefined };
}

async function cancelOwnWorkflow({ client, info }: Context): Promise<void> {
  const { workflowId, runId } = info.workflowExecution as { workflowId: string; runId: string };
  await client.workflow.getHandle(workflowId, runId).cancel();
}

function unfenced(task: TaskInput): TaskInput {
  return task.shape.startsWith(NEWER_TASK) ? { ...task, shape: task.shape.slice(NEWER_TASK.length) } : task;
}

/** The workflow is told the time of a local task that took longer, to keep its own task short. */
const NOTABLE_MS = 20;

async function runActivity(
  task: TaskInput,
  run: (host: TaskHost) => Promise<AttemptResult>,
  services: WorkerServices,
  isSealed: boolean,
): Promise<unknown> {
  const context = Context.current();
  const heartbeat = new Heartbeat(context, services.pace);
  const host = hostFor(context, services, heartbeat);
  const start = performance.now();
  try {
    const result = await run(host);
    if (result.type === "failed") {
      const failure = toFailure(result, isSealed);
      loggedFailures.add(failure);
      throw failure;
    }
    const outcome = stamp(toActivityResult(result, task, host, context), isSealed);
    const milliseconds = Math.ceil(performance.now() - start);
    if (host.isLocal) return milliseconds > NOTABLE_MS ? { ...outcome, milliseconds } : outcome;
    // The SDK would do this after the last heartbeat, and a slow or full store would then pass for a dead worker.
    if (!services.offload) return outcome;
    return await services.offload(outcome, host.runId).catch((error) => {
      throw isRefusal(error) ? toFailure({ error: toErrorData(error), retryable: false }, isSealed) : error;
    });
  } finally {
    heartbeat.stop();
  }
}

function toActivityResult(
  result: Exclude<AttemptResult, { type: "failed" }>,
  task: TaskInput,
  host: TaskHost,
  context: Context,
): ActivityResult {
  if (result.type !== "aborted") return result;
  const { workerShutdown, cancelRequested } = context.cancellationDetails ?? {};
  // A shutdown is nobody's cancel and no fault of the task: the next worker gets it, with its attempts unspent.
  if ((workerShutdown || !context.cancellationSignal.aborted) && !cancelRequested)
    return { type: "handed-back", began: attemptNumber(task, host) - (result.began ? 0 : 1) };
  throw context.cancellationSignal.reason;
}

function toFailure(
  { error, retryable, delayMs, stack = "" }: RetryVerdict & { error: ErrorData; stack?: string },
  isSealed: boolean,
): ApplicationFailure {
  const failure = ApplicationFailure.create({
    type: error.name === "MyelinError" ? error.code : error.name,
    message: isSealed ? SEALED_MESSAGE : wellFormed(error.message),
    details: [error],
    nonRetryable: !retryable,
    nextRetryDelay: delayMs,
  });
  // The Web UI shows this, and the place that matters is in the user's code.
  failure.stack = isSealed ? "" : stack;
  return failure;
}
