import type { LogPage } from "../src/engine/logs.js";
import type { JournalEntry, Outcome, TaskInput } from "../src/engine/protocol.js";
import type { ErrorData } from "../src/error-data.js";
import type { RetryVerdict } from "../src/runnable.js";

/** One attempt at a task, and its way back to the run. Temporal provides one, and so does the in-memory runner. */
export interface TaskHost {
  runId: string;
  activityId: string;
  attempt: number;
  /** 0 is unlimited. */
  maximumAttempts: number;
  nonRetryableErrorTypes: readonly string[];
  signal: AbortSignal;
  /** A local activity cannot reach its own workflow, so it must not use the methods below. */
  isLocal: boolean;
  /** Resolves once the run holds the entries. */
  recordSteps(task: string, entries: JournalEntry[]): Promise<void>;
  readLog(id: string, from: number): Promise<LogPage>;
  readTask(id: string): Promise<TaskInput | undefined>;
}

export type Ending =
  | Outcome
  | ({ type: "failed"; error: ErrorData; stack?: string } & RetryVerdict)
  /** The host's signal fired. Only the host knows why. */
  | { type: "aborted"; began: boolean };
