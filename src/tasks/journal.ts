import { isMyelinError } from "../errors/myelin-error.js";
import { type JournalEntry, type LogReference, since } from "../format/index.js";
import type { LogReading } from "./host.js";
import type { Invocation } from "./invocation.js";

type Index = Map<string, { entry: JournalEntry; position: number }>;

/**
 * A task's recorded steps and waits, for one invocation. They come back in the order they first ended, so that parallel
 * lines of a function make their next requests in the same order as before, and get the same keys.
 */
export class Journal {
  private index: Promise<Index> | undefined;
  private readonly due: { position: number; release: () => void }[] = [];
  private sending = Promise.resolve(true);
  private signals = 0;

  constructor(
    private readonly invocation: Invocation,
    private readonly readLog: (reference: LogReference, how: LogReading) => Promise<readonly unknown[]>,
  ) {}

  async find(key: string): Promise<JournalEntry | undefined> {
    return (await this.load()).get(key)?.entry;
  }

  /** Asks the run, which may have added to what was sent. */
  async findLatest(key: string): Promise<JournalEntry | undefined> {
    return (await this.fetch({ latest: true, mayBeGone: true })).get(key)?.entry;
  }

  /** Like `find`, but an entry comes only after the earlier ones that have been asked for. */
  async replay(key: string): Promise<JournalEntry | undefined> {
    const found = (await this.load()).get(key);
    if (!found) return undefined;
    const { position } = found;
    await this.invocation.hold(
      () =>
        new Promise<void>((release) => {
          if (this.due.push({ position, release }) === 1) this.releaseWhenQuiet();
        }),
    );
    return found.entry;
  }

  /** Tells whether the function may go on in this invocation. A local one ends, and takes the entries along. */
  record(entries: JournalEntry[]): Promise<boolean> {
    // One at a time, or the run could record them in another order than the function saw them end.
    const sent = this.sending.then(() => this.send(entries));
    this.sending = sent;
    return sent;
  }

  /** Like `record`, for the entries that are on their way already. */
  flush(): Promise<boolean> {
    return this.sending;
  }

  private async send(entries: JournalEntry[]): Promise<boolean> {
    const { invocation } = this;
    const { host, unsentSteps } = invocation;
    if (host.isLocal) {
      for (const entry of entries) unsentSteps.set(entry.key, entry);
      void invocation.suspend();
      return false;
    }
    try {
      await this.signal(entries);
    } catch (error) {
      // If the store has refused the value, another attempt would only repeat the step.
      const retryable = !(isMyelinError(error) && error.code === "STORAGE_FAILED") || error.retryable;
      void invocation.fail(error, { retryable });
      return false;
    }
    for (const { key } of entries) unsentSteps.delete(key);
    return true;
  }

  private signal(entries: JournalEntry[]): Promise<void> {
    const { host, task } = this.invocation;
    const { historyId, activityId, attempt } = host;
    const writer = { historyId, activity: Number(activityId), attempt, signal: ++this.signals };
    return host.recordSteps({ task: task.id, entries, ...(since(task, 2) && { writer }) });
  }

  private releaseWhenQuiet(): void {
    this.invocation.host.platform.whenQuiet(() => {
      this.due
        .sort((a, b) => b.position - a.position)
        .pop()
        ?.release();
      if (this.due.length > 0) this.releaseWhenQuiet();
    });
  }

  private load(): Promise<Index> {
    const { host, task, isRepeat } = this.invocation;
    // A retry has the first attempt's input, which lacks the steps that were recorded since.
    const latest = !host.isLocal && isRepeat;
    this.index ??= this.invocation.hold(() => (latest && since(task, 2) ? this.takeOver() : this.fetch({ latest })));
    return this.index;
  }

  /** An earlier attempt may still be running. From this signal on, the run takes nothing more from it. */
  private async takeOver(): Promise<Index> {
    const taken = this.sending.then(() => this.signal([]));
    this.sending = taken.then(
      () => true,
      () => false,
    );
    await taken;
    return this.fetch({ latest: true });
  }

  private async fetch(how: LogReading): Promise<Index> {
    const { id, journal = { id, length: 0, tail: [] } } = this.invocation.task;
    const entries = journal.length > 0 || how.latest ? ((await this.readLog(journal, how)) as JournalEntry[]) : [];
    return new Map(entries.map((entry, position) => [entry.key, { entry, position }]));
  }
}
