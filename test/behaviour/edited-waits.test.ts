// A deploy changes a wait that an open run has begun.
import { expect, test } from "vitest";
import { inProcess, startWorker, temporalClient } from "../support/engines.ts";
import { eventOf, failureOf, single } from "../support/helpers.ts";

async function deploy(before, after, isUnderWay) {
  const client = await temporalClient({ onWarning() {} });
  const worker = await startWorker(client, [single(before)]);
  const run = await client.start("single");
  await isUnderWay(run);
  await worker.shutdown();
  return { client, run, worker: await startWorker(client, [single(after)]) };
}

test("a sleep keeps its length, and a question that has changed is asked again", async () => {
  const version = (sleep, question) => (_input, ctx) => ctx.sleep(sleep).then(() => ctx.interrupt(question));
  const { run } = await deploy(version(1, "Aprove?"), version("1d", "Approve?"), (run) => run.waitForInterrupts());
  const [typo] = await run.waitForInterrupts();
  await run.resume(typo.id, "to the typo");
  const { id } = await eventOf(run, ({ type, info }) => type === "interrupt" && info === "Approve?");
  expect(await failureOf(run.resume(typo.id, "again"))).toMatchObject({ code: "UNKNOWN_INTERRUPT" });
  await run.resume(id, "yes");
  expect(await run.result()).toBe("yes");
  expect(await eventOf(run, "interrupt-refuse")).toMatchObject({
    reason: expect.stringContaining(`asked again as "${id}"`),
  });
});

test("a call whose input has changed holds the run, says why, and is not made again", async () => {
  const paid = [];
  const pay = single((cents) => void paid.push(cents), {}, "pay");
  const version = (cents) => (_input, ctx) => ctx.call(pay, cents).then(() => ctx.interrupt());
  const { client, run, worker } = await deploy(version(100), version(200), (run) => run.waitForInterrupts());
  await run.resume({ value: "done" });
  expect(await eventOf(run, "node-block")).toMatchObject({
    reason: expect.stringContaining("call:pay#1 has other arguments"),
  });
  await worker.shutdown();
  await startWorker(client, [single(version(100))]);
  expect([await run.result(), paid]).toEqual(["done", [100]]);
});

test("the retry of a run whose question changed under one worker asks anew", async () => {
  let price = 10;
  const run = await (await inProcess()).start(single(async (_input, ctx) => [await ctx.interrupt(price), price]));
  await run.waitForInterrupts();
  price = 12;
  await run.resume({ value: "yes to 10" });
  expect(await failureOf(run.result())).toMatchObject({ code: "REQUEST_CHANGED" });
  const retry = await run.fork();
  expect(await retry.waitForInterrupts()).toMatchObject([{ info: 12 }]);
  await retry.resume({ value: "yes to 12" });
  expect(await retry.result()).toEqual(["yes to 12", 12]);
});
