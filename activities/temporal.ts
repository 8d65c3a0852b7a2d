// The task runner as a Temporal activity.
import { ApplicationFailure, Context } from "@temporalio/activity";
import type { Outcome, StepSignal, TaskInput } from "../src/engine/protocol.js";
import { LOG_QUERY, type StartRequest, TASK_QUERY } from "../src/engine/wire.js";
import { type ErrorData, toErrorData } from "../src/error-data.js";
import { isPlainObject } from "../src/json.js";
import type { RetryVerdict, Runnable } from "../src/runnable.js";
import { attemptNumber, type TaskHost } from "../src/tasks/host.js";
import { nodePlatform } from "./platform.js";
import { TaskRunner } from "./task-runner.js";

/** A cancel reaches an activity only in the answer to a heartbeat, so this bounds how long it takes. */
export const HEARTBEAT_MS = 500;

type Activity = (...args: never[]) => unknown;

export interface ActivitiesOptions {
  runnables: readonly Runnable[];
  /** The worker's other activities. Pass them through here, so that one may have the same name as a node. */
  activities?: Readonly<Record<string, Activity>>;
}

/** For a plain Temporal worker that bundles the module which `myelin compile` writes. */
export function createActivities(options: ActivitiesOptions): Record<string, Activity> {
  return activitiesFor(options);
}

/** `graceOver` stops local tasks, which the SDK would wait for however long a shutdown takes. */
export function activitiesFor(
  { runnables, activities = {} }: ActivitiesOptions,
  graceOver?: AbortSignal,
): Record<string, Activity> {
  const runner = new TaskRunner(runnables);
  const route =
    (own: Activity | undefined): Activity =>
    (...args: unknown[]) => {
      const [request] = args;
      if (isPlainObject(request) && "runKey" in request && "site" in request)
        return runActivity(runner, request as unknown as TaskInput, graceOver);
      if (isPlainObject(request) && isPlainObject(request.start) && "runKey" in request.start) {
        return runner
          .start(request as unknown as StartRequest)
          .catch((error) => Promise.reject(toFailure(toErrorData(error), { retryable: false })));
      }
      if (own) return own(...(args as never[]));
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

async function runActivity(runner: TaskRunner, task: TaskInput, graceOver: AbortSignal | undefined): Promise<Outcome> {
  const context = Context.current();
  const { heartbeatTimeoutMs } = context.info;
  // The first beat waits for the interval, so a short task sends none.
  const heartbeat = heartbeatTimeoutMs
    ? setInterval(() => context.heartbeat(), Math.min(HEARTBEAT_MS, heartbeatTimeoutMs / 4))
    : undefined;
  const host = hostFor(context);
  if (host.isLocal && graceOver) host.signal = AbortSignal.any([host.signal, graceOver]);
  const ending = await runner.run(task, host).finally(() => clearInterval(heartbeat));

  if (ending.type === "failed") throw toFailure(ending.error, ending, ending.stack);
  if (ending.type !== "aborted") return ending;
  const { workerShutdown, cancelRequested } = context.cancellationDetails ?? {};
  // A shutdown is nobody's cancel and no fault of the task: the next worker gets it, with its attempts unspent.
  if ((workerShutdown || !context.cancellationSignal.aborted) && !cancelRequested)
    return { type: "handed-back", began: attemptNumber(task, host) - (ending.began ? 0 : 1) };
  throw context.cancellationSignal.reason;
}

function hostFor(context: Context): TaskHost {
  const { activityId, attempt, isLocal, retryPolicy, workflowExecution } = context.info;
  const { workflowId, runId } = workflowExecution as { workflowId: string; runId: string };
  const workflow = () => context.client.workflow.getHandle(workflowId, runId);
  return {
    platform: nodePlatform,
    historyId: runId,
    runId: workflowId,
    activityId,
    attempt,
    maximumAttempts: retryPolicy?.maximumAttempts ?? 0,
    nonRetryableErrorTypes: retryPolicy?.nonRetryableErrorTypes ?? [],
    signal: context.cancellationSignal,
    isLocal,
    recordSteps: (task, entries) => workflow().signal<[StepSignal]>("step", { task, entries }),
    readLog: (id, from) => workflow().query(LOG_QUERY, id, from),
    readTask: (id) => workflow().query(TASK_QUERY, id),
  };
}

function toFailure(error: ErrorData, { retryable, delayMs }: RetryVerdict, stack = ""): ApplicationFailure {
  const failure = ApplicationFailure.create({
    type: error.name === "MyelinError" ? error.code : error.name,
    message: error.message,
    details: [error],
    nonRetryable: !retryable,
    nextRetryDelay: delayMs,
  });
  // The Web UI shows this, and the place that matters is in the user's code.
  failure.stack = stack;
  return failure;
}
