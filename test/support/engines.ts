import { randomUUID } from "node:crypto";
import { connect } from "myelin/client";
import { inMemory } from "myelin/testing";
import { describe, inject, onTestFinished } from "vitest";

/** A client and a task queue of this test's own, on the shared server. */
export async function temporalClient(options = {}) {
  const client = await connect({
    address: inject("address"),
    dataDir: inject("scratch"),
    taskQueue: randomUUID(),
    ...options,
  });
  onTestFinished(() => client.close());
  return client;
}

export async function startWorker(client, runnables, options = {}) {
  const { createWorker } = await import("myelin/worker");
  const { address, taskQueue } = client;
  const worker = await createWorker({
    runnables,
    address,
    taskQueue,
    dataDir: inject("scratch"),
    shutdownGraceTime: 0,
    ...options,
  });
  void worker.run();
  onTestFinished(() => worker.shutdown());
  return worker;
}

export async function onTemporal(...runnables) {
  const client = await temporalClient();
  await startWorker(client, runnables);
  return client;
}

export async function inProcess(...runnables) {
  const runner = inMemory({ runnables });
  onTestFinished(() => runner.close());
  return runner;
}

/** Defines the same tests for both engines. `serve(...runnables)` gives a client that can run them. */
export function onBothEngines(title, define) {
  describe(`${title}, in memory`, () => define(inProcess));
  describe(`${title}, on Temporal`, () => define(onTemporal));
}
