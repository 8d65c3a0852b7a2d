// One entry into a task's function, from its start to whichever end comes first: a result, a wait, an error or an abort.

import type { JournalEntry, Request, TaskInput, TaskResult } from "../src/engine/protocol.js";
import { toErrorData } from "../src/error-data.js";
import { isRetryable } from "../src/retry.js";
import type { RetryVerdict } from "../src/runnable.js";
import type { Ending, TaskHost } from "./host.js";

/** A new promise each time, so that whatever awaits it can be collected. */
export const never = (): Promise<never> => new Promise(() => {});

export class Invocation {
  readonly ending: Promise<Ending>;
  /** Steps that the run has not been told of. They go along with a suspension. */
  readonly unsentSteps = new Map<string, JournalEntry>();
  private readonly controller = new AbortController();
  private readonly requests: Request[] = [];
  private resolve!: (ending: Ending) => void;
  /** How it will end, once the work in hand is done. */
  private verdict: Ending | undefined;
  private wantsSuspension = false;
  private workInHand = 0;
  private ended = false;

  constructor(
    readonly task: TaskInput,
    readonly host: TaskHost,
  ) {
    const abort = (): void => this.end({ type: "aborted", began: true });
    this.ending = new Promise<Ending>((resolve) => {
      this.resolve = resolve;
    }).finally(() => host.signal.removeEventListener("abort", abort));
    host.signal.addEventListener("abort", abort);
  }

  get signal(): AbortSignal {
    return this.controller.signal;
  }

  /** Once it is not, the function may ask for nothing more. */
  get isOpen(): boolean {
    return !this.ended && !this.verdict;
  }

  succeed(result: TaskResult): void {
    this.decide({ type: "done", ...result });
  }

  fail(error: unknown, retry?: RetryVerdict): Promise<never> {
    const verdict = retry ?? {
      retryable: isRetryable(error, this.host.nonRetryableErrorTypes),
      delayMs: delayIn(error),
    };
    this.decide({ type: "failed", error: toErrorData(error), stack: (error as Error | undefined)?.stack, ...verdict });
    return never();
  }

  /** Ends the entry once the function has had the chance to make the requests that belong with this one. */
  suspend(request?: Request): Promise<never> {
    if (request) this.requests.push(request);
    this.wantsSuspension = true;
    this.endIfQuiet();
    return never();
  }

  /** The entry does not end while `work` runs, short of an abort: a step cut off half way would run twice. */
  async hold<Value>(work: () => Promise<Value>): Promise<Value> {
    this.workInHand++;
    try {
      return await work();
    } finally {
      this.workInHand--;
      this.endIfQuiet();
    }
  }

  end(ending: Ending): void {
    if (this.ended) return;
    this.ended = true;
    this.resolve(ending);
    if (ending.type === "aborted") this.controller.abort(this.host.signal.reason);
    else if (ending.type !== "done") this.controller.abort();
  }

  private decide(verdict: Ending): void {
    this.verdict ??= verdict;
    this.endIfQuiet();
  }

  private endIfQuiet(): void {
    if (this.workInHand > 0) return;
    if (this.verdict) this.end(this.verdict);
    else if (this.wantsSuspension) {
      setImmediate(() => {
        if (this.workInHand > 0) return;
        this.end({ type: "suspended", requests: [...this.requests], steps: [...this.unsentSteps.values()] });
      });
    }
  }
}

function delayIn(error: unknown): number | undefined {
  const { retryAfterMs, nextRetryDelay } = (error ?? {}) as Record<string, unknown>;
  return [retryAfterMs, nextRetryDelay].find((delay): delay is number => typeof delay === "number" && delay > 0);
}
