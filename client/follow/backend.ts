import type { RunEnd, RunOptions, RunStart, RunState, SchedulerInput } from "../../src/format/index.js";
import type { Runnable } from "../../src/runnable/runnable.js";

/** With the time at which it happened, in milliseconds since the epoch. */
export type Timed<Value> = Value & { time?: number };

export interface HistoryPage {
  /** On the page that records the run's first step. It comes before the page's inputs. */
  start?: Timed<RunStart>;
  /** In place of `start`, on the first page of a reading that begins at a later segment. */
  snapshot?: RunState;
  /** On the first page of a later segment: the rules that apply from here on. */
  version?: number;
  /** What the run has taken in since the last page, in the order it did. */
  inputs: Timed<SchedulerInput>[];
  /** All that has happened and that the run has yet to take in, as it has no worker or the worker is busy. */
  pending: SchedulerInput[];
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

export interface ReadOptions {
  /** Begins early enough to yield every event after this one. Without it, reading may begin at the latest segment. */
  after?: number;
  /** Reads what there is, and waits for no more. */
  isOnce?: true;
  signal?: AbortSignal;
}

export interface Listening {
  /** The state has changed. */
  refresh(): void;
  stop(): void;
}

/** Where a run lives: on a Temporal server, or in memory. */
export interface RunBackend {
  readonly id: string;
  /** Until the run ends. */
  read(options?: ReadOptions): AsyncIterable<HistoryPage>;
  /** The position that the history has reached, and what tells this run from an earlier one under its id. */
  head(): Promise<{ position: number; identity: string }>;
  send(input: Extract<SchedulerInput, { payload: unknown } | { type: "cancel" }>): Promise<void>;
  end(): Promise<RunEnd>;
  progress(): Promise<Progress>;
  /** Starts another run where this one lives. */
  launchBeside(launch: Launch): Promise<void>;
  beside(id: string): RunBackend;
  /** Brings the chunks of the run's tasks to this process. `state` is the follower's, and changes as it reads on. */
  listen?(state: RunState): Listening;
}

export interface Placement {
  /** The workflow's id. Default: the runnable's name and a random suffix. */
  id?: string;
  /** What to do if the id is taken: fail with RUN_EXISTS, which is the default, or hand back that run. */
  ifExists?: "fail" | "attach";
  /** Default: the client's. */
  taskQueue?: string;
}

export interface Launch extends Placement {
  id: string;
  name: string;
  input: unknown;
  runOptions: RunOptions | undefined;
  runnable?: Runnable;
}
