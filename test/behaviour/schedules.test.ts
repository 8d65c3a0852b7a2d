import { randomBytes, randomUUID } from "node:crypto";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { startEmbedded } from "myelin/worker";
import { expect, onTestFinished, test } from "vitest";
import { refund } from "../../examples/refund.ts";
import { onOwnWorker, startWorker, temporalClient } from "../support/engines.ts";
import { all, fail, failureOf, scratchFolder, single } from "../support/helpers.ts";
import { skipIfFast } from "../support/needs.ts";

/** A schedule that is left would start runs on the shared server for as long as the suite takes. */
async function schedule(client, runnable, input, options) {
  const created = await client.schedules.create(runnable, input, { id: randomUUID(), ...options });
  onTestFinished(() => client.schedules.delete(created.id).catch(() => {}));
  return created;
}

/** For lists, which a client cannot read where some runs or schedules are sealed with a key that it lacks. */
async function onOwnServer(runnable, options = {}) {
  skipIfFast();
  const { client, close } = await startEmbedded({ runnables: [runnable], dataDir: scratchFolder(), ...options });
  onTestFinished(close);
  return client;
}

const listed = async (client, id) => (await client.schedules.list()).find((schedule) => schedule.id === id);
const held = async (client, id) => client.temporal.schedule.getHandle(id).describe();
const RARELY = { cron: "0 0 29 2 *" };

test("a schedule starts runs by itself, which are listed, followed and answered like any other", async () => {
  const client = await onOwnServer(refund);
  const { id } = await schedule(client, refund, { order: "A7" }, { every: "1s" });
  // A run that waits is open, so by default no other starts.
  await expect.poll(async () => (await held(client, id)).info.numActionsSkippedOverlap).toBeGreaterThan(0);
  await expect.poll(() => client.list()).toMatchObject([{ name: "refund", state: "waiting" }]);

  const run = client.getRun((await client.list())[0].id);
  await run.resume((await run.waitForInterrupts())[0].id, true);
  expect(await run.result()).toMatchObject({ order: "A7", paid: 4200 });
  expect((await all(run.events())).filter(({ type }) => type === "node-end").map(({ path }) => path)).toEqual([
    ["quote"],
    ["approve"],
    ["pay"],
  ]);
  await expect.poll(() => client.list()).toHaveLength(2);
  await client.schedules.delete(id);
  // Its open run stays.
  const next = client.getRun((await client.list())[0].id);
  expect(await next.waitForInterrupts()).toHaveLength(1);
  await next.cancel();
});

test("a schedule is listed as it was given, paused, unpaused and deleted", async () => {
  const client = await temporalClient();
  const options = { cron: "30 9 29 2 *", timezone: "Asia/Tokyo", overlap: "queue" };
  const created = await schedule(client, "report", undefined, options);
  const { id } = created;
  const summary = { id, name: "report", ...options, taskQueue: client.taskQueue, recentRunIds: [] };
  expect(created).toEqual({ ...summary, state: "active", nextRunAt: expect.stringMatching(/-02-29T00:30:00.000Z$/) });
  expect((await held(client, id)).policies.overlap).toBe("BUFFER_ALL");

  await client.schedules.pause(id);
  await expect.poll(() => listed(client, id)).toEqual({ ...summary, state: "paused" });
  await client.schedules.unpause(id);
  await expect.poll(() => listed(client, id)).toEqual(created);
  await client.schedules.delete(id);
  await expect.poll(() => listed(client, id)).toBeUndefined();
});

test("each trigger gives a run of its own, during a pause and after a failure too", async () => {
  let count = 0;
  const counter = single((step) => (++count === 1 ? fail("first") : count * step), { retry: { maximumAttempts: 1 } });
  const client = await onOwnWorker(counter);
  const { id } = await schedule(client, counter, 10, RARELY);
  await client.schedules.pause(id);
  const first = await client.schedules.trigger(id);
  expect(await failureOf(first.result())).toMatchObject({ code: "NODE_FAILED" });
  const second = await client.schedules.trigger(id);
  expect(await second.result()).toBe(20);
  await expect.poll(() => listed(client, id)).toMatchObject({ recentRunIds: [second.id, first.id] });
});

test("a scheduled run needs no large value of the run before it", async () => {
  const large = single((text) => text.repeat(3));
  const dataDir = scratchFolder();
  const client = await temporalClient({ dataDir });
  await startWorker(client, [large], { dataDir });
  const { id } = await schedule(client, large, "x".repeat(99_000), { every: "1s" });
  const started = async () =>
    (await held(client, id)).info.recentActions.map(({ action }) => action.workflow.workflowId);
  await expect.poll(async () => (await started()).length).toBeGreaterThan(1);
  await client.schedules.pause(id);
  const before = await started();
  for (const runId of before) expect(await client.getRun(runId).result()).toHaveLength(297_000);
  await expect.poll(async () => (await held(client, id)).info.runningActions).toEqual([]);
  rmSync(join(dataDir, "values"), { recursive: true });

  await client.schedules.unpause(id);
  await expect.poll(async () => (await started()).length).toBeGreaterThan(before.length);
  const run = client.getRun((await started())[before.length]);
  expect(await run.result()).toHaveLength(297_000);
  expect((await all(run.events())).at(-1).type).toBe("run-end");
});

test("with encryption, a schedule's input is sealed, and its runs open it", async () => {
  const echo = single((text) => text);
  const client = await onOwnServer(echo, { encryptionKey: randomBytes(32).toString("base64") });
  await client.schedules.create(echo, "MARKER", { id: "sealed", ...RARELY });
  const [stored] = (await held(client, "sealed")).raw.schedule.action.startWorkflow.input.payloads;
  expect(Buffer.from(stored.data).includes("MARKER")).toBe(false);
  expect(await (await client.schedules.trigger("sealed")).result()).toBe("MARKER");
  await expect.poll(() => client.schedules.list()).toMatchObject([{ id: "sealed", ...RARELY }]);
  await expect.poll(() => client.list()).toMatchObject([{ name: "single", state: "completed" }]);
});

test.for([
  [{ cron: "every day" }, 'Cannot schedule "every day": '],
  [{ cron: "61 * * * *" }, /"61 \* \* \* \*": .*Minute/],
  [{ cron: "0 0 31 2 *" }, "that time never comes"],
  [{ cron: "@daily", timezone: "Mars/Olympus" }, "unknown time zone Mars/Olympus"],
  [{}, "either cron or every"],
  [{ cron: "@daily", every: "1d" }, "either cron or every"],
  [{ every: "often" }, "every must be a duration"],
  [{ every: 1500 }, "whole seconds"],
  [{ every: "1h", timezone: "UTC" }, "timezone goes with cron"],
  [{ every: "1h", overlap: "never" }, "overlap must be one of"],
])("%j is refused, and leaves no schedule", async ([options, problem]) => {
  const { schedules } = await temporalClient();
  const id = randomUUID();
  const error = await failureOf(schedules.create("report", 1, { id, ...options }));
  expect(error).toMatchObject({ code: "INVALID_OPTION" });
  expect(error.message).toMatch(problem);
  expect(await failureOf(schedules.pause(id))).toMatchObject({ code: "UNKNOWN_SCHEDULE" });
});

test("bad inputs, and taken and unknown ids, get named errors", async () => {
  const client = await temporalClient();
  const codeOf = async (promise) => (await failureOf(promise)).code;
  expect(await codeOf(schedule(client, refund, { order: 7 }, RARELY))).toBe("INVALID_INPUT");
  expect(await codeOf(schedule(client, "report", "x".repeat(100_000), RARELY))).toBe("VALUE_TOO_LARGE");
  expect(await codeOf(client.schedules.create("report", 1, RARELY))).toBe("INVALID_OPTION");
  const { id } = await schedule(client, "report", 1, RARELY);
  expect(await codeOf(schedule(client, "report", 2, { id, ...RARELY }))).toBe("SCHEDULE_EXISTS");
  await client.schedules.delete(id);
  for (const method of ["pause", "unpause", "trigger", "delete"]) {
    for (const unknown of [id, "nothing"])
      expect([method, await codeOf(client.schedules[method](unknown))]).toEqual([method, "UNKNOWN_SCHEDULE"]);
  }
  expect(await schedule(client, "report", 2, { id, ...RARELY })).toMatchObject({ id });
});
