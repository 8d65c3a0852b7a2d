// Workers for the task queues that commands make for themselves, and that nobody polls once those commands have gone.
import { setTimeout as delay } from "node:timers/promises";
import type { Client } from "../../client/client.js";
import type { Run } from "../../client/run.js";
import type { RunSummary } from "../../client/summary.js";
import { hasCode, messageOf } from "../../src/errors/myelin-error.js";
import type { Working } from "./connection.js";
import { say } from "./terminal.js";

const LOOK_MS = 500;
/** Longer than it takes to see that a worker has gone. */
const PATIENCE_MS = 15_000;
const SLOW_LOOK_MS = 2000;

/**
 * Resolves to true once the run has work that no worker takes. A run's tools act on the folder of whichever worker
 * runs them, so a process stands in for another's only when that one has gone.
 */
export async function isLeftWaiting(run: Run, signal: AbortSignal): Promise<boolean> {
  while (!signal.aborted) {
    const status = await run.status().catch(() => undefined);
    if (status?.unservedQueues.length) return true;
    await delay(LOOK_MS, undefined, { ref: false });
  }
  return false;
}

export class StandIns {
  /** For each queue that has a stand-in, the open runs that it is there for. */
  private readonly queues = new Map<string, Set<string>>();
  /** For each run that may come to need one, the time of its latest offer. */
  private readonly offers = new Map<string, number>();
  private isClosed = false;

  constructor(private readonly client: Client) {}

  /** Has `work` start a worker on the run's queue if the run comes to need one. It stops when its runs have ended. */
  offer({ id, taskQueue }: RunSummary, work: () => Promise<Working>): void {
    if (this.queues.get(taskQueue)?.add(id)) return;
    const isWatched = this.offers.has(id);
    this.offers.set(id, performance.now());
    if (isWatched) return;
    void this.standIn(id, taskQueue, work).catch((error) => this.isClosed || say(messageOf(error), "red"));
  }

  close(): void {
    this.isClosed = true;
  }

  /** The command with the run's worker may exit at any time, so this looks for as long as the run is busy. */
  private async comesToBeLeft(id: string): Promise<boolean> {
    const run = this.client.getRun(id);
    try {
      while (!this.isClosed) {
        const status = await run.status().catch(() => undefined);
        if (status?.unservedQueues.length) return true;
        const isRecent = performance.now() - (this.offers.get(id) as number) < PATIENCE_MS;
        if (!isRecent && status?.state !== "running") break;
        await delay(isRecent ? LOOK_MS : SLOW_LOOK_MS, undefined, { ref: false });
      }
      return false;
    } finally {
      this.offers.delete(id);
    }
  }

  private async standIn(id: string, queue: string, work: () => Promise<Working>): Promise<void> {
    const isLeft = await this.comesToBeLeft(id);
    if (!isLeft || this.isClosed || this.queues.get(queue)?.add(id)) return;
    const open = new Set([id]);
    this.queues.set(queue, open);
    let worker: Working | undefined;
    try {
      worker = await work();
      say(`Worker: standing in on the task queue "${queue}"`, "dim");
      while (open.size > 0 && !this.isClosed) {
        await delay(SLOW_LOOK_MS, undefined, { ref: false });
        for (const run of open) if (await this.hasEnded(run)) open.delete(run);
      }
    } finally {
      this.queues.delete(queue);
      await worker?.stop();
    }
    say(`Worker: left the task queue "${queue}"`, "dim");
  }

  private hasEnded(id: string): Promise<boolean> {
    return this.client.describe(id).then(
      ({ endedAt }) => endedAt !== undefined,
      (error) => hasCode(error, "UNKNOWN_RUN"),
    );
  }
}
