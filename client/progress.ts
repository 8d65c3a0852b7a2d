// What the server knows of a run's work in progress, which its history does not hold.
import proto from "@temporalio/proto";
import { optionalTsToMs } from "../temporal/sdk-internals.js";
import type { Progress } from "./follow/backend.js";
import { HistoryReader } from "./follow/history.js";
import { type Description, isPaused } from "./ownership.js";
import type { ServerLink } from "./server-link.js";

const { PendingActivityState, PendingWorkflowTaskState, TaskQueueType } = proto.temporal.api.enums.v1;

/** A worker that is starting, or between two polls, is not missing. */
export const PATIENCE_MS = 3000;

/** While a worker has a workflow task, even a dead worker, what comes for the run stays out of its history. */
export const holdsEventsBack = ({ pendingWorkflowTask }: Description): boolean =>
  pendingWorkflowTask?.state === PendingWorkflowTaskState.PENDING_WORKFLOW_TASK_STATE_STARTED;

export async function progressIn(link: ServerLink, description: Description): Promise<Progress> {
  const { pendingActivities = [], pendingWorkflowTask, executionConfig } = description;
  const ownQueue = executionConfig?.taskQueue?.name ?? "";
  const attempts: Progress["attempts"] = new Map();
  const unserved: Promise<string[]>[] = [];
  const asked = new Set<string>();
  for (const { activityId, attempt, lastFailure, state, scheduledTime, activityOptions } of pendingActivities) {
    const error = lastFailure && (await new HistoryReader(link.converter).decodeFailure(lastFailure));
    attempts.set(activityId ?? "", { attempt: attempt ?? 1, ...(error && { lastError: error.message }) });
    const queue = activityOptions?.taskQueue?.name || ownQueue;
    if (state !== PendingActivityState.PENDING_ACTIVITY_STATE_SCHEDULED || asked.has(queue)) continue;
    asked.add(queue);
    unserved.push(ifUnserved(link, queue, TaskQueueType.TASK_QUEUE_TYPE_ACTIVITY, optionalTsToMs(scheduledTime)));
  }
  if (pendingWorkflowTask?.state === PendingWorkflowTaskState.PENDING_WORKFLOW_TASK_STATE_SCHEDULED) {
    unserved.push(
      ifUnserved(
        link,
        ownQueue,
        TaskQueueType.TASK_QUEUE_TYPE_WORKFLOW,
        optionalTsToMs(pendingWorkflowTask.scheduledTime),
      ),
    );
  }
  const unservedQueues = [...new Set((await Promise.all(unserved)).flat())];
  return isPaused(description) ? { attempts, unservedQueues: [], pausedOnServer: true } : { attempts, unservedQueues };
}

/**
 * The server lists a poller for minutes after its death. But a live worker takes work at once, or if it is full,
 * has polled since the work began to wait.
 */
async function ifUnserved(
  link: ServerLink,
  name: string,
  taskQueueType: number,
  since = Date.now(),
): Promise<string[]> {
  const { temporal, namespace } = link;
  const { pollers = [] } = await link.request(() =>
    temporal.workflowService.describeTaskQueue({ namespace, taskQueue: { name }, taskQueueType }),
  );
  const isFresh = Date.now() - since < PATIENCE_MS;
  return pollers.some(({ lastAccessTime }) => isFresh || (optionalTsToMs(lastAccessTime) ?? 0) >= since) ? [] : [name];
}
