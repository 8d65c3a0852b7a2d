// A step that fails runs again in the next attempt, unless the function has caught the failure and acted on it. Then
// the failure is a fact, or a payment that fell back on another card could be made with both.

import { propertyOf } from "../errors/myelin-error.js";
import { listOf, MAX_CAUSES } from "../failures/error-data.js";
import type { JournalEntry } from "../format/index.js";
import type { FailureWatcher, Invocation } from "./invocation.js";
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
  /** Other steps ran at the same time, so those that come later need have nothing to do with it. */
  hadCompany: boolean;
  isSent?: true;
}

export class CaughtFailures implements FailureWatcher {
  /** Those of this attempt that are not yet facts. */
  private readonly open = new Set<StepFailure>();
  /** By what was thrown. One that the journal had already has no `failure`. */
  private readonly thrown = new Map<unknown, { key: string; failure?: StepFailure }>();
  private readonly steps = { begun: 0, running: 0 };

  constructor(
    private readonly invocation: Invocation,
    private readonly journal: Journal,
  ) {
    invocation.failures = this;
  }

  /** From the step's request until `end`. */
  beginStep(): { hasCompany(): boolean; end(): void } {
    const { steps } = this;
    const [number, wasAlone] = [++steps.begun, steps.running++ === 0];
    return { hasCompany: () => !wasAlone || steps.begun > number, end: () => void steps.running-- };
  }

  add(error: unknown, failure: StepFailure): void {
    this.open.add(failure);
    this.thrown.set(error, { key: failure.entry.key, failure });
  }

  /** Gives the error back. */
  addRecorded(error: unknown, key: string): unknown {
    this.thrown.set(error, { key });
    return error;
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

  /** A failure among parallel steps that the function passes on was not dealt with, whatever the others went on to do. */
  traceFailure(error: unknown): string | undefined {
    const passedOn = causesOf(error).flatMap((cause) => this.thrown.get(cause) ?? []);
    for (const { failure } of passedOn) if (failure?.hadCompany) this.open.add(failure);
    return passedOn.find(({ failure }) => !failure || (failure.isSent && !this.open.has(failure)))?.key;
  }

  /** Nothing came of them, so the next attempt tries those steps again. */
  beforeFailure(): void {
    const sent = [...this.open].filter(({ isSent }) => isSent);
    const entries = sent.map(({ entry: { key } }): JournalEntry => ({ key, withdrawn: true }));
    if (entries.length > 0) void this.invocation.hold(() => this.journal.record(entries));
  }
}

/** The error itself, its causes, and those that it aggregates. */
function causesOf(error: unknown, depth = 0): unknown[] {
  const [cause, errors] = ["cause", "errors"].map((key) => propertyOf(error, key));
  const inner = [...(cause === undefined ? [] : [cause]), ...(depth === 0 ? listOf(errors) : [])];
  return [error, ...(depth < MAX_CAUSES ? inner.flatMap((next) => causesOf(next, depth + 1)) : [])];
}
