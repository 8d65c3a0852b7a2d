import type { WorkflowHandle } from "@temporalio/client";
import { decodePriority } from "@temporalio/common";
import { isRollingBack } from "../src/engine/index.js";
import { hasCode } from "../src/errors/myelin-error.js";
import { CANCELLED_WITHOUT_WORKER, type RunEnd, type RunMemo, type RunState } from "../src/format/index.js";
import { publishLive } from "../src/streams/live.js";
import { sendCancelHint } from "../storage/redis-channel.js";
import { ANY_DURABLE_BATCH, updateOfBatch } from "../temporal/durable-batch.js";
import { cutsOff } from "../temporal/task-order.js";
import { hasCronMemo, stopCron } from "./cron.js";
import { runEnded } from "./errors.js";
import { AttemptReader } from "./follow/attempts.js";
import type { Head, HistoryPage, Launch, Listening, Progress, ReadOptions, RunBackend } from "./follow/backend.js";
import { HistoryReader, positionOf, segmentIn } from "./follow/history.js";
import { listen, type PendingActivity } from "./follow/listen.js";
import { readRecordedBatch } from "./follow/recorded-batch.js";
import { readReplica } from "./follow/replica.js";
import { HistoryPages, successorIn } from "./history-pages.js";
import { startWorkflow } from "./launch.js";
import { usersAttributesIn } from "./marks/search-attributes.js";
import { ownMemoIn, startMemoIn } from "./memos.js";
import { type Description, describeRun, isMarked, typeOf } from "./ownership.js";
import { holdsEventsBack, PATIENCE_MS, progressIn } from "./progress.js";
import type { ServerLink } from "./server-link.js";
import { TroubleWatch } from "./trouble.js";

export class TemporalBackend implements RunBackend {
  private readonly pages: HistoryPages;

  constructor(
    private readonly link: ServerLink,
    readonly id: string,
    /** The runnable's. Without it, the handle keeps to the one that it first finds under this id. */
    private name?: string,
  ) {
    this.pages = new HistoryPages(link, id, new TroubleWatch(link, id));
  }

  async *read({ after, signal, isOnce, skipExpired, withAttempts }: ReadOptions = {}): AsyncGenerator<HistoryPage> {
    let runId = after === undefined ? undefined : await this.findSegment(after, skipExpired, signal);
    let reader: HistoryReader | undefined;
    const attemptReader = withAttempts && new AttemptReader(this.link.converter);
    let isOwn = false;
    do {
      const pages = this.pages.read(runId, isOnce ?? false, signal);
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
          const segment = await segmentIn(started.memo, this.link.converter);
          const isMidRun = !reader && segment.number > 0;
          reader = new HistoryReader(this.link.converter, segment);
          version = segment.version;
          if (isMidRun) snapshot = await reader.readSnapshot(first);
        }
        runId = successorIn(events.at(-1));
        if (!reader) continue;
        const page = await reader.read(events);
        const stranded = page.end && (await reader.readStranded(() => this.describe()));
        yield {
          ...page,
          snapshot,
          version,
          stranded,
          ...(attemptReader && { attempts: await attemptReader.read(events) }),
        };
      }
    } while (runId);
  }

  async head(): Promise<Head> {
    const description = await this.describe();
    const { memo, historyLength, firstRunId, execution } = description.workflowExecutionInfo ?? {};
    const position = positionOf((await segmentIn(memo, this.link.converter)).number, historyLength);
    const batch = await readRecordedBatch(description, this.link.converter);
    return { position, identity: firstRunId ?? "", execution: execution?.runId ?? "", batch };
  }

  async end(): Promise<RunEnd> {
    const isOwn = this.link.justStarted.has(this.id) || (await this.isSurelyOwn());
    const event = await this.pages.closing();
    const isCancelled = Boolean(event.workflowExecutionCanceledEventAttributes);
    const own = isOwn && !isCancelled ? undefined : await this.ownMemo();
    const end = own?.hasUndoErrors
      ? (await readReplica(this)).end
      : await new HistoryReader(this.link.converter).readEnd(event);
    if (end) return end;
    throw new Error(`The history of run "${this.id}" ends in a way that Myelin does not know.`);
  }

  async launchBeside(launch: Launch): Promise<void> {
    const { workflowExecutionInfo: info, executionConfig } = await this.describe();
    const { labels } = await startMemoIn(this.link, info);
    const taskQueue = launch.taskQueue ?? executionConfig?.taskQueue?.name ?? "";
    const searchAttributes = usersAttributesIn(info?.searchAttributes);
    await startWorkflow(this.link, {
      ...launch,
      taskQueue,
      labels,
      searchAttributes,
      priority: decodePriority(info?.priority),
    });
  }

  beside(id: string): RunBackend {
    return new TemporalBackend(this.link, id);
  }

  async isSealed(): Promise<boolean> {
    const fields = Object.values((await this.describe()).workflowExecutionInfo?.memo?.fields ?? {});
    return fields.some(({ metadata }) => Buffer.from(metadata?.encoding ?? []).toString() !== "json/plain");
  }

  warn(message: string): void {
    this.link.warn(message);
  }

  listen(state: RunState): Listening {
    const readPending = async (): Promise<PendingActivity[]> => {
      const reader = new HistoryReader(this.link.converter);
      const description = await this.describe();
      const batch = await readRecordedBatch(description, this.link.converter);
      if (batch) publishLive(state.runKey, updateOfBatch(batch.feed, batch.ends));
      return Promise.all(description.pendingActivities.map((pending) => reader.readPending(pending)));
    };
    const { link, id } = this;
    return listen(state, link, (maxAgeMs) => link.shared.recent(`pending ${id}`, maxAgeMs, readPending));
  }

  /** The latest execution that began no later than this event. */
  private async findSegment(cursor: number, skipExpired = false, signal?: AbortSignal): Promise<string | undefined> {
    const { workflowExecutionInfo: latest } = await this.link.persist(() => this.describe(), this.id, signal);
    let runId = latest?.execution?.runId ?? undefined;
    if ((await segmentIn(latest?.memo, this.link.converter)).cursor <= cursor) return runId;
    for (let later: string | undefined; ; ) {
      const first = await this.pages.first(runId, signal).catch((error) => {
        if (!skipExpired || !hasCode(error, "HISTORY_EXPIRED")) throw error;
      });
      if (!first) return later;
      const started = first.workflowExecutionStartedEventAttributes;
      if ((await segmentIn(started?.memo, this.link.converter)).cursor <= cursor) return runId;
      [later, runId] = [runId, started?.continuedExecutionRunId ?? undefined];
    }
  }

  async send(input: Parameters<RunBackend["send"]>[0]): Promise<void> {
    if (input.type === "cancel") return this.cancel();
    // A signal under a key that the run's workers lack would hold the run up for good, and one under none would leak.
    await this.ownMemo();
    if (!(await this.ifOpen((handle) => handle.signal(input.type, input.payload)))) throw runEnded(this.id);
    if (input.type !== "pause" && input.type !== "turn") return;
    if (cutsOff(input.payload)) this.hintCancel();
    // A durable batch would pass the next safe point before the workflow could recall it.
    else sendCancelHint({ runId: this.id, activityIds: [ANY_DURABLE_BATCH] }, this.link.redis);
  }

  /** Myelin's worker gives its own hint. This one is for a team's own worker, and for a run that no worker ends. */
  private hintCancel(): void {
    sendCancelHint({ runId: this.id }, this.link.redis);
  }

  private async ownMemo(): Promise<RunMemo> {
    return ownMemoIn(this.link, (await this.describe()).workflowExecutionInfo);
  }

  private async cancel(): Promise<void> {
    const { workflowExecutionInfo: info } = await this.describe({ mustBeSure: true });
    await this.cancelIfOpen();
    if (!hasCronMemo(info?.memo)) return;
    await stopCron(this.link, this.id);
    await this.cancelIfOpen();
  }

  private async cancelIfOpen(): Promise<void> {
    if (!(await this.ifOpen((handle) => handle.cancel()))) return;
    this.hintCancel();
    while (!(await this.closesSoon())) {
      const isHeld = holdsEventsBack(await this.describe());
      const replica = await readReplica(this).catch((error) =>
        hasCode(error, "WRONG_KEY", "NEWER_FORMAT", "STORAGE_FAILED") ? undefined : Promise.reject(error),
      );
      const { state } = replica?.foresee() ?? {};
      // A run that may have to undo must be left to end by itself, however long it has to wait for a worker.
      if (!replica || (state && isRollingBack(state))) return;
      if (isHeld && state && !state.end) continue;
      await this.ifOpen((handle) => handle.terminate(CANCELLED_WITHOUT_WORKER));
      return this.hintCancel();
    }
  }

  private async closesSoon(): Promise<boolean> {
    const patience = AbortSignal.timeout(PATIENCE_MS);
    return this.pages.closing(patience).then(
      () => true,
      (error) => !patience.aborted && Promise.reject(error),
    );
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
    return progressIn(this.link, await this.describe());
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
}
