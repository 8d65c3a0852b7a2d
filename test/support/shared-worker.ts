// A worker takes most of a second to start and longer to warm up, so tests take turns with the few that a process has.
import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { Context } from "@temporalio/activity";
import { WorkflowNotFoundError } from "@temporalio/client";
import { DefaultLogger, makeTelemetryFilterString, NativeConnection, Runtime, Worker } from "@temporalio/worker";
import { createActivities, createDataConverter, createSinks } from "myelin/worker";
import { inject, onTestFinished, vi } from "vitest";
import { ROOT } from "./processes.ts";

export const logger = new DefaultLogger("ERROR");

/** For the SDK's own workers. A process has one runtime, which `createWorker` may have set up already. */
export function quietRuntime() {
  const logging = { filter: makeTelemetryFilterString({ core: "ERROR", other: "ERROR" }), forward: {} };
  try {
    Runtime.install({ logger, telemetryOptions: { logging } });
  } catch (error) {
    if (error.name !== "IllegalStateError") throw error;
  }
}

const idle = [];

/** It has the settings of `createWorker`, and gives each task to the test that has borrowed it. */
async function startSharedWorker() {
  quietRuntime();
  const shared = { taskQueue: randomUUID(), runTask: undefined };
  const worker = await Worker.create({
    connection: await NativeConnection.connect({ address: inject("address") }),
    taskQueue: shared.taskQueue,
    workflowBundle: { codePath: join(ROOT, "dist/workflow-bundle.js") },
    activities: { default: (...args) => shared.runTask(...args) },
    dataConverter: createDataConverter({ dataDir: inject("scratch") }),
    sinks: createSinks(),
    maxHeartbeatThrottleInterval: "50ms",
    stickyQueueScheduleToStartTimeout: "1s",
  });
  void worker.run();
  return shared;
}

/** Until the test ends, the worker serves this client and these runnables alone, with nothing in its caches. */
export async function borrowWorker(runnables, connect) {
  const { default: runTask } = createActivities({ runnables, heartbeatInterval: 500, chunkInterval: 100 });
  const shared = idle.pop() ?? (await startSharedWorker());
  const client = await connect({ taskQueue: shared.taskQueue });
  const { workflow } = client.temporal;
  const starts = vi.spyOn(workflow, "start");
  // A schedule or a command starts runs too, and those are known only by their tasks.
  const [seen, tasks] = [new Set(), []];
  shared.runTask = (...args) => {
    seen.add(Context.current().info.workflowExecution.workflowId);
    tasks.push(runTask(...args));
    return tasks.at(-1);
  };

  onTestFinished(async () => {
    shared.runTask = () => Promise.reject(new Error("The test has ended."));
    const ids = new Set([...seen, ...starts.mock.calls.map(([, { workflowId }]) => workflowId)]);
    starts.mockRestore();
    const ignoreEnded = (error) => error instanceof WorkflowNotFoundError || Promise.reject(error);
    await Promise.all([...ids].map((id) => workflow.getHandle(id).terminate("The test has ended.").catch(ignoreEnded)));
    // A task learns of that at its next heartbeat. If one never ends, the worker is not lent again.
    await Promise.allSettled(tasks);
    idle.push(shared);
  });
  return client;
}
