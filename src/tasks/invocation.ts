// One invocation of a task's function, from its start to whichever end comes first: a result, a wait, an error or an abort.

import { toErrorData } from "../errors/error-data.js";
import { isRetryable } from "../errors/retryable.js";
import {
  APPROVAL_REQUEST,
  type HandlerResult,
  type JournalEntry,
  type TaskInput,
  type WaitRequest,
} from "../format/index.js";
import type { RetryVerdict } from "../runnable/task-context.js";
import type { Attempt, AttemptResult } from "./host.js";

/** A new promise each time, so that whatever awaits it can be collected. */
export const never = (): Promise<never> => new Promise(() => {});

/** The reason of `ctx.signal`. */
export class InvocationEnded extends Error {
  override readonly name = "AbortError";
}

export class Invocation {
  readonly result: Promise<AttemptResult>;
  /** Steps that the run has not been told of. They go along with a suspension. */
  readonly unsentSteps = new Map<string, JournalEntry>();
  /** May add to the result. */
  beforeEnd?: (result: AttemptResult) => void;
  private readonly controller = new AbortController();
  private readonly requests: WaitRequest[] = [];
  private resolve!: (result: AttemptResult) => void;
  /** How it will end, once the work in hand is done. */
  private decided: AttemptResult | undefined;
  private wantsSuspension = false;
  private workInHand = 0;
  private ended = false;

  constructor(
    readonly task: TaskInput,
    readonly host: Attempt,
  ) {
    const abort = (): void => this.end({ type: "aborted", began: true });
    this.result = new Promise<AttemptResult>((resolve) => {
      this.resolve = resolve;
    }).finally(() => host.signal.removeEventListener("abort", abort));
    host.signal.addEventListener("abort", abort);
  }

  get signal(): AbortSignal {
    return this.controller.signal;
  }

  /** Once it is not, the function may ask for nothing more. */
  get isOpen(): boolean {
    return !this.ended && !this.decided;
  }

  /** An earlier attempt at this invocation began, and did not finish. */
  get isRepeat(): boolean {
    return this.host.attempt > 1 || this.task.priorAttempts !== undefined;
  }

  succeed(result: HandlerResult): void {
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
  suspend(request?: WaitRequest): Promise<never> {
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

  end(result: AttemptResult): void {
    if (this.ended) return;
    this.ended = true;
    this.beforeEnd?.(result);
    this.resolve(result);
    if (result.type === "done") return;
    const why =
      result.type === "suspended" ? "it waits" : result.type === "failed" ? "it failed" : "it was stopped from outside";
    this.controller.abort(new InvocationEnded(`This attempt has ended: ${why}.`));
  }

  private decide(verdict: AttemptResult): void {
    this.decided ??= verdict;
    this.endIfQuiet();
  }

  private endIfQuiet(): void {
    if (this.workInHand > 0) return;
    // A local task's cast travels with a suspension, and has claimed writes that its result therefore lacks.
    const owesCast = this.decided?.type === "done" && [...this.unsentSteps.values()].some(({ cast }) => cast);
    if (this.decided && !owesCast) this.end(this.decided);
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
