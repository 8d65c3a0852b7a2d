import { checkCount, checkName, invalidOption } from "../errors/myelin-error.js";
import type { ActivityPlan } from "../format/index.js";
import { type Duration, toMilliseconds } from "./duration.js";
import type { KnownKeys } from "./unknown-options.js";

export interface RetryOptions {
  /** Counts the first attempt too. Default 3; `Infinity` never gives up. */
  maximumAttempts?: number;
  /** Default 1 s. */
  initialInterval?: Duration;
  /** Default 2. */
  backoffCoefficient?: number;
  /** Default 100 times the initial interval. */
  maximumInterval?: Duration;
  /** Errors with one of these names, classes or Myelin codes are final. */
  nonRetryableErrorTypes?: readonly string[];
}

export const RETRY_KEYS: KnownKeys<RetryOptions> = {
  maximumAttempts: true,
  initialInterval: true,
  backoffCoefficient: true,
  maximumInterval: true,
  nonRetryableErrorTypes: true,
};

export interface TaskOptions {
  retry?: RetryOptions;
  /** The limit for one attempt. Default 1 hour. */
  timeout?: Duration;
  /** How long a silent worker is taken for alive. Default 10 s. Raise it if the code blocks the event loop for longer. */
  heartbeatTimeout?: Duration;
  /** Default: the run's own. */
  taskQueue?: string;
  /** Runs as a local activity: faster, for short work that a crash may repeat along with its neighbours. */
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
