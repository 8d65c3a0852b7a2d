import { checkCount, checkName, invalidOption } from "../errors/myelin-error.js";
import type { ActivityPlan } from "../format/index.js";
import { type Duration, toMilliseconds } from "./duration.js";
import type { KnownKeys } from "./unknown-options.js";

/** Says how often a failed task is tried again, and how long Myelin waits between the attempts. */
export interface RetryOptions {
  /**
   * The number of attempts, including the first. `Infinity` means no limit. Default 3, or 6 for a node that is a model
   * and has no `retry` option.
   */
  maximumAttempts?: number;
  /** The delay before the first retry. Default 1 second. */
  initialInterval?: Duration;
  /** Each delay is this many times the delay before it. At least 1. Default 2. */
  backoffCoefficient?: number;
  /** The longest delay. Default: 100 times `initialInterval`. */
  maximumInterval?: Duration;
  /** An error is not retried if its name, its class's name or its Myelin code is in this list. */
  nonRetryableErrorTypes?: readonly string[];
}

export const RETRY_KEYS: KnownKeys<RetryOptions> = {
  maximumAttempts: true,
  initialInterval: true,
  backoffCoefficient: true,
  maximumInterval: true,
  nonRetryableErrorTypes: true,
};

/** Says how a function runs as a Temporal activity. Nodes, neurons and batches take these options. */
export interface TaskOptions {
  /** The retry policy. By default there are 3 attempts, with a delay that starts at 1 second and doubles. */
  retry?: RetryOptions;
  /** How long one attempt may take. Default 1 hour. */
  timeout?: Duration;
  /**
   * How long the worker may be silent before the attempt counts as failed. Default 10 seconds. Raise it if your code
   * blocks the event loop for longer.
   */
  heartbeatTimeout?: Duration;
  /** The task queue to run on, for work that needs particular workers. Default: the run's task queue. */
  taskQueue?: string;
  /**
   * Runs the function in a local batch, which is much faster for short work. A crash may then repeat it, even after it
   * has finished. It cannot be combined with `taskQueue`. Default false.
   */
  local?: boolean;
}

export const TASK_KEYS: KnownKeys<TaskOptions> = {
  retry: RETRY_KEYS,
  timeout: true,
  heartbeatTimeout: true,
  taskQueue: true,
  local: true,
};

export const DEFAULT_ATTEMPTS = 3;

/** Defaults are written into the plan, so that a run keeps the ones it started with. */
export function planActivity(options: TaskOptions, subject: string): ActivityPlan {
  const { retry = {}, timeout = "1h", heartbeatTimeout = "10s", taskQueue, local } = options;
  const { maximumAttempts = DEFAULT_ATTEMPTS, initialInterval = "1s", backoffCoefficient = 2, maximumInterval } = retry;
  const initialMs = toMilliseconds(initialInterval, `retry.initialInterval of ${subject}`);
  if (!(backoffCoefficient >= 1 && Number.isFinite(backoffCoefficient))) {
    throw invalidOption(`retry.backoffCoefficient of ${subject} must be at least 1.`);
  }
  if (local && taskQueue !== undefined) {
    throw invalidOption(`${subject} is local, so it runs beside its workflow and cannot have a taskQueue.`);
  }
  return {
    timeout: toMilliseconds(timeout, `timeout of ${subject}`),
    heartbeatTimeout: toMilliseconds(heartbeatTimeout, `heartbeatTimeout of ${subject}`),
    retry: {
      maximumAttempts:
        maximumAttempts === Infinity ? 0 : checkCount(maximumAttempts, `retry.maximumAttempts of ${subject}`),
      initialInterval: initialMs,
      backoffCoefficient,
      ...(maximumInterval !== undefined && {
        maximumInterval: toMilliseconds(maximumInterval, `retry.maximumInterval of ${subject}`, initialMs),
      }),
      ...(retry.nonRetryableErrorTypes && { nonRetryableErrorTypes: [...retry.nonRetryableErrorTypes] }),
    },
    ...(taskQueue !== undefined && { taskQueue: checkName(taskQueue, `taskQueue of ${subject}`) }),
    ...(local && { local }),
  };
}
