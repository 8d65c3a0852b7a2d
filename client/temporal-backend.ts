import type { WorkflowHandle } from "@temporalio/client";
import type { LoadedDataConverter } from "@temporalio/common";
import proto from "@temporalio/proto";
import { isRollingBack } from "../src/engine/index.js";
import { hasCode, MyelinError } from "../src/errors/myelin-error.js";
import { CANCELLED_WITHOUT_WORKER, type RunEnd, type RunMemo, type RunState } from "../src/format/index.js";
import { optionalTsToMs } from "../temporal/sdk-internals.js";
import { runEnded } from "./errors.js";
import type { HistoryPage, Launch, Listening, Progress, ReadOptions, RunBackend } from "./follow/backend.js";
import { HistoryReader, positionOf, segmentIn } from "./follow/history.js";
import { listen, type PendingActivity } from "./follow/listen.js";
import { readReplica } from "./follow/replica.js";
import { startWorkflow } from "./launch.js";
import { ownMemoIn } from "./listing.js";
import { type Description, describeRun, isMarked, typeOf } from "./ownership.js";
import type { ServerLink } from "./server-link.js";

const { HistoryEventFilterType, PendingActivityState, PendingWorkflowTaskState, TaskQueueType } =
  proto.temporal.api.enums.v1;

/** A worker that is starting, or between two polls, is not missing. */
const PATIENCE_MS = 3000;
const WATCH_INTERVAL_MS = 4000;

export function noWorkerMessage(runId: string, taskQueue: string): string {
  return `No worker is polling the task queue "${taskQueue}", so run "${runId}" waits. Start one with: myelin worker <module> --task-queue ${taskQueue}`;
}

function successorIn(events: readonly proto.temporal.api.history.v1.IHistoryEvent[]): string | undefined {
  return events.at(-1)?.workflowExecutionContinuedAsNewEventAttributes?.newExecutionRunId ?? undefined;
}

export class TemporalBackend implements RunBackend {
  private readonly warnedOf = new Set<string>();

  constructor(
    private readonly link: ServerLink,
    readonly id: string,
    /** The runnable's. Without it, the handle keeps to the one that it first finds under this id. */
    private name?: string,
  ) {}

  async *read({ after, signal, isOnce }: ReadOptions = {}): AsyncGenerator<HistoryPage> {
    let runId = after === undefined ? undefined : await this.findSegment(after, signal);
    let reader: HistoryReader | undefined;
    let isOwn = false;
    do {
      const pages = this.pages({ runId, waitNewEvent: !isOnce }, signal);
      runId = undefined;
      for await (const events of pages) {
        const [first] = events;
        const started = first?.workflowExecutionStartedEventAttributes;
        const type = started?.workflowType?.name;
        if (!isOwn)
          isOwn = (isMarked(started?.memo) && type === (this.name ?? type)) || (await this.isSurelyOwn(signal));
        let snapshot: HistoryPage["snapshot"];
        let version: HistoryPage["version"];
        if (first && started) {
          const segment = await segmentIn(started.memo, this.converter);
          const isMidRun = !reader && segment.number > 0;
          reader = new HistoryReader(this.converter, segment);
          version = segment.version;
          if (isMidRun) snapshot = await reader.readSnapshot(first);
        }
        runId = successorIn(events);
        if (!reader) continue;
        const page = await reader.read(events);
        yield { ...page, snapshot, version };
      }
    } while (runId);
  }

  async head(): Promise<{ position: number; identity: string }> {
    const { memo, historyLength, firstRunId } = (await this.describe()).workflowExecutionInfo ?? {};
    const position = positionOf((await segmentIn(memo, this.converter)).number, historyLength);
    return { position, identity: firstRunId ?? "" };
  }

  async end(): Promise<RunEnd> {
    const isOwn = this.link.justStarted.has(this.id) || (await this.isSurelyOwn());
    const event = await this.closingEvent();
    const isCancelled = Boolean(event.workflowExecutionCanceledEventAttributes);
    const own = isOwn && !isCancelled ? undefined : await this.ownMemo();
    const end = own?.hasUndoErrors
      ? (await readReplica(this)).end
      : await new HistoryReader(this.converter).readEnd(event);
    if (end) return end;
    throw new Error(`The history of run "${this.id}" ends in a way that Myelin does not know.`);
  }

  private async closingEvent(signal?: AbortSignal): Promise<proto.temporal.api.history.v1.IHistoryEvent> {
    const historyEventFilterType = HistoryEventFilterType.HISTORY_EVENT_FILTER_TYPE_CLOSE_EVENT;
    // Without a run id, each round asks for the latest segment.
    while (true) {
      for await (const events of this.pages({ historyEventFilterType }, signal)) {
        if (events[0] && !successorIn(events)) return events[0];
      }
    }
  }

  async launchBeside(launch: Launch): Promise<void> {
    const taskQueue = launch.taskQueue ?? (await this.describe()).executionConfig?.taskQueue?.name ?? "";
    await startWorkflow(this.link, { ...launch, taskQueue });
  }

  beside(id: string): RunBackend {
    return new TemporalBackend(this.link, id);
  }

  listen(state: RunState): Listening {
    const readPending = async (): Promise<PendingActivity[]> => {
      const reader = new HistoryReader(this.converter);
      return Promise.all((await this.describe()).pendingActivities.map((pending) => reader.readPending(pending)));
    };
    const { recentPending, redis } = this.link;
    return listen(state, redis, () => {
      const pending = recentPending.get(this.id) ?? readPending();
      recentPending.set(this.id, pending, { noUpdateTTL: true });
      return pending;
    });
  }

  private get converter(): LoadedDataConverter {
    return this.link.temporal.options.loadedDataConverter;
  }

  /** The latest execution that began no later than this event. */
  private async findSegment(cursor: number, signal: AbortSignal | undefined): Promise<string | undefined> {
    let runId =
      (await this.link.persist(() => this.describe(), this.id, signal)).workflowExecutionInfo?.execution?.runId ??
      undefined;
    while (true) {
      const { value: [first] = [] } = await this.pages({ runId, maximumPageSize: 1 }, signal).next();
      const started = first?.workflowExecutionStartedEventAttributes;
      if ((await segmentIn(started?.memo, this.converter)).cursor <= cursor) return runId;
      runId = started?.continuedExecutionRunId;
    }
  }

  async send(input: Parameters<RunBackend["send"]>[0]): Promise<void> {
    if (input.type === "cancel") return this.cancel();
    // A signal under a key that the run's workers lack would hold the run up for good, and one under none would leak.
    await this.ownMemo();
    if (!(await this.ifOpen((handle) => handle.signal(input.type, input.payload)))) throw runEnded(this.id);
  }

  private async ownMemo(): Promise<RunMemo> {
    return ownMemoIn(this.link, (await this.describe()).workflowExecutionInfo);
  }

  private async cancel(): Promise<void> {
    await this.describe({ mustBeSure: true });
    if (!(await this.ifOpen((handle) => handle.cancel()))) return;
    const patience = AbortSignal.timeout(PATIENCE_MS);
    try {
      await this.closingEvent(patience);
    } catch (error) {
      if (!patience.aborted) throw error;
      if (!(await this.mayHaveToUndo())) await this.ifOpen((handle) => handle.terminate(CANCELLED_WITHOUT_WORKER));
    }
  }

  /** Such a run must be left to end by itself, however long it has to wait for a worker. */
  private async mayHaveToUndo(): Promise<boolean> {
    const replica = await readReplica(this).catch((error) =>
      hasCode(error, "WRONG_KEY", "NEWER_FORMAT", "STORAGE_FAILED") ? undefined : Promise.reject(error),
    );
    const { state } = replica?.foresee() ?? {};
    return !replica || (state !== undefined && isRollingBack(state));
  }

  /** Tells whether the run was open to take the request. */
  private async ifOpen(send: (handle: WorkflowHandle) => Promise<unknown>): Promise<boolean> {
    try {
      await this.link.request(() => send(this.link.temporal.workflow.getHandle(this.id)), this.id);
      return true;
    } catch (error) {
      // The server says "not found" of a closed run too.
      if (!hasCode(error, "UNKNOWN_RUN")) throw error;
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
      const error = lastFailure && (await new HistoryReader(this.converter).decodeFailure(lastFailure));
      attempts.set(activityId ?? "", { attempt: attempt ?? 1, ...(error && { lastError: error.message }) });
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

  private async describe({ mustBeSure = false } = {}): Promise<Description> {
    const description = await describeRun(this.link, this.id, { name: this.name, mustBeSure });
    this.name = typeOf(description);
    return description;
  }

  /** Rejects if it is no run. It gives false for a workflow that no worker has begun, which may yet turn out to be none. */
  private async isSurelyOwn(signal?: AbortSignal): Promise<boolean> {
    return isMarked((await this.link.persist(() => this.describe(), this.id, signal)).workflowExecutionInfo?.memo);
  }

  private async *pages(
    {
      runId,
      ...options
    }: { runId?: string; historyEventFilterType?: number; maximumPageSize?: number; waitNewEvent?: boolean },
    signal?: AbortSignal,
  ): AsyncGenerator<proto.temporal.api.history.v1.IHistoryEvent[]> {
    const { link, id } = this;
    const request = { waitNewEvent: true, ...options, namespace: link.namespace, execution: { workflowId: id, runId } };
    let nextPageToken: Uint8Array | undefined;
    do {
      const send = () => link.temporal.workflowService.getWorkflowExecutionHistory({ ...request, nextPageToken });
      const page = await this.watching(link.persist(send, id, signal)).catch((error) => {
        if (!runId || !hasCode(error, "UNKNOWN_RUN")) throw error;
        const message = `The server has deleted that part of the history of run "${id}". Follow it from the cursor that status() gives.`;
        throw new MyelinError({ code: "HISTORY_EXPIRED", message });
      });
      nextPageToken = page.nextPageToken;
      yield page.history?.events ?? [];
    } while (nextPageToken?.length);
  }

  /** When a run is silent for long, looks whether that is for want of a worker or through a fault, and says so once. */
  private async watching<Value>(waiting: Promise<Value>): Promise<Value> {
    const timer = setTimeout(async () => {
      for (const warning of await this.findTrouble().catch(() => [])) {
        if (!this.warnedOf.has(warning)) this.link.warn(warning);
        this.warnedOf.add(warning);
      }
    }, WATCH_INTERVAL_MS);
    return waiting.finally(() => clearTimeout(timer));
  }

  private async findTrouble(): Promise<string[]> {
    const { link, id } = this;
    const request = { namespace: link.namespace, execution: { workflowId: id }, maximumPageSize: 1 };
    const [{ unservedQueues }, { history }] = await Promise.all([
      this.progress(),
      link.request(() => link.temporal.workflowService.getWorkflowExecutionHistoryReverse(request), id),
    ]);
    const warnings = unservedQueues.map((queue) => noWorkerMessage(id, queue));
    // The server tries a workflow task again without end, and records only its first failure.
    const failure = history?.events?.find((event) => event.workflowTaskFailedEventAttributes)
      ?.workflowTaskFailedEventAttributes?.failure;
    if (!failure) return warnings;
    const { message } = await new HistoryReader(this.converter).decodeFailure(failure);
    return [...warnings, `Run "${id}" is held up, and goes on once its worker can read it: ${message}`];
  }
}
