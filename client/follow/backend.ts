import type {
  ErrorData,
  LocalBatch,
  RunEnd,
  RunOptions,
  RunStart,
  RunState,
  SchedulerInput,
} from "../../src/format/index.js";
import type { Runnable } from "../../src/runnable/runnable.js";
import type { Labels } from "../marks/labels.js";
import type { Priority } from "../marks/priority.js";
import type { SearchAttributes } from "../marks/search-attributes.js";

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
  /** On a page that holds the point to which an operator has reset the run: how many of its inputs come before that. */
  inputsBeforeReset?: number;
  /** Grows with the history. */
  position: number;
  /** How the run ended, which the scheduler does not see if it never started or was terminated. */
  end?: RunEnd;
  /** The live feed of the durable batch that the run waits for, after the page's inputs. */
  batch?: string;
  /** Of a run that was terminated during a durable batch: what the batch had recorded. */
  stranded?: Extract<SchedulerInput, { type: "local-batch" }>;
  /** Only for a reading `withAttempts`. They come no later than the ends of their activities. */
  attempts?: AttemptRecord[];
}

/** Without an error, the attempt succeeded. */
export interface AttemptRecord {
  activityId: string;
  attempt: number;
  error?: ErrorData;
  stack?: string;
}

/** What the heartbeats of a durable batch hold so far. Its report will begin with these ends, however the batch ends. */
export interface RecordedBatch extends LocalBatch {
  feed: string;
}

/** What the history does not hold. */
export interface Progress {
  attempts: Map<string, { attempt: number; lastError?: string }>;
  /** Task queues on which this run has work that no worker is polling for. */
  unservedQueues: string[];
  pausedOnServer?: true;
}

export interface Head {
  /** Where the history has got to. */
  position: number;
  /** Tells this run from an earlier one under its id. */
  identity: string;
  /** Changes with each segment, and with each reset. */
  execution?: string;
  batch?: RecordedBatch;
}

export interface ReadOptions {
  /** Begins early enough to yield every event after this one. Without it, reading may begin at the latest segment. */
  after?: number;
  /** Begins at the earliest segment that is left, if the one with that event is gone. */
  skipExpired?: boolean;
  /** Reads what there is, and waits for no more. */
  isOnce?: true;
  withAttempts?: true;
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
  /** Until the run ends. Throws `RUN_RESET` if what it has given is no longer the run's history. */
  read(options?: ReadOptions): AsyncIterable<HistoryPage>;
  head(): Promise<Head>;
  send(input: Extract<SchedulerInput, { payload: unknown } | { type: "cancel" }>): Promise<void>;
  end(): Promise<RunEnd>;
  progress(): Promise<Progress>;
  /** Starts another run where this one lives, with its labels, priority and search attributes. */
  launchBeside(launch: Launch): Promise<void>;
  beside(id: string): RunBackend;
  /** Brings the chunks of the run's tasks to this process. `state` is the follower's, and changes as it reads on. */
  listen?(state: RunState): Listening;
  /** Whether the server holds its data under a key or a codec. */
  isSealed?(): Promise<boolean>;
  warn?(message: string): void;
}

export interface Placement {
  /**
   * The run's id, which is also its workflow's id. You can use an id only once while the server keeps its run. It
   * cannot be "." or "..", because no URL could reach it. Default: the runnable's name and a random suffix.
   */
  id?: string;
  /**
   * What to do if the id is taken. "fail", the default, throws `RUN_EXISTS`. "attach" returns the existing run, if it
   * is a run of the same runnable.
   */
  ifExists?: "fail" | "attach";
  /** The task queue whose workers execute the run. Default: the client's. */
  taskQueue?: string;
  /** Labels by which `client.list` can find the run. */
  labels?: Labels;
  /** Decides which tasks go first when they wait for a worker. */
  priority?: Priority;
  /** Search attributes for the run, in addition to the client's. */
  searchAttributes?: SearchAttributes;
}

export interface Launch extends Placement {
  id: string;
  name: string;
  input: unknown;
  runOptions: RunOptions | undefined;
  runnable?: Runnable;
  /** The run that this one goes on for. */
  retryOf?: string;
}
