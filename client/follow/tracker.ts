import type { Notice } from "../../src/engine/index.js";
import { MyelinError } from "../../src/errors/myelin-error.js";
import type { RunState } from "../../src/format/index.js";
import type { HistoryPage, RunBackend } from "./backend.js";
import { outputOf } from "./events.js";
import { Replica } from "./replica.js";

interface Waiter {
  test(notices: readonly Notice[]): void;
  fail(error: unknown): void;
}

/** More than any one segment holds. */
const FAR_BEHIND = 100_000;

/** A handle's replica of its run. It reads on from where it stopped, and only while someone is waiting. */
export class Tracker {
  replica = new Replica();
  private pages: AsyncIterator<HistoryPage> | undefined;
  private readonly waiters = new Set<Waiter>();
  private reading = false;
  private identity: string | undefined;

  constructor(private readonly backend: RunBackend) {}

  /** Brings the replica up to the present. */
  async present(): Promise<Replica> {
    const { position: length, identity } = await this.backend.head();
    // The run was deleted, and another was started under its id.
    if (identity !== (this.identity ?? identity)) this.forget();
    this.identity = identity;
    // Beginning anew at the latest segment is quicker than reading through those between, which may be gone.
    if (!this.reading && length - this.replica.position > FAR_BEHIND) this.reset();
    return this.until(() => (this.replica.end || this.replica.position >= length ? this.replica : undefined));
  }

  /** The state with every signal so far taken in. The first step needs a worker. */
  async foreseen(signal?: AbortSignal): Promise<RunState> {
    await this.present();
    return this.until(() => {
      const { state, end } = this.replica;
      if (!state && end) outputOf(end);
      return this.replica.foresee().state;
    }, signal);
  }

  /** Tests now, and after each page, until the test gives something. It must do so, or throw, once the run has ended. */
  until<Value>(test: (notices: readonly Notice[]) => Value | undefined, signal?: AbortSignal): Promise<Value> {
    return new Promise((resolve, reject) => {
      const leave = (): void => {
        this.waiters.delete(waiter);
        signal?.removeEventListener("abort", abort);
      };
      const abort = (): void => waiter.fail(signal?.reason);
      const waiter: Waiter = {
        test(notices) {
          try {
            const value = test(notices);
            if (value === undefined) return;
            leave();
            resolve(value);
          } catch (error) {
            waiter.fail(error);
          }
        },
        fail(error) {
          leave();
          reject(error);
        },
      };
      signal?.throwIfAborted();
      signal?.addEventListener("abort", abort);
      this.waiters.add(waiter);
      waiter.test([]);
      void this.read();
    });
  }

  private reset(): void {
    this.pages = undefined;
    this.replica = new Replica();
  }

  /** Those who still wait, wait for a run that is gone. A reading under way finds that it has been left behind. */
  private forget(): void {
    const gone = new MyelinError({ code: "UNKNOWN_RUN", message: `Run "${this.backend.id}" has been deleted.` });
    for (const waiter of this.waiters) waiter.fail(gone);
    this.reset();
    this.reading = false;
  }

  private async read(): Promise<void> {
    if (this.reading) return;
    this.reading = true;
    const { replica } = this;
    try {
      while (this.waiters.size > 0) {
        this.pages ??= this.backend.read()[Symbol.asyncIterator]();
        const page = await this.pages.next();
        if (replica !== this.replica) return;
        if (page.done) throw new Error(`The history of run "${this.backend.id}" has no more to tell.`);
        const notices = replica.take(page.value);
        for (const waiter of this.waiters) waiter.test(notices);
      }
    } catch (error) {
      if (replica !== this.replica) return;
      this.reset();
      for (const waiter of this.waiters) waiter.fail(error);
    }
    this.reading = false;
  }
}
