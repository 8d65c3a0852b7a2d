import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { startEmbedded } from "myelin/worker";
import { describe, expect, inject, onTestFinished, test } from "vitest";
import { z } from "zod";
import { secrets } from "../fixtures/secrets.ts";
import { startWorker, temporalClient } from "../support/engines.ts";
import { all, failureOf, scratchFolder, single, textIn, wire } from "../support/helpers.ts";
import { expectRefusal, launch, project, ROOT } from "../support/processes.ts";
import { hasRedis, startRedis } from "../support/redis.ts";
import { valueFiles } from "../support/segments.ts";
import { service } from "../support/service.ts";

const newKey = () => randomBytes(32).toString("base64");
const MODULE = join(ROOT, "test/fixtures/secrets.ts");
const MARKER = "MARKER7391";
const ask = single((text, ctx) => ctx.interrupt(text));

test.each([
  ["none with a key", newKey(), []],
  ["it without one", "", ["database", "values"]],
])("a search of the data folder for a run's content finds %s", async (_title, encryptionKey, expected) => {
  const dataDir = scratchFolder();
  const strict = wire({ a: (n) => n }, "start>a a>end", "strict", {
    input: z.number({ error: ({ input }) => input }),
  }).compile();
  const app = await startEmbedded({ runnables: [secrets, strict], dataDir, encryptionKey });
  onTestFinished(() => app.close());
  const run = await app.client.start(secrets, MARKER, { segmentEvents: 30 });
  const [open] = await run.waitForInterrupts();
  await expect
    .poll(async () => (await app.client.describe(run.id)).interrupts)
    .toMatchObject([{ info: { text: MARKER } }]);
  const { currentDetails } = await app.client.temporal.workflow.getHandle(run.id).query("__temporal_workflow_metadata");
  expect([currentDetails.includes(open.id), currentDetails.includes(MARKER)]).toEqual([true, !encryptionKey]);
  await run.resume(open.id, MARKER);
  await expect(run.result()).rejects.toThrow(`${MARKER},${MARKER} of 500000`);
  await expect((await run.fork()).result()).rejects.toThrow(MARKER);
  await expect(app.client.invoke("strict", MARKER)).rejects.toThrow(MARKER);
  expect(valueFiles(dataDir).length).toBeGreaterThan(0);
  await app.close();

  const holders = readdirSync(dataDir, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile() && readFileSync(join(entry.parentPath, entry.name)).includes(MARKER))
    .map(({ parentPath, name }) =>
      parentPath.includes("values") ? "values" : name.includes(".db") ? "database" : name,
    );
  expect([...new Set(holders)].sort()).toEqual(expected);
});

describe("keys", () => {
  test("a new one goes first, and the old one still opens what it sealed", async () => {
    const [old, fresh] = [newKey(), randomBytes(32).toString("hex")];
    const before = await temporalClient({ encryptionKey: old });
    const worker = await startWorker(before, [ask], { encryptionKey: old });
    const { id } = await before.start(ask, "old");
    await before.getRun(id).waitForInterrupts();
    await worker.shutdown();
    const encryptionKey = `${fresh}, ${old}`;
    const after = await temporalClient({ encryptionKey, taskQueue: before.taskQueue });
    await startWorker(after, [ask], { encryptionKey });
    await after.getRun(id).resume({ value: "new" });
    expect(await after.getRun(id).result()).toBe("new");
    await expect(before.getRun(id).result()).rejects.toMatchObject({ code: "WRONG_KEY" });
  });

  test("one that is first set under an open run seals that run's failure", async () => {
    const flow = single(async (_, ctx) => Promise.reject(new Error(await ctx.interrupt("?"))), {
      retry: { maximumAttempts: 1 },
    });
    const before = await temporalClient();
    const worker = await startWorker(before, [flow]);
    const { id } = await before.start(flow);
    await before.getRun(id).waitForInterrupts();
    await worker.shutdown();
    const encryptionKey = newKey();
    const after = await temporalClient({ encryptionKey, taskQueue: before.taskQueue });
    await startWorker(after, [flow], { encryptionKey });
    await after.getRun(id).resume({ value: MARKER });
    await expect(after.getRun(id).result()).rejects.toThrow(MARKER);
    const { events } = await after.temporal.workflow.getHandle(id).fetchHistory();
    expect(events.at(-1).workflowExecutionFailedEventAttributes.failure.message).toBe("Encrypted: see the details");
  });

  test("a wrong or missing one is named, and changes nothing", async () => {
    const encryptionKey = newKey();
    const client = await temporalClient({ encryptionKey });
    await startWorker(client, [ask], { encryptionKey });
    const run = await client.start(ask, "x");
    await run.waitForInterrupts();
    const { cursor } = await run.status();
    for (const [other, cause] of [
      [newKey(), "holds only"],
      ["", "is not set"],
    ]) {
      const stranger = await temporalClient({ encryptionKey: other });
      const handle = stranger.getRun(run.id);
      await expect.poll(() => stranger.list({ limit: 1000 })).toContainEqual(expect.objectContaining({ id: run.id }));
      for (const attempt of [
        handle.status(),
        handle.resume({ value: 1 }),
        handle.pause(),
        stranger.describe(run.id),
      ].map(failureOf)) {
        expect(await attempt).toMatchObject({ code: "WRONG_KEY", message: expect.stringContaining(cause) });
      }
    }
    expect(await run.status()).toMatchObject({ state: "waiting", cursor });
    const refusal = await project({ env: { MYELIN_ENCRYPTION_KEY: "hunter2" } }).myelin("list");
    expectRefusal(refusal, 2, "Key 1 of MYELIN_ENCRYPTION_KEY is not 32 bytes");
    expect(refusal.stderr).not.toContain("hunter2");
  });

  test("a worker with a wrong one makes a run wait, and does not fail it", async () => {
    const encryptionKey = newKey();
    const client = await temporalClient({ encryptionKey });
    const taskQueue = `${client.taskQueue}-nodes`;
    const flow = single(() => "done", { taskQueue, retry: { maximumAttempts: 1 } });
    await startWorker(client, [flow], { encryptionKey });
    const wrong = await startWorker(client, [flow], { encryptionKey: newKey(), taskQueue });
    const run = await client.start(flow);
    await expect
      .poll(async () => (await run.status()).blocked[0]?.reason)
      .toContain("MYELIN_ENCRYPTION_KEY holds only");
    await wrong.shutdown();
    await startWorker(client, [flow], { encryptionKey, taskQueue });
    expect(await run.result()).toBe("done");
  });
});

test.skipIf(!hasRedis)("tokens cross Redis sealed", async () => {
  const [redis, encryptionKey] = [await startRedis(), newKey()];
  const client = await temporalClient({ encryptionKey, redisUrl: redis.url });
  const env = { MYELIN_ENCRYPTION_KEY: encryptionKey, REDIS_URL: redis.url, MYELIN_DATA_DIR: inject("scratch") };
  await project({ env }).start("worker", MODULE, "--task-queue", client.taskQueue).says("Ready");
  const run = await client.start(secrets, MARKER);
  const following = all(run.events());
  await run.waitForInterrupts();
  await run.cancel();
  expect(textIn(await following)).toBe(MARKER);
  const command = (...args) =>
    execFileSync("redis-cli", ["-p", String(redis.port), ...args], { encoding: "utf8" }).trim();
  const entries = command("XRANGE", command("KEYS", "*"), "-", "+");
  expect(entries.length).toBeGreaterThan(200);
  expect(entries).not.toMatch(/MARKER|visit/);
});

test("the service's codec shows sealed and offloaded values to whoever holds the token", async () => {
  const env = { MYELIN_ENCRYPTION_KEY: newKey(), MYELIN_API_TOKEN: "secret", MYELIN_UI_URL: "http://127.0.0.1:8233" };
  const { url, json, send, place } = await service({ env, module: MODULE });
  const authorization = "Bearer secret";
  const { body: run } = await json("POST", "/runs", { runnable: "secrets", input: MARKER }, { authorization });
  await expect
    .poll(async () => (await json("GET", `/runs/${run.id}`, undefined, { authorization })).body.state)
    .toBe("waiting");

  const show = (...flags) =>
    launch(process.env.TEMPORAL_CLI_PATH, ["workflow", "show", "-w", run.id, "-o", "json", ...flags], {
      env: place.env,
    }).done;
  const sealed = JSON.parse((await show()).stdout).events;
  const payloads = sealed.flatMap((event) => event.activityTaskCompletedEventAttributes?.result.payloads ?? []);
  const { codecPath } = (await json("GET", "/about", undefined, { authorization })).body;
  const origin = "http://localhost:8233";
  const response = await send("POST", `${codecPath}/decode`, { payloads }, { origin });
  expect(response.headers.get("access-control-allow-origin")).toBe(origin);
  const texts = (await response.json()).payloads.map(({ data }) => atob(data));
  expect(texts.map((text) => [text.includes(MARKER), text.length > 500_000])).toContainEqual([true, true]);
  const preflight = await send("OPTIONS", `${codecPath}/decode`, undefined, {
    origin,
    "access-control-request-headers": "x-namespace",
  });
  expect([preflight.status, preflight.headers.get("access-control-allow-headers")]).toEqual([204, "x-namespace"]);

  const { stdout } = await show(
    "--detailed",
    "-o",
    "text",
    "--codec-endpoint",
    `${url}/codec`,
    "--codec-auth",
    authorization,
  );
  expect(stdout).toContain(MARKER);
  for (const path of ["/codec/decode", "/codec/guess/decode"])
    expect((await send("POST", path, { payloads })).status).toBe(401);
  expect((await send("POST", `${codecPath}/decode`, { payloads }, { origin: "http://localhost:1" })).status).toBe(403);
  expect((await send("GET", "/runs", undefined, { origin, authorization })).status).toBe(403);
});
