// What the parts of the benchmark stand on: a server of their own, and workers beside it.
import { fork } from "node:child_process";
import { randomUUID } from "node:crypto";
import { on, once } from "node:events";
import { existsSync, mkdtempSync, readdirSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Context } from "@temporalio/activity";
import { NativeConnection, Worker } from "@temporalio/worker";
import type { Runnable } from "myelin";
import { type App, createDataConverter, startEmbedded } from "myelin/worker";
import { type Count, increment, toolResult } from "./work.js";

export interface Stage extends App {
  dataDir: string;
}

export async function onStage(runnables: readonly Runnable[], use: (stage: Stage) => Promise<void>): Promise<void> {
  const dataDir = mkdtempSync(join(tmpdir(), "myelin-bench-"));
  const app = await startEmbedded({ runnables, dataDir, onWarning() {} });
  try {
    await use({ ...app, dataDir });
  } finally {
    await app.close();
    rmSync(dataDir, { recursive: true, force: true });
  }
}

export type ByHand = <Result>(workflow: string, ...args: unknown[]) => Promise<Result>;

async function countWithHeartbeats(steps: number): Promise<Count> {
  const { client, info } = Context.current();
  const results = [increment({ n: 0 })];
  while (results.length < steps) {
    await client.activity.heartbeat(info.taskToken, results);
    results.push(increment(results.at(-1) as Count));
  }
  return results.at(-1) as Count;
}

async function chatWithHeartbeats(turns: number): Promise<unknown[]> {
  const { client, info } = Context.current();
  const results: unknown[] = [];
  while (results.length < 2 * turns) {
    if (results.length > 0) await client.activity.heartbeat(info.taskToken, results);
    results.push(results.length % 2 === 0 ? { calls: true } : toolResult());
  }
  return results;
}

/** Runs the hand-written workflows in this process too. */
export async function withByHand(
  { address, client, dataDir }: Stage,
  use: (byHand: ByHand) => Promise<void>,
  { hasStorage = false } = {},
): Promise<void> {
  const connection = await NativeConnection.connect({ address });
  const workflowsPath = join(import.meta.dirname, "by-hand.workflows.ts");
  const taskQueue = randomUUID();
  const dataConverter = hasStorage ? createDataConverter({ dataDir }) : undefined;
  const worker = await Worker.create({
    connection,
    taskQueue,
    workflowsPath,
    dataConverter,
    activities: { increment, countWithHeartbeats, chatWithHeartbeats },
  });
  const byHand: ByHand = (type, ...args) =>
    client.temporal.workflow.execute(type, { taskQueue, workflowId: randomUUID(), args });
  await worker.runUntil(use(byHand)).finally(() => connection.close());
}

export interface WorkerProcess {
  taskQueue: string;
  /** Resolves when a node next says that it has begun. */
  begins(): Promise<void>;
  /** Resolves when a model is next cut off. */
  stops(): Promise<void>;
  peakBytes(): Promise<number>;
  kill(): Promise<unknown>;
}

export async function startWorkerProcess(
  { address, dataDir }: Pick<Stage, "address" | "dataDir">,
  { taskQueue = randomUUID() as string, env = {} } = {},
): Promise<WorkerProcess> {
  const child = fork(join(import.meta.dirname, "worker-process.ts"), [taskQueue], {
    env: { ...process.env, TEMPORAL_ADDRESS: address, MYELIN_DATA_DIR: dataDir, ...env },
  });
  const exited = once(child, "exit");
  const next = async (fits: (message: unknown) => boolean): Promise<unknown> => {
    for await (const [message] of on(child, "message", { close: ["exit"] })) if (fits(message)) return message;
    throw new Error("The worker has exited.");
  };
  await next((message) => message === "ready");
  return {
    taskQueue,
    begins: async () => void (await next((message) => message === "begun")),
    stops: async () => void (await next((message) => message === "stopped")),
    async peakBytes() {
      child.send("weigh");
      return (await next((message) => typeof message === "number")) as number;
    },
    kill() {
      child.kill("SIGKILL");
      return exited;
    },
  };
}

function folderBytes(folder: string): number {
  const entries = existsSync(folder) ? readdirSync(folder, { recursive: true, withFileTypes: true }) : [];
  return entries.reduce(
    (sum, entry) => sum + (entry.isFile() ? statSync(join(entry.parentPath, entry.name)).size : 0),
    0,
  );
}

/** Does the work, which gives a run's id, and tells what that run has put in history and in the store. */
export async function bytesStoredBy({ client, dataDir }: Stage, work: () => Promise<string>): Promise<number> {
  const before = folderBytes(join(dataDir, "values"));
  const workflowId = await work();
  let bytes = folderBytes(join(dataDir, "values")) - before;
  const { workflow, workflowService } = client.temporal;
  let runId: string | undefined;
  do {
    bytes += (await workflow.getHandle(workflowId, runId).describe()).historySize ?? 0;
    const execution = { workflowId, runId };
    const { history } = await workflowService.getWorkflowExecutionHistory({
      namespace: "default",
      execution,
      maximumPageSize: 1,
    });
    runId = history?.events?.[0]?.workflowExecutionStartedEventAttributes?.continuedExecutionRunId ?? undefined;
  } while (runId);
  return bytes;
}
