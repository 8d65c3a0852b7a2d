// Tokens on each of their three channels.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { connect } from "myelin/client";
import { describe, expect, inject, onTestFinished, test } from "vitest";
import { startWorker, temporalClient } from "../support/engines.ts";
import { failureOf, textIn } from "../support/helpers.ts";
import { project, ROOT } from "../support/processes.ts";
import { hasRedis, startRedis } from "../support/redis.ts";

const MODULE = join(ROOT, "test/fixtures/talker.ts");

async function setUp(channel) {
  const redis = channel === "Redis" ? await startRedis() : undefined;
  const { folder, start } = project({ env: { REDIS_URL: redis?.url } });
  const warnings = [];
  const client = await temporalClient({ redisUrl: redis?.url, onWarning: (message) => warnings.push(message) });
  const worker = () => start("worker", MODULE, "--task-queue", client.taskQueue);
  const first = channel === "this process" ? undefined : worker();
  if (!first) {
    process.chdir(folder);
    onTestFinished(() => process.chdir(ROOT));
    await startWorker(client, [(await import(MODULE)).talker]);
  }
  const allow = (...words) => words.map((word) => writeFileSync(join(folder, word), ""));
  const beats = async (run) => (await client.temporal.workflow.getHandle(run.id).describe()).raw.pendingActivities;
  return { client, redis, allow, first, worker, warnings, beats };
}

function watch(run, options) {
  const events = [];
  const done = (async () => {
    for await (const event of run.events(options)) events.push(event);
  })();
  return { events, done, shows: (text) => expect.poll(() => textIn(events)).toBe(text) };
}

for (const channel of ["this process", "heartbeats", "Redis"]) {
  describe.skipIf(channel === "Redis" && !hasRedis)(`through ${channel}`, () => {
    test("chunks arrive while the node runs, and a late or reconnected follower ends with the same text", async () => {
      const { client, allow, beats } = await setUp(channel);
      const run = await client.start("talker", [["one", "flood", "two", "three"]]);
      const leaving = new AbortController();
      const [steady, leaver] = [watch(run), watch(run, { signal: leaving.signal })];
      allow("one");
      await Promise.all([steady.shows("one "), leaver.shows("one ")]);
      expect(steady.events.at(-1)).toMatchObject({ type: "text-delta", path: ["talk"], attempt: 1 });
      leaving.abort();
      await failureOf(leaver.done);
      allow("flood", "two");
      const text = `one ${"x".repeat(3000)}two `;
      const [late, back] = [watch(run), watch(run, { cursor: leaver.events.at(-1).cursor })];
      await Promise.all([steady, late, back].map(({ shows }) => shows(text)));
      if (channel === "Redis") expect(JSON.stringify(await beats(run)).length).toBeLessThan(3000);
      allow("three");
      await Promise.all([steady, late, back].map(({ done }) => done));
      for (const events of [steady.events, late.events, [...leaver.events, ...back.events]]) {
        expect(textIn(events)).toBe(`${text}three `);
      }
    });

    test("a retry first drops the chunks of the failed attempt", async () => {
      const { client, allow } = await setUp(channel);
      const run = await client.start("talker", [
        ["wrong", "fail"],
        ["right", "end"],
      ]);
      const { events, shows, done } = watch(run);
      allow("wrong");
      await shows("wrong ");
      allow("fail", "right");
      await shows("right ");
      expect(events.slice(2)).toMatchObject([
        { type: "text-delta", attempt: 1 },
        { type: "chunk-reset" },
        { type: "node-retry", attempt: 1, error: { message: "lost the thread" } },
        { type: "text-delta", attempt: 2 },
      ]);
      allow("end");
      await done;
      expect(textIn(events)).toBe("right end ");
    });

    if (channel === "this process") return;

    test("the chunks of a killed worker give way to those of the next", async () => {
      const { client, allow, first, worker } = await setUp(channel);
      const run = await client.start("mortal", [
        ["lost", "never"],
        ["again", "end"],
      ]);
      const { shows, done } = watch(run);
      allow("lost", "again");
      await shows("lost ");
      await first.kill();
      worker();
      await shows("again ");
      allow("end");
      await done;
      await shows("again end ");
    });
  });
}

test.skipIf(!hasRedis)("a Redis that dies in mid-reply costs neither the run nor its tokens", async () => {
  const { client, redis, allow, warnings, first, beats } = await setUp("Redis");
  const run = await client.start("talker", [["one", "two", "three"]]);
  const { shows } = watch(run);
  allow("one");
  await shows("one ");
  await redis.kill();
  allow("two");
  await shows("one two ");
  allow("three");
  expect(await run.result()).toBe("one two three ");
  expect(warnings).toContainEqual(expect.stringContaining(`Cannot reach Redis at 127.0.0.1:${redis.port}`));
  await first.says("Cannot reach Redis");

  await startRedis(redis.port);
  const isOnRedis = async () => {
    const word = `word${Math.random()}`;
    const next = await client.start("talker", [[word, "never"]]);
    allow(word);
    const follower = watch(next);
    await follower.shows(`${word} `);
    const [{ heartbeatDetails }] = await beats(next);
    await next.cancel();
    await follower.done;
    return !Buffer.from(heartbeatDetails?.payloads[0].data ?? []).includes(word);
  };
  await expect.poll(isOnRedis).toBe(true);
});

test("a Redis address that is not one is refused, without showing its password", async () => {
  const error = await failureOf(connect({ address: inject("address"), redisUrl: "user:secret@127.0.0.1:6379" }));
  expect(error).toMatchObject({ code: "INVALID_OPTION", message: expect.stringContaining("REDIS_URL") });
  expect(error.message).not.toContain("secret");
});
