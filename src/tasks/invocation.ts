// One invocation of a task's function, from its start to whichever end comes first: a result, a wait, an error or an abort.

import {
  APPROVAL_REQUEST,
  type JournalEntry,
  type Request,
  type TaskInput,
  type TaskResult,
} from "../engine/protocol.js";
import { toErrorData } from "../error-data.js";
import { isRetryable } from "../retry.js";
import type { RetryVerdict } from "../runnable.js";
import type { Attempt, Ending } from "./host.js";

/** A new promise each time, so that whatever awaits it can be collected. */
export const never = (): Promise<never> => new Promise(() => {});

/** The reason of `ctx.signal`. */
export class InvocationEnded extends Error {
  override readonly name = "AbortError";
}

export class Invocation {
  readonly ending: Promise<Ending>;
  /** Steps that the run has not been told of. They go along with a suspension. */
  readonly unsentSteps = new Map<string, JournalEntry>();
  /** May add to the ending. */
  beforeEnd?: (ending: Ending) => void;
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
    readonly host: Attempt,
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

  /** An earlier attempt at this invocation began, and did not finish. */
  get isRepeat(): boolean {
    return this.host.attempt > 1 || this.task.priorAttempts !== undefined;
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

  /** Ends the invocation once the function has had the chance to make the requests that belong with this one. */
  suspend(request?: Request): Promise<never> {
    if (request) this.requests.push(request);
    this.wantsSuspension = true;
    this.endIfQuiet();
    return never();
  }

  /** The invocation does not end while `work` runs, short of an abort: a step cut off half way would run twice. */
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
    this.beforeEnd?.(ending);
    this.resolve(ending);
    if (ending.type === "done") return;
    const why =
      ending.type === "suspended" ? "it waits" : ending.type === "failed" ? "it failed" : "it was stopped from outside";
    this.controller.abort(new InvocationEnded(`This attempt has ended: ${why}.`));
  }

  private decide(verdict: Ending): void {
    this.verdict ??= verdict;
    this.endIfQuiet();
  }

  private endIfQuiet(): void {
    if (this.workInHand > 0) return;
    // A local task's cast travels with a suspension, and has claimed writes that its result therefore lacks.
    const owesCast = this.verdict?.type === "done" && [...this.unsentSteps.values()].some(({ cast }) => cast);
    if (this.verdict && !owesCast) this.end(this.verdict);
    else if (this.wantsSuspension) {
      this.host.platform.whenQuiet(() => {
        if (this.workInHand > 0) return;
        const cutOff = this.isRepeat && !this.requests.some(({ key }) => key === APPROVAL_REQUEST);
        this.end({
          type: "suspended",
          requests: [...this.requests],
          steps: [...this.unsentSteps.values()],
          ...(cutOff && { cutOff }),
        });
      });
    }
  }
}

function delayIn(error: unknown): number | undefined {
  const { retryAfterMs, nextRetryDelay } = (error ?? {}) as Record<string, unknown>;
  return [retryAfterMs, nextRetryDelay].find((delay): delay is number => typeof delay === "number" && delay > 0);
}
