// Runs far past Temporal's limits. Each is run at a quarter of its size and then whole, on a worker of its own.
import { equal } from "node:assert/strict";
import type { AgentResult } from "myelin";
import type { Client } from "myelin/client";
import { againstLimit, megabytes, verdict } from "./measure.js";
import { bytesStoredBy, onStage, startWorkerProcess, type WorkerProcess } from "./stage.js";
import { type Count, counts, waker } from "./work.js";

/** Gives the run's id. */
type Work = (client: Client, size: number, taskQueue: string) => Promise<string>;

function running<Result>(name: string, inputOf: (size: number) => unknown, sizeOf: (result: Result) => number): Work {
  return async (client, size, taskQueue) => {
    const run = await client.start(name, inputOf(size), { taskQueue });
    equal(sizeOf((await run.result()) as Result), size);
    return run.id;
  };
}

const wake: Work = async (client, size, taskQueue) => {
  const brain = await client.brain(waker, { taskQueue });
  for (let count = 0; count < size; count++) {
    await brain.entry();
    await brain.wait();
  }
  equal(await brain.getMemory("n"), size);
  await brain.shutdown();
  return brain.id;
};

const lengthOf = ({ length }: { length: number }): number => length;

async function weigh(worker: WorkerProcess, hasTarget = true): Promise<string> {
  const bytes = await worker.peakBytes();
  return `the worker's peak ${hasTarget ? againstLimit(bytes / 1e6, 1000, "MB") : megabytes(bytes)}`;
}

function scaling(title: string, size: number, work: Work, hasTarget = true): () => Promise<void> {
  return () =>
    onStage([], async (stage) => {
      const worker = await startWorkerProcess(stage);
      const measure = async (part: number): Promise<{ seconds: number; bytes: number }> => {
        let seconds = 0;
        const bytes = await bytesStoredBy(stage, async () => {
          const start = performance.now();
          const id = await work(stage.client, size * part, worker.taskQueue);
          seconds = (performance.now() - start) / 1000;
          return id;
        });
        return { seconds, bytes };
      };
      try {
        console.log(`\n${title}, against four times a run of a quarter of its size`);
        const [quarter, whole] = [await measure(0.25), await measure(1)];
        console.log(`  ${whole.seconds.toFixed(1)} s: ${verdict(whole.seconds / quarter.seconds / 4)}`);
        console.log(`  ${megabytes(whole.bytes)} stored: ${verdict(whole.bytes / quarter.bytes / 4)}`);
        console.log(`  ${await weigh(worker, hasTarget)}`);
      } finally {
        await worker.kill();
      }
    });
}

export const SCALE = {
  turns: scaling(
    "An agent of 3,000 turns",
    3000,
    running<AgentResult>("reader", String, ({ messages }) => messages.length / 2 - 1),
  ),
  batch: scaling("A batch of 10,000", 10_000, running("fan-out", counts, lengthOf)),
  loop: scaling(
    "A loop of 20,000 steps",
    20_000,
    running<Count>(
      "stateful",
      (until) => ({ n: 0, until }),
      ({ n }) => n,
    ),
  ),
  wakes: scaling("A brain woken 20,000 times", 20_000, wake),
  value: scaling("A value of 20 MB, through two nodes", 20e6, running("large", Number, lengthOf)),
  "largest-value": scaling("A value of 100 MB, through two nodes", 100e6, running("large", Number, lengthOf), false),
};

export function benchmarkWaiting(): Promise<void> {
  const [count, lanes] = [2000, 20];
  return onStage([], async (stage) => {
    const worker = await startWorkerProcess(stage);
    const { client } = stage;
    let activities = 0;
    const park = async (): Promise<void> => {
      for (let left = count / lanes; left > 0; left--) {
        const run = await client.start("ask", "May I?", { taskQueue: worker.taskQueue });
        for await (const { type } of run.events()) if (type === "run-wait") break;
        activities += (await client.temporal.workflow.getHandle(run.id).describe()).raw.pendingActivities?.length ?? 0;
      }
    };
    try {
      await Promise.all(counts(lanes).map(park));
      console.log(`\n${count} runs waiting for a person\n  ${activities} activities pending\n  ${await weigh(worker)}`);
    } finally {
      await worker.kill();
    }
  });
}
