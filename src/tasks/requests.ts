// What the steps and waits of one invocation share: their keys, the journal, and the views of the stores.
import { MyelinError } from "../errors/myelin-error.js";
import type { JournalEntry, LogReference, StoreName, WaitRequest, Write } from "../format/index.js";
import type { StepContext } from "../runnable/context.js";
import type { Runnable } from "../runnable/runnable.js";
import { StoreView } from "../runnable/store-view.js";
import { CaughtFailures } from "./caught-failures.js";
import type { LogReading } from "./host.js";
import { type Invocation, never } from "./invocation.js";
import { Journal } from "./journal.js";

export interface RequestsOptions {
  readLog(reference: LogReference, how?: LogReading): Promise<readonly unknown[]>;
  /** Told of every runnable that the function calls, by the key of the request. */
  onCall(key: string, runnable: Runnable): void;
  /** Whether this very code made the request. If not, a deploy may explain why it now has other arguments. */
  hasRequested(entry: JournalEntry): boolean;
  /** The function is entered only to find a runnable that it calls. Nothing new may be done or waited for. */
  searching: boolean;
  playback?: RecordedSteps;
  trace?: { stepFailed(entry: JournalEntry): void };
}

export interface RecordedSteps {
  /** In a rerun: how the step ended in the recording. It never settles if the step must not be run. */
  recordedStep(key: string): JournalEntry | Promise<never> | undefined;
}

export interface StepInProgress {
  owner: Requests;
  name: string;
  context: StepContext;
  writes: [StoreName, Write][];
  /** The step that it is part of. */
  outer?: StepInProgress;
  /** Its time is up, so nothing that it still does counts. */
  isOver?: true;
  /** Its work will never end. The outermost step is left unrecorded, and the next invocation begins it again. */
  abandon(): void;
}

export const isOver = (step: StepInProgress | undefined): boolean =>
  step !== undefined && (step.isOver === true || isOver(step.outer));

export class Requests {
  readonly idempotencyKey: string;
  readonly stores: Record<StoreName, StoreView> = {
    state: this.newView("state"),
    memory: this.newView("memory"),
    session: this.newView("session"),
  };
  readonly occurrences = new Map<string, number>();
  readonly journal: Journal;
  readonly failures: CaughtFailures;

  constructor(
    readonly invocation: Invocation,
    readonly options: RequestsOptions,
  ) {
    this.journal = new Journal(invocation, options.readLog);
    this.failures = new CaughtFailures(invocation, this.journal);
    this.idempotencyKey = `${invocation.task.retryOf ?? invocation.task.runKey}-${invocation.task.key}`;
  }

  currentStep(): StepInProgress | undefined {
    const step = this.invocation.host.platform.scope.getStore() as StepInProgress | undefined;
    return step?.owner === this ? step : undefined;
  }

  nextKey(kind: string, name: string): string {
    const stem = name ? `${kind}:${name}` : kind;
    const occurrence = (this.occurrences.get(stem) ?? 0) + 1;
    this.occurrences.set(stem, occurrence);
    return `${stem}#${occurrence}`;
  }

  nextWaitKey(kind: string, name: string): string {
    const step = this.currentStep();
    if (!step) return this.nextKey(kind, name);
    const message = `${kind} cannot be used inside the step "${step.name}", because a wait would run the step again. Move it out.`;
    throw new MyelinError({ code: "WAIT_IN_STEP", message });
  }

  wait(request: WaitRequest): Promise<never> {
    return this.options.searching ? never() : this.invocation.suspend(request);
  }

  /** What the journal holds for the request, unless that has been withdrawn. */
  async lookUp(key: string): Promise<JournalEntry | undefined> {
    const entry = await this.journal.replay(key).catch((error) => this.invocation.fail(error, { retryable: true }));
    // A search for an undo finds its call recorded, and would go on to repeat what the function did after it.
    if (this.options.searching && !this.invocation.isOpen) return never();
    return entry?.withdrawn ? undefined : (entry ?? this.options.playback?.recordedStep(key));
  }

  private newView(name: StoreName): StoreView {
    return new StoreView(name, (write) => {
      const step = this.currentStep();
      if (isOver(step)) return false;
      step?.writes.push([name, write]);
      return true;
    });
  }
}
