import type { Input, RunEnd, RunStart } from "../src/engine/protocol.js";

export interface HistoryPage {
  /** On the page that records the run's first step. It comes before the page's inputs. */
  start?: RunStart;
  /** What the run has taken in since the last page, in the order it did. */
  inputs: Input[];
  /** All that has happened and that the run has yet to take in, as it has no worker or the worker is busy. */
  pending: Input[];
  /** Grows with the history. */
  position: number;
  /** How the run ended, which the scheduler does not see if it never started or was terminated. */
  end?: RunEnd;
}

/** What the history does not hold. */
export interface Progress {
  attempts: Map<string, { attempt: number; lastError?: string }>;
  /** Task queues on which this run has work that no worker is polling for. */
  unservedQueues: string[];
}

/** Where a run lives: on a Temporal server, or in memory. */
export interface RunBackend {
  readonly id: string;
  /** From the beginning, until the run ends. */
  read(signal?: AbortSignal): AsyncIterable<HistoryPage>;
  /** The position that the history has reached. */
  length(): Promise<number>;
  send(input: Extract<Input, { payload: unknown } | { type: "cancel" }>): Promise<void>;
  end(): Promise<RunEnd>;
  progress(): Promise<Progress>;
}
