// When a run with the durability "sync" or "async" gives its ready tasks to a durable batch.
import { bytesOf, fitsDurableBatch } from "../src/engine/index.js";
import {
  DURABLE_BATCH_PREFIX,
  type DurableBatchReport,
  type DurableBatchRequest,
  LOST_TASK,
  limitsOf,
  type RunLimits,
  type RunState,
  type RunTask,
  type StatePage,
  UNRECORDED_KEY,
  type WorkerNotes,
} from "../src/format/index.js";
import { progressIn } from "../temporal/durable-batch.js";
import { errorInFailure } from "../temporal/failures.js";

const PAGE_CHARACTERS = 400_000;

export interface DurableBatch {
  id: string;
  tasks: RunTask[];
  request: DurableBatchRequest;
}

export class DurableBatches {
  /** The batch whose report the scheduler has not taken in yet. Until then the state stands still. */
  private current: (DurableBatch & { stateText?: string }) | undefined;
  private count = 0;
  private readonly limits: RunLimits;
  private readonly alone = new Set<string>();
  /** A worker's copy, and the count of inputs at which it equals the state. */
  private copy: { id?: string; input: number };
  private stateCharacters = 0;
  /** Quick tasks since the last slow one. Asking for the state is worth its cost once they would have cost as much. */
  private streak = 0;
  /** The last batch got nowhere, or met slow tasks. Those that were ready beside them are spread over the workers. */
  private sitsOut = false;
  /** The count of inputs after the last batch that began no task. */
  private stalledAt: number | undefined;

  constructor(
    private readonly state: RunState,
    private readonly durability: "sync" | "async",
    copy: string | undefined,
  ) {
    this.limits = limitsOf(state);
    this.copy = { id: copy, input: 0 };
  }

  /** The last input was a batch that began no task. A new segment would not know that, and would try the same again. */
  get hasStalled(): boolean {
    return this.stalledAt === this.state.counters.input;
  }

  /** Gives nothing if these tasks are to start by themselves. A local one cannot run beside a batch. */
  open(waiting: readonly RunTask[]): DurableBatch | undefined {
    const { limits, sitsOut, durability } = this;
    this.sitsOut = false;
    if (sitsOut) return undefined;
    const alone = [...this.alone];
    const fits = (task: RunTask, heartbeatTimeout: number): boolean =>
      !task.task.begunAs && fitsDurableBatch(task, { heartbeatTimeout, alone }, limits);
    const heartbeatTimeout = waiting.find(
      (task) =>
        !task.activity.local &&
        task.activity.heartbeatTimeout <= limits.maxBatchedHeartbeatMs &&
        fits(task, task.activity.heartbeatTimeout),
    )?.activity.heartbeatTimeout;
    if (heartbeatTimeout === undefined || waiting.some((task) => task.activity.local && !fits(task, 0)))
      return undefined;

    const tasks = waiting.filter((task) => fits(task, heartbeatTimeout));
    const copy = this.copy.input === this.state.counters.input ? this.copy.id : undefined;
    const earned = (this.streak + tasks.length) * limits.charactersPerLocalActivity;
    const maxCharacters = Math.max(limits.minQueriedCharacters, earned);
    if (!copy && this.stateCharacters > maxCharacters) return undefined;
    const ready = tasks.map(({ activityId }) => activityId);
    const request = { durableBatch: { ready, durability, heartbeatTimeout, alone, copy, maxCharacters } };
    this.current = { id: `${DURABLE_BATCH_PREFIX}${++this.count}`, tasks, request };
    return this.current;
  }

  /** What a batch that gave no report has made durable. Each task that it may have begun has lost an attempt. */
  reportOfFailure(failure: unknown): DurableBatchReport {
    const { input, activity } = this.state.counters;
    const { name, type } = ((failure as Error | undefined)?.cause ?? failure ?? {}) as { name?: string; type?: string };
    const neverRan =
      name === "CancelledFailure" || type === "NotFoundError" || errorInFailure(failure).code === "WRONG_KEY";
    const first = neverRan ? [] : (this.current?.request.durableBatch.ready.slice(0, this.limits.maxLocalTasks) ?? []);
    const { ends = [], running = first } = progressIn(failure) ?? {};
    const begun = Object.fromEntries(running.map((activityId) => [activityId, LOST_TASK]));
    return { basis: { input, activity }, ends, begun, stateCharacters: 0, milliseconds: 0 };
  }

  /** Call it once the scheduler has taken a batch's report in. Tells whether that was of a durable batch. */
  close({ ends, begun, copy, stateCharacters }: DurableBatchReport): boolean {
    if (!this.current) return false;
    this.current = undefined;
    this.copy = { id: copy, input: this.state.counters.input };
    this.stateCharacters = (stateCharacters || this.stateCharacters) + bytesOf(ends);
    this.streak += ends.length;
    const hasBegun = Object.keys(begun).length > 0;
    this.sitsOut = ends.length === 0 || hasBegun;
    if (ends.length === 0 && !hasBegun) this.stalledAt = this.state.counters.input;
    return true;
  }

  /** Of a task that has had an activity of its own. */
  note({ activityType }: RunTask, outcome: WorkerNotes | undefined): void {
    this.alone.delete(activityType);
    this.streak++;
    if (outcome && !outcome.runsAlone) return;
    this.streak = 0;
    this.alone.add(activityType);
    for (const oldest of this.alone) if (this.alone.size > this.limits.maxAloneNodes) this.alone.delete(oldest);
  }

  /** Without a position it tells only whether the run still waits for that batch. */
  readState(id: string, from?: number): StatePage | undefined {
    const { current } = this;
    if (current?.id !== id) return undefined;
    if (from === undefined) return { text: "", length: 0 };
    current.stateText ??= JSON.stringify(this.state);
    const { length } = current.stateText;
    const fits = length <= current.request.durableBatch.maxCharacters;
    const text = fits ? current.stateText.slice(from, from + PAGE_CHARACTERS) : "";
    return { [UNRECORDED_KEY]: true, text, length } as StatePage;
  }
}
