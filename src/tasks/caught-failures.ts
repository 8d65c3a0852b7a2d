// A step that fails runs again in the next attempt, unless the function has caught the failure and acted on it. Then
// the failure is a fact, or a payment that fell back on another card could be made with both.
import type { JournalEntry } from "../format/index.js";
import type { Invocation } from "./invocation.js";
import type { Journal } from "./journal.js";

/** A step's promise. A failure that nothing has awaited yet cannot have been caught. */
export class StepPromise<Value> extends Promise<Value> {
  static override readonly [Symbol.species] = Promise;
  isAwaited = false;

  // biome-ignore lint/suspicious/noThenProperty: it is a promise
  override then<Fulfilled = Value, Rejected = never>(
    onFulfilled?: ((value: Value) => Fulfilled | PromiseLike<Fulfilled>) | null,
    onRejected?: ((reason: unknown) => Rejected | PromiseLike<Rejected>) | null,
  ): Promise<Fulfilled | Rejected> {
    this.isAwaited = true;
    return super.then(onFulfilled, onRejected);
  }
}

export interface StepFailure {
  entry: JournalEntry;
  promise: { isAwaited: boolean };
  isSent?: true;
}

export class CaughtFailures {
  /** Those of this attempt that are not yet facts. */
  private readonly open = new Set<StepFailure>();

  constructor(
    private readonly invocation: Invocation,
    private readonly journal: Journal,
  ) {
    invocation.beforeFailure = () => this.withdraw();
  }

  add(failure: StepFailure): void {
    this.open.add(failure);
  }

  /** Those that a request which is made now may follow from. */
  caught(): StepFailure[] {
    return [...this.open].filter(({ promise }) => promise.isAwaited);
  }

  /**
   * Comes before the work that follows from them, which a crash may leave done and unrecorded. Tells whether the
   * function may go on. A local task's failures travel with its next record, as all its work may be repeated anyway.
   */
  async send(failures: readonly StepFailure[]): Promise<boolean> {
    if (this.invocation.host.isLocal || failures.length === 0) return true;
    const unsent = failures.filter(({ isSent }) => !isSent);
    for (const failure of unsent) failure.isSent = true;
    // With none to send, it still waits for the signal of a parallel step that sent them.
    return unsent.length > 0 ? this.journal.record(unsent.map(({ entry }) => entry)) : this.journal.flush();
  }

  /** That work has had its effect, or may have. */
  settle(failures: readonly StepFailure[]): void {
    for (const failure of failures) this.open.delete(failure);
  }

  /** Nothing came of them, so the next attempt tries those steps again. */
  private withdraw(): void {
    const sent = [...this.open].filter(({ isSent }) => isSent);
    const entries = sent.map(({ entry: { key } }): JournalEntry => ({ key, withdrawn: true }));
    if (entries.length > 0) void this.invocation.hold(() => this.journal.record(entries));
  }
}
