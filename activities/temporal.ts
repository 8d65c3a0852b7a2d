// The task runner as a Temporal activity.
import { ApplicationFailure, Context } from "@temporalio/activity";
import type { Outcome, RunStart, StepSignal, TaskInput } from "../src/engine/protocol.js";
import { LOG_QUERY, type StartRequest, TASK_QUERY } from "../src/engine/wire.js";
import { type ErrorData, toErrorData } from "../src/error-data.js";
import type { RetryVerdict, Runnable } from "../src/runnable.js";
import type { TaskHost } from "./host.js";
import { TaskRunner } from "./task-runner.js";

/** A cancel reaches an activity only in the answer to a heartbeat, so this bounds how long it takes. */
export const HEARTBEAT_MS = 500;

export interface Activities {
  /** The SDK's fallback for every activity type, since the types are the paths of nodes. */
  default(request: TaskInput | StartRequest): Promise<Outcome | RunStart>;
}

export function createActivities(runnables: readonly Runnable[]): Activities {
  const runner = new TaskRunner(runnables);
  return {
    default: (request) =>
      "start" in request
        ? runner.start(request).catch((error) => Promise.reject(toFailure(toErrorData(error), { retryable: false })))
        : runActivity(runner, request),
  };
}

async function runActivity(runner: TaskRunner, task: TaskInput): Promise<Outcome> {
  const context = Context.current();
  const { attempt, heartbeatTimeoutMs } = context.info;
  // The first beat waits for the interval, so a short task sends none.
  const heartbeat = heartbeatTimeoutMs
    ? setInterval(() => context.heartbeat(), Math.min(HEARTBEAT_MS, heartbeatTimeoutMs / 4))
    : undefined;
  const ending = await runner.run(task, hostFor(context)).finally(() => clearInterval(heartbeat));

  if (ending.type === "failed") throw toFailure(ending.error, ending, ending.stack);
  if (ending.type !== "aborted") return ending;
  const { workerShutdown, cancelRequested } = context.cancellationDetails ?? {};
  // A shutdown is nobody's cancel and no fault of the task: the next worker gets it, with its attempts unspent.
  if (workerShutdown && !cancelRequested) return { type: "handed-back", began: ending.began ? attempt : attempt - 1 };
  throw context.cancellationSignal.reason;
}

function hostFor(context: Context): TaskHost {
  const { activityId, attempt, isLocal, retryPolicy, workflowExecution } = context.info;
  const { workflowId, runId } = workflowExecution as { workflowId: string; runId: string };
  const workflow = () => context.client.workflow.getHandle(workflowId, runId);
  return {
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
