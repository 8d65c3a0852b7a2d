// What Myelin costs a namespace that it shares, with its workers in other processes.
import { equal } from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { EventEmitter, once } from "node:events";
import { setTimeout as delay } from "node:timers/promises";
import { type Client, connect, type Session } from "myelin/client";
import { createWorker } from "myelin/worker";
import { type Cluster, onCluster } from "./cluster.js";
import { againstLimit, median, now, report, takeTurns } from "./measure.js";
import { startRedis } from "./servers.js";
import { onStage, startWorkerProcess, type WorkerProcess } from "./stage.js";
import { replyTo, type Script, talker } from "./work.js";

/** The server publishes its metrics once a second. */
const SETTLE_MS = 2500;

interface Team {
  client: Client;
  workers: WorkerProcess[];
  warnings: string[];
}

async function withTeam(
  cluster: Cluster,
  { hasRedis = false, size = 1, env = {} },
  use: (team: Team) => Promise<void>,
): Promise<void> {
  const redis = hasRedis ? await startRedis() : undefined;
  const [taskQueue, warnings] = [randomUUID(), [] as string[]];
  const start = () => startWorkerProcess(cluster, { taskQueue, env: { ...env, REDIS_URL: redis?.url } });
  const workers = await Promise.all(Array.from({ length: size }, start));
  const { address, dataDir } = cluster;
  const client = await connect({
    address,
    dataDir,
    taskQueue,
    redisUrl: redis?.url,
    onWarning: (text) => warnings.push(text),
  });
  try {
    await use({ client, workers, warnings });
  } finally {
    await Promise.all([client.close(), ...workers.map(({ kill }) => kill())]);
    await redis?.stop();
  }
}

/** Follows one turn, and throws unless it ends with the whole reply. */
async function converse(session: Session, script: Script, onText = (): void => {}): Promise<{ isWithdrawn: boolean }> {
  const { cursor } = await session.push(JSON.stringify(script));
  let [text, isWithdrawn] = ["", false];
  for await (const event of session.run.events({ cursor })) {
    if (event.type === "chunk-reset" && text) [text, isWithdrawn] = ["", true];
    if (event.type === "text-delta" && event.kind === "model") {
      text += event.text;
      onText();
    }
    if (event.type !== "turn-end") continue;
    equal(event.state, "completed", JSON.stringify(event));
    break;
  }
  equal(text, replyTo(script).join(""));
  return { isWithdrawn };
}

export function benchmarkActions(): Promise<void> {
  return onCluster({}, async (cluster) => {
    for (const hasRedis of [true, false]) {
      console.log(`\nBy the server's action metric, ${hasRedis ? "with" : "without"} Redis`);
      await withTeam(cluster, { hasRedis }, async ({ client }) => {
        async function count(title: string, limit: number, work: () => Promise<unknown>): Promise<void> {
          const before = await delay(SETTLE_MS).then(() => cluster.count("action"));
          await work();
          const after = await delay(SETTLE_MS).then(() => cluster.count("action"));
          console.log(`  ${title.padEnd(32)} ${againstLimit(after - before, limit, "actions")}`);
        }
        const session = await client.sessions("talker").getOrCreate();
        let withdrawn = 0;
        for (let reply = 0; reply < 6; reply++)
          withdrawn += Number((await converse(session, { tokens: 30, tokensPerSecond: 30 })).isWithdrawn);
        console.log(`  ${"of six replies, withdrawn".padEnd(32)} ${againstLimit(withdrawn, 0, "replies")}`);
        await count("a turn of 11 s with one tool", hasRedis ? 12 : 30, () =>
          converse(session, { hasTool: true, tokens: 320, tokensPerSecond: 40 }),
        );
        await count("a minute of streamed reply", hasRedis ? 25 : 130, () =>
          converse(session, { tokens: 2400, tokensPerSecond: 40 }),
        );
        await count("20 s of a silent node", 5, () => client.invoke("silent"));
      });
    }
  });
}

export function benchmarkCancel(): Promise<void> {
  const ROUNDS = 9;
  async function measure(title: string, client: Client, stops: () => Promise<unknown>): Promise<void> {
    const times: number[] = [];
    for (let round = 0; round < ROUNDS; round++) {
      const session = await client.sessions("talker").getOrCreate();
      const { cursor } = await session.push(JSON.stringify({ tokens: 1000, tokensPerSecond: 10 } satisfies Script));
      for await (const { type } of session.run.events({ cursor })) if (type === "text-delta") break;
      const [stopped, start] = [stops(), now()];
      await Promise.all([
        round % 2 ? session.run.cancel() : session.abort(),
        stopped.then(() => times.push(now() - start)),
      ]);
    }
    console.log(
      `  ${title.padEnd(24)} median ${median(times).toFixed(0)} ms, at most ${againstLimit(Math.max(...times), 2000, "ms")}`,
    );
  }

  return onCluster({}, async (cluster) => {
    console.log(`\nFrom a cancel or an abort until the model's signal: ${ROUNDS} rounds`);
    const { address, dataDir } = cluster;
    const stopped = new EventEmitter();
    const worker = await createWorker({ address, dataDir, runnables: [talker(() => stopped.emit("stopped"))] });
    const client = await connect({ address, dataDir });
    void worker.run();
    await measure("in one process", client, () => once(stopped, "stopped")).finally(() =>
      Promise.all([worker.shutdown(), client.close()]),
    );
    await withTeam(cluster, { hasRedis: true, size: 2 }, ({ client, workers }) =>
      measure("two workers, with Redis", client, () => Promise.race(workers.map(({ stops }) => stops()))),
    );
  });
}

export function benchmarkCrowd(): Promise<void> {
  const CHATS = 500;
  /** Long enough that the first is still speaking when the last has begun. */
  const script: Script = { tokens: 600, tokensPerSecond: 5 };
  return onCluster({ "frontend.namespaceRPS": 500 }, (cluster) =>
    withTeam(cluster, { hasRedis: true, size: 2, env: { MAX_TASKS: CHATS / 2 } }, async ({ client, warnings }) => {
      console.log(
        `\n${CHATS} chats through Redis on two workers, at 500 requests a second: replies of ${script.tokens} tokens in 2 minutes`,
      );
      let [speaking, most] = [0, 0];
      async function chat(_: unknown, index: number): Promise<{ isWithdrawn: boolean }> {
        await delay(index * 100);
        let hasBegun = false;
        const onText = (): void => {
          if (!hasBegun) most = Math.max(most, ++speaking);
          hasBegun = true;
        };
        return converse(await client.sessions("talker").getOrCreate(), script, onText).finally(
          () => hasBegun && speaking--,
        );
      }
      const start = now();
      const ends = await Promise.allSettled(Array.from({ length: CHATS }, chat));
      const failures = ends.flatMap((end) => (end.status === "rejected" ? [end.reason] : []));
      const withdrawn = ends.filter((end) => end.status === "fulfilled" && end.value.isWithdrawn).length;
      const seconds = (now() - start) / 1000;
      const perSecond = async (metric: string): Promise<string> => ((await cluster.count(metric)) / seconds).toFixed(0);
      console.log(
        `  ${againstLimit(failures.length, 0, "failed")}; ${most} streamed at once, ${withdrawn} withdrawn, in ${seconds.toFixed(0)} s`,
      );
      console.log(
        `  ${await perSecond("action")} actions and ${await perSecond("service_requests")} requests a second over all services, ${await cluster.count("service_errors_resource_exhausted")} refusals`,
      );
      for (const line of [...failures, ...warnings].slice(0, 3)) console.log(`  ${line}`);
    }),
  );
}

export function benchmarkLabels(): Promise<void> {
  const [PAGE, FEW, MANY] = [50, 200, 20_000];
  const labels = { tenant: "wanted" };

  /** No worker takes them. The wanted runs are spread among the others, and every other run has ended. */
  async function fill(client: Client, count: number): Promise<void> {
    const numbers = Array.from({ length: count }).keys();
    async function startSome(): Promise<void> {
      for (const number of numbers) {
        const step = count / (2 * PAGE);
        const run = await client.start("idle", 1, {
          taskQueue: "nowhere",
          labels: number % step === 0 ? labels : { tenant: `other-${number % 200}` },
        });
        if (number % 2 === 1) await client.temporal.workflow.getHandle(run.id).terminate();
      }
    }
    await Promise.all(Array.from({ length: 16 }, startSome));
    while ((await client.temporal.workflow.count("ExecutionStatus = 'Terminated'")).count < count / 2)
      await delay(1000);
  }

  return onStage([], (few) =>
    onStage([], async (many) => {
      await Promise.all([fill(few.client, FEW), fill(many.client, MANY)]);
      for (const order of ["open-first", "newest"] as const) {
        const page = (client: Client) => async () =>
          equal((await client.list({ labels, order, limit: PAGE })).length, PAGE);
        const times = await takeTurns({ [`among ${FEW}`]: page(few.client), [`among ${MANY}`]: page(many.client) }, 30);
        report(`A page of ${PAGE} runs with one label, ${order}`, times, {
          unit: "ms",
          targets: { [`among ${MANY}`]: 2 },
        });
      }
    }),
  );
}
