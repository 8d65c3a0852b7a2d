import { setImmediate as nextTick } from "node:timers/promises";

interface Waiter {
  rank: number;
  go(): void;
  signal?: AbortSignal;
}

/** Lets things happen one at a time, in the order of their ranks, and each only once no task is at work. */
export class Turns {
  /** The highest rank first, and of equal ones the latest. */
  private readonly waiters: Waiter[] = [];
  private readonly working = new Set<string>();
  private onRest: (() => void) | undefined;

  setWorking(activityId: string, isWorking: boolean): void {
    if (isWorking) this.working.add(activityId);
    else if (this.working.delete(activityId) && this.working.size === 0) this.onRest?.();
  }

  /** It never settles if the signal aborts first. */
  waitFor(rank: number, signal?: AbortSignal): Promise<void> {
    return new Promise((go) => {
      let [low, high] = [0, this.waiters.length];
      while (low < high) {
        const middle = (low + high) >>> 1;
        if ((this.waiters[middle] as Waiter).rank > rank) low = middle + 1;
        else high = middle;
      }
      this.waiters.splice(low, 0, { rank, go, signal });
    });
  }

  /** Gives each rank as its turn begins, until nothing waits. */
  async *take(): AsyncGenerator<number> {
    for (;;) {
      await nextTick();
      while (this.working.size > 0) {
        await new Promise<void>((resolve) => {
          this.onRest = resolve;
        });
        await nextTick();
      }
      while (this.waiters.at(-1)?.signal?.aborted) this.waiters.pop();
      const next = this.waiters.pop();
      if (!next) return;
      yield next.rank;
      next.go();
    }
  }
}
