// One invocation of a task's function, from its start to whichever end comes first: a result, a wait, an error or an abort.

import { currentScope, withinScope } from "../callbacks/registry.js";
import { propertyOf } from "../errors/myelin-error.js";
import { stackOf, toErrorData } from "../failures/error-data.js";
import { isRetryable } from "../failures/retryable.js";
import {
  APPROVAL_REQUEST,
  type HandlerResult,
  type JournalEntry,
  type TaskInput,
  type WaitRequest,
} from "../format/index.js";
import type { RetryVerdict } from "../runnable/task-context.js";
import { type Attempt, type AttemptResult, attemptNumber } from "./host.js";

/** A new promise each time, so that whatever awaits it can be collected. */
export const never = (): Promise<never> => new Promise(() => {});

/** The reason of `ctx.signal`. */
export class InvocationEnded extends Error {
  /** Unlike `instanceof`, this holds when a process has two copies of the package. */
  static readonly BRAND = Symbol.for("myelin.invocationEnded");
  override readonly name = "AbortError";

  constructor(message: string) {
    super(message);
    Object.defineProperty(this, InvocationEnded.BRAND, { value: true });
  }
}

export interface FailureWatcher {
  /** Told what the function has failed with. It gives the key of the recorded step that threw that, if there is one. */
  traceFailure(error: unknown): string | undefined;
  /** Called once, when the function has failed and no work is in hand. It may take some in hand. */
  beforeFailure(): void;
}

export class Invocation {
  readonly result: Promise<AttemptResult>;
  /** Steps that the run has not been told of. They go along with a suspension. */
  readonly unsentSteps = new Map<string, JournalEntry>();
  /** An object, because V8 puts a function that is assigned to a field into its old generation, with all that it holds. */
  failures?: FailureWatcher;
  /** May add to the result. */
  beforeEnd?: (result: AttemptResult) => void;
  private readonly scope = currentScope();
  private readonly controller = new AbortController();
  private readonly requests: WaitRequest[] = [];
  private resolve!: (result: AttemptResult) => void;
  /** How it will end, once the work in hand is done. */
  private decided: AttemptResult | undefined;
  private wantsSuspension = false;
  private workInHand = 0;
  private ended = false;
  private readonly abort = (): void => this.end({ type: "aborted", began: true });

  constructor(
    readonly task: TaskInput,
    readonly host: Attempt,
  ) {
    this.result = new Promise<AttemptResult>((resolve) => {
      this.resolve = resolve;
    });
    host.signal.addEventListener("abort", this.abort);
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
    this.decide(this.failureOf(error, retry));
    return never();
  }

  /** For an error that no promise of the function's carries. The work in hand may depend on it, and so is not waited for. */
  crash(error: unknown): void {
    this.end(this.failureOf(error));
  }

  /** The task is held, with no attempt spent, until it meets a worker or a run for which the reason does not hold. */
  handBack(reason: string): Promise<never> {
    this.decide({ type: "handed-back", began: attemptNumber(this.task, this.host) - 1, missing: reason });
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
    this.host.signal.removeEventListener("abort", this.abort);
    this.beforeEnd?.(result);
    this.resolve(result);
    if (result.type === "done") return;
    const why =
      result.type === "suspended" ? "it waits" : result.type === "failed" ? "it failed" : "it was stopped from outside";
    // In the function's scope, so that a listener which throws is known to be the function's.
    withinScope(this.scope, () => this.controller.abort(new InvocationEnded(`This attempt has ended: ${why}.`)));
  }

  private failureOf(error: unknown, retry?: RetryVerdict): AttemptResult {
    const verdict = retry ?? {
      retryable: isRetryable(error, this.host.nonRetryableErrorTypes),
      delayMs: delayIn(error),
    };
    const failedStep = this.isOpen ? this.failures?.traceFailure(error) : undefined;
    const data = { ...toErrorData(error, { withFields: true }), ...(failedStep !== undefined && { failedStep }) };
    return { type: "failed", error: data, stack: stackOf(error), ...verdict };
  }

  private decide(verdict: AttemptResult): void {
    this.decided ??= verdict;
    this.endIfQuiet();
  }

  private endIfQuiet(): void {
    if (this.workInHand === 0 && this.decided?.type === "failed" && !this.ended) {
      const { failures } = this;
      this.failures = undefined;
      failures?.beforeFailure();
    }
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

/** Temporal refuses a delay that its durations cannot hold, and the attempt would then never be reported. */
const LONGEST_DELAY_MS = 365 * 24 * 60 * 60 * 1000;

function delayIn(error: unknown): number | undefined {
  const delay = ["retryAfterMs", "nextRetryDelay"]
    .map((key) => propertyOf(error, key))
    .find((given): given is number => typeof given === "number" && given > 0 && given <= LONGEST_DELAY_MS);
  return delay && Math.ceil(delay);
}
