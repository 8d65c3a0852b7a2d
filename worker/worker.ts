import { setMaxListeners } from "node:events";
import { setTimeout as delay } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import {
  NativeConnection,
  Worker as SdkWorker,
  type WorkerOptions as SdkWorkerOptions,
  type WorkerInterceptors,
} from "@temporalio/worker";
import { PACE_KEYS, type PaceOptions, paceOf, SHORTEST_INTERVAL_MS } from "../activities/pace.js";
import { activitiesFor, sinksFor } from "../activities/temporal.js";
import type { NearWorker } from "../client/client.js";
import { explainFailureToConnect } from "../client/refusal.js";
import { findServer, SERVER_KEYS, type Server, type ServerOptions } from "../client/server.js";
import { flushCallbacks } from "../src/callbacks/setup.js";
import { checkCount, MyelinError, messageOf } from "../src/errors/myelin-error.js";
import { DEFAULT_TASK_QUEUE, STORE_REFUSED } from "../src/format/index.js";
import { type Duration, timerDelay, toMilliseconds } from "../src/options/duration.js";
import { type KnownKeys, warnOfUnknown } from "../src/options/unknown-options.js";
import type { Runnable } from "../src/runnable/runnable.js";
import { logsAsJson } from "../src/system/log-format.js";
import { wellFormed } from "../src/text/shorten.js";
import { offload } from "../storage/data-converter.js";
import { openRedis, type RedisChannel } from "../storage/redis-channel.js";
import { openStores } from "../storage/stores.js";
import { adaptedWorker } from "../temporal/sdk-internals.js";
import type { LocalHooks } from "./local-hooks.js";
import { patientConverter } from "./patient-storage.js";
import { installRuntime } from "./runtime.js";

/** The options of `createWorker`. */
export interface WorkerOptions extends ServerOptions, PaceOptions {
  /** The runnables that this worker executes. Give all workers on one task queue the same list. */
  runnables: readonly Runnable[];
  /** The task queue from which the worker takes tasks. Default "myelin". */
  taskQueue?: string;
  /** The most nodes, model calls and tool calls that run at once. Default 100. */
  maxConcurrentTasks?: number;
  /** How long a shutdown lets running tasks finish before it hands them to the next worker. Default 8 s. */
  shutdownGraceTime?: Duration;
  /** Called when Redis or the store of large values is unreachable. Default: `console.warn`. */
  onWarning?: (message: string) => void;
  /**
   * Interceptors for Temporal's worker, in the SDK's own form. With `workflowModules`, the worker bundles the workflow
   * when it starts.
   */
  interceptors?: WorkerInterceptors;
  /**
   * Temporal's worker versioning, in the SDK's own form. A pinned session needs workers of its version for as long as
   * it is open.
   */
  workerDeploymentOptions?: SdkWorkerOptions["workerDeploymentOptions"];
}

export const WORKER_KEYS: KnownKeys<WorkerOptions> = {
  ...SERVER_KEYS,
  ...PACE_KEYS,
  runnables: true,
  taskQueue: true,
  maxConcurrentTasks: true,
  shutdownGraceTime: true,
  onWarning: true,
  interceptors: { client: true, activity: true, activityInbound: true, nexus: true, workflowModules: true },
  workerDeploymentOptions: true,
};

/** A worker that executes the tasks of one task queue. Get one from `createWorker`. */
export interface Worker {
  /** Takes tasks until `shutdown()`, SIGTERM or SIGINT. Resolves when the worker has stopped. */
  run(): Promise<void>;
  /** Stops taking tasks, and gives running ones `shutdownGraceTime` to finish. Resolves when the worker has stopped. */
  shutdown(): Promise<void>;
}

/** A shutdown polls on for at most this long, for the activities of tasks that have begun in a durable batch. */
const LAST_POLLS_MS = 5000;

export const WORKFLOW_BUNDLE = fileURLToPath(new URL("../workflow-bundle.js", import.meta.url));

const WORKFLOW_MODULE = fileURLToPath(new URL("../workflows/main.js", import.meta.url));

export const TemporalWorker: typeof SdkWorker = adaptedWorker(SdkWorker);

/**
 * Creates a worker for these runnables. It finds its server in the same way as `connect`, and takes no tasks until you
 * call `run()`.
 *
 * @example
 * ```ts
 * const worker = await createWorker({ runnables: [refund], taskQueue: "myelin" });
 * await worker.run();
 * ```
 */
export async function createWorker(options: WorkerOptions): Promise<Worker> {
  warnOfUnknown("createWorker", options, WORKER_KEYS);
  return createWorkerOn(await findServer(options), options);
}

/** The worker takes the server over, and releases it when it stops or fails to start. */
export async function createWorkerOn(
  server: Server,
  options: WorkerOptions,
  near: NearWorker = {},
  hooks: LocalHooks = {},
): Promise<Worker> {
  let connection: NativeConnection | undefined;
  let redis: RedisChannel | undefined;
  const tracked = new Set<Promise<void>>();
  const close = async (): Promise<void> => {
    await Promise.all(tracked);
    redis?.close();
    await flushCallbacks();
    await connection?.close();
    await server.release();
  };
  try {
    const { taskQueue = DEFAULT_TASK_QUEUE, maxConcurrentTasks = 100, shutdownGraceTime = "8s" } = options;
    const { interceptors, workerDeploymentOptions } = options;
    const [stopping, graceOver] = [new AbortController(), new AbortController()];
    // Every batch listens to one, and every task that this worker carries on for another to the other.
    setMaxListeners(0, graceOver.signal, stopping.signal);
    const unsettled = new Set<Promise<unknown>>();
    const pollUntil = (work: Promise<unknown>): void => {
      const settled: Promise<unknown> = work.catch(() => {}).then(() => unsettled.delete(settled));
      unsettled.add(settled);
    };
    const logger = installRuntime("WARN", { servesMetrics: true });
    const { onWarning = logsAsJson() ? (message: string) => logger.warn(message) : console.warn } = options;
    const { namespace } = server;
    const stores = openStores(options, server);
    const endRun = async (workflowId: string, reason: string): Promise<unknown> =>
      connection?.workflowService.terminateWorkflowExecution({
        namespace,
        workflowExecution: { workflowId },
        reason: STORE_REFUSED + wellFormed(reason),
      });
    const dataConverter = patientConverter(stores, options, { stopping: graceOver.signal, warn: onWarning, endRun });
    const pace = paceOf(options, server.isEmbedded);
    redis = openRedis(options, onWarning);
    const settings = {
      dataConverter,
      sinks: sinksFor(redis),
      activities: activitiesFor(options, {
        redis,
        pace,
        hasSinks: true,
        maxConcurrentTasks,
        stopping: stopping.signal,
        graceOver: graceOver.signal,
        track(work) {
          tracked.add(work);
          void work.then(() => tracked.delete(work));
        },
        pollUntil,
        offload: (result, id) => offload(dataConverter, result, { namespace, id }),
        logger,
        ...hooks,
      }),
      maxConcurrentActivityTaskExecutions: checkCount(maxConcurrentTasks, "maxConcurrentTasks"),
      shutdownGraceTime: toMilliseconds(shutdownGraceTime, "shutdownGraceTime", 0),
    };
    await stores.check?.();
    connection = await NativeConnection.connect(server.connection).catch(async (error) => {
      throw await explainFailureToConnect(error, server);
    });
    const worker = await TemporalWorker.create({
      ...settings,
      connection,
      namespace,
      taskQueue,
      interceptors,
      workerDeploymentOptions,
      // Interceptors of workflows must be bundled with the workflow, which takes a few seconds.
      ...(interceptors?.workflowModules?.length
        ? { workflowsPath: WORKFLOW_MODULE }
        : { workflowBundle: { codePath: WORKFLOW_BUNDLE } }),
      // Tasks keep their own pace.
      maxHeartbeatThrottleInterval: SHORTEST_INTERVAL_MS,
      // After a crash, a run's next task waits this long for the dead worker before another may take it.
      stickyQueueScheduleToStartTimeout: "1s",
    }).catch((error) => {
      const message = `The worker could not start on ${server.address}, namespace "${namespace}": ${messageOf(error)}`;
      throw new MyelinError({ code: "SERVER_REFUSED", message, cause: error });
    });
    // The SDK calls this too, on a signal.
    const shutdown = worker.shutdown.bind(worker);
    const stopPolling = (): void => {
      setTimeout(() => graceOver.abort(), timerDelay(settings.shutdownGraceTime)).unref();
      if (worker.getState() === "RUNNING") shutdown();
    };
    worker.shutdown = () => {
      if (stopping.signal.aborted) return;
      near.connection = undefined;
      stopping.abort();
      if (unsettled.size === 0) return stopPolling();
      void Promise.race([Promise.all(unsettled), delay(LAST_POLLS_MS, undefined, { ref: false })]).then(stopPolling);
    };
    // A deployment version may not be the one that new runs are routed to.
    if (!workerDeploymentOptions) Object.assign(near, { connection, pollUntil });
    return manage(worker, close);
  } catch (error) {
    await close();
    throw error;
  }
}

function manage(worker: SdkWorker, close: () => Promise<void>): Worker {
  let running: Promise<void> | undefined;
  const run = (): Promise<void> => {
    running ??= worker.run().finally(close);
    return running;
  };
  return {
    run,
    shutdown() {
      // The SDK frees a worker only at the end of a run, so one that never ran runs for an instant.
      const stopped = run();
      if (worker.getState() === "RUNNING") worker.shutdown();
      return stopped;
    },
  };
}
