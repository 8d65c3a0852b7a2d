// How soon a follower sees a token, and how soon a run moves again after its worker is killed.
import { equal } from "node:assert/strict";
import { connect } from "myelin/client";
import { againstLimit, median, now } from "./measure.js";
import { startRedis } from "./servers.js";
import { onStage, type Stage, startWorkerProcess } from "./stage.js";
import { timeTeller } from "./worker-process.js";

const ROUNDS = 15;

async function timeTokens(
  name: string,
  limit: number,
  stage: Stage,
  options: { taskQueue?: string; redisUrl?: string },
): Promise<void> {
  const client = await connect({ address: stage.address, dataDir: stage.dataDir, ...options });
  const lags: number[] = [];
  for (let round = 0; round < ROUNDS; round++) {
    for await (const event of (await client.start("time-teller")).events()) {
      if (event.type === "text-delta") lags.push(now() - Number(event.text));
    }
  }
  await client.close();
  equal(lags.length, ROUNDS);
  console.log(
    `  ${name.padEnd(16)} ${againstLimit(median(lags), limit, "ms")} (the slowest ${Math.max(...lags).toFixed(1)} ms)`,
  );
}

export function benchmarkTokens(): Promise<void> {
  return onStage([timeTeller], async (stage) => {
    console.log(`\nThe first token, from its node to a follower: median of ${ROUNDS} runs`);
    await timeTokens("in one process", 20, stage, {});
    const redis = await startRedis();
    for (const [name, limit, redisUrl] of [
      ["Redis", 20, redis.url],
      ["heartbeats", 300, ""],
    ] as const) {
      const { taskQueue, kill } = await startWorkerProcess(stage, { env: { REDIS_URL: redisUrl } });
      await timeTokens(name, limit, stage, { taskQueue, redisUrl }).finally(kill);
    }
    await redis.stop();
  });
}

export function benchmarkKill(): Promise<void> {
  return onStage([], async (stage) => {
    console.log("\nFrom kill -9 of a worker until another has begun its node again, on defaults");
    for (const [title, name] of [
      ["a node", "hang"],
      ["a local node", "hang-locally"],
    ] as const) {
      const { taskQueue, begins, kill } = await startWorkerProcess(stage, { env: { IS_DOOMED: "1" } });
      await Promise.all([begins(), stage.client.start(name, undefined, { taskQueue })]);
      await kill();
      const killedAt = now();
      const heir = await startWorkerProcess(stage, { taskQueue });
      await heir.begins();
      console.log(`  ${title.padEnd(16)} ${againstLimit((now() - killedAt) / 1000, 15, "s")}`);
      await heir.kill();
    }
    const { taskQueue, kill } = await startWorkerProcess(stage);
    const attempt = await stage.client.invoke("block", undefined, { taskQueue }).finally(kill);
    console.log(`  a node that blocks the event loop for 5 s ended on attempt ${attempt}`);
  });
}
