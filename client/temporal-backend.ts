import type { WorkflowHandle } from "@temporalio/client";
import { optionalTsToMs } from "@temporalio/common/time";
import proto from "@temporalio/proto";
import type { RunEnd } from "../src/engine/protocol.js";
import { CANCELLED_WITHOUT_WORKER, MEMO_KEY } from "../src/engine/wire.js";
import { isMyelinError } from "../src/errors.js";
import type { HistoryPage, Progress, RunBackend } from "./backend.js";
import { runEnded } from "./errors.js";
import { HistoryReader } from "./history.js";
import type { ServerLink } from "./server-link.js";

const { HistoryEventFilterType, PendingActivityState, PendingWorkflowTaskState, TaskQueueType } =
  proto.temporal.api.enums.v1;

/** A worker that is starting, or between two polls, is not missing. */
const PATIENCE_MS = 3000;
const WATCH_INTERVAL_MS = 4000;

export function noWorkerMessage(runId: string, taskQueue: string): string {
  return `No worker is polling the task queue "${taskQueue}", so run "${runId}" waits. Start one with: myelin worker <module> --task-queue ${taskQueue}`;
}

export class TemporalBackend implements RunBackend {
  private readonly warnedOf = new Set<string>();

  constructor(
    private readonly link: ServerLink,
    readonly id: string,
  ) {}

  async *read(signal?: AbortSignal): AsyncGenerator<HistoryPage> {
    const reader = new HistoryReader(this.link.temporal.options.loadedDataConverter);
    for await (const events of this.pages({}, signal)) yield await reader.read(events);
  }

  async length(): Promise<number> {
    return Number((await this.describe()).workflowExecutionInfo?.historyLength);
  }

  async end(signal?: AbortSignal): Promise<RunEnd> {
    const reader = new HistoryReader(this.link.temporal.options.loadedDataConverter);
    const historyEventFilterType = HistoryEventFilterType.HISTORY_EVENT_FILTER_TYPE_CLOSE_EVENT;
    for await (const events of this.pages({ historyEventFilterType }, signal)) {
      const end = events[0] && (await reader.readEnd(events[0]));
      if (end) return end;
    }
    throw new Error(`The history of run "${this.id}" ends in a way that Myelin does not know.`);
  }

  async send(input: Parameters<RunBackend["send"]>[0]): Promise<void> {
    if (input.type === "cancel") return this.cancel();
    if (!(await this.ifOpen((handle) => handle.signal(input.type, input.payload)))) throw runEnded(this.id);
  }

  private async cancel(): Promise<void> {
    if (!(await this.ifOpen((handle) => handle.cancel()))) return;
    const patience = AbortSignal.timeout(PATIENCE_MS);
    try {
      await this.end(patience);
    } catch (error) {
      if (!patience.aborted) throw error;
      // A run has no clean-up of its own to do. Some other workflow under this id may have.
      const isOurs = (await this.describe()).workflowExecutionInfo?.memo?.fields?.[MEMO_KEY];
      if (isOurs) await this.ifOpen((handle) => handle.terminate(CANCELLED_WITHOUT_WORKER));
    }
  }

  /** Tells whether the run was open to take the request. */
  private async ifOpen(send: (handle: WorkflowHandle) => Promise<unknown>): Promise<boolean> {
    try {
      await this.link.request(() => send(this.link.temporal.workflow.getHandle(this.id)), this.id);
      return true;
    } catch (error) {
      // The server says "not found" of a closed run too.
      if (!isMyelinError(error) || error.code !== "UNKNOWN_RUN") throw error;
      await this.describe();
      return false;
    }
  }

  async progress(): Promise<Progress> {
    const { pendingActivities = [], pendingWorkflowTask, executionConfig } = await this.describe();
    const ownQueue = executionConfig?.taskQueue?.name ?? "";
    const attempts: Progress["attempts"] = new Map();
    const unserved: Promise<string[]>[] = [];
    const asked = new Set<string>();
    for (const { activityId, attempt, lastFailure, state, scheduledTime, activityOptions } of pendingActivities) {
      attempts.set(activityId ?? "", {
        attempt: attempt ?? 1,
        ...(lastFailure?.message && { lastError: lastFailure.message }),
      });
      const queue = activityOptions?.taskQueue?.name || ownQueue;
      if (state !== PendingActivityState.PENDING_ACTIVITY_STATE_SCHEDULED || asked.has(queue)) continue;
      asked.add(queue);
      unserved.push(this.ifUnserved(queue, TaskQueueType.TASK_QUEUE_TYPE_ACTIVITY, optionalTsToMs(scheduledTime)));
    }
    if (pendingWorkflowTask?.state === PendingWorkflowTaskState.PENDING_WORKFLOW_TASK_STATE_SCHEDULED) {
      unserved.push(
        this.ifUnserved(
          ownQueue,
          TaskQueueType.TASK_QUEUE_TYPE_WORKFLOW,
          optionalTsToMs(pendingWorkflowTask.scheduledTime),
        ),
      );
    }
    return { attempts, unservedQueues: [...new Set((await Promise.all(unserved)).flat())] };
  }

  /**
   * The server lists a poller for minutes after its death. But a live worker takes work at once, or if it is full,
   * has polled since the work began to wait.
   */
  private async ifUnserved(name: string, taskQueueType: number, since = Date.now()): Promise<string[]> {
    const { temporal, namespace } = this.link;
    const { pollers = [] } = await this.link.request(() =>
      temporal.workflowService.describeTaskQueue({ namespace, taskQueue: { name }, taskQueueType }),
    );
    const isFresh = Date.now() - since < PATIENCE_MS;
    return pollers.some(({ lastAccessTime }) => isFresh || (optionalTsToMs(lastAccessTime) ?? 0) >= since)
      ? []
      : [name];
  }

  private describe(): Promise<proto.temporal.api.workflowservice.v1.DescribeWorkflowExecutionResponse> {
    const { temporal, namespace } = this.link;
    return this.link.request(
      () => temporal.workflowService.describeWorkflowExecution({ namespace, execution: { workflowId: this.id } }),
      this.id,
    );
  }

  private async *pages(
    options: { historyEventFilterType?: number },
    signal?: AbortSignal,
  ): AsyncGenerator<proto.temporal.api.history.v1.IHistoryEvent[]> {
    const { link, id } = this;
    const request = { ...options, waitNewEvent: true, namespace: link.namespace, execution: { workflowId: id } };
    let nextPageToken: Uint8Array | undefined;
    do {
      const send = () => link.temporal.workflowService.getWorkflowExecutionHistory({ ...request, nextPageToken });
      const page = await this.watching(link.persist(send, id, signal));
      nextPageToken = page.nextPageToken;
      yield page.history?.events ?? [];
    } while (nextPageToken?.length);
  }

  /** When a run is silent for long, looks whether that is for want of a worker, and says so once. */
  private async watching<Value>(waiting: Promise<Value>): Promise<Value> {
    const timer = setTimeout(async () => {
      const { unservedQueues } = await this.progress().catch(() => ({ unservedQueues: [] }));
      for (const queue of unservedQueues) {
        if (!this.warnedOf.has(queue)) this.link.warn(noWorkerMessage(this.id, queue));
        this.warnedOf.add(queue);
      }
    }, WATCH_INTERVAL_MS);
    return waiting.finally(() => clearTimeout(timer));
  }
}
