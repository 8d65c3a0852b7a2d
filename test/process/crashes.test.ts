import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { replay } from "myelin/testing";
import { expect, test } from "vitest";
import { temporalClient } from "../support/engines.ts";
import { all, textIn } from "../support/helpers.ts";
import { FIXTURES, isAlive, project, serverProcesses } from "../support/processes.ts";

/** A client here, and workers in processes of their own. */
async function workplace() {
  const place = project();
  const client = await temporalClient({ onWarning: () => {} });
  return {
    ...place,
    client,
    worker: () => place.start("worker", FIXTURES, "--task-queue", client.taskQueue),
    noted: (line) => expect.poll(place.ledger).toContain(line),
    letGo: () => writeFileSync(join(place.folder, "go"), ""),
  };
}

test("a run outlives kill -9 of its worker mid-node and of the server, and repeats no finished node or step", async () => {
  const { start, myelin, ledger, folder, dataDir } = project({ embedded: true });
  const args = ["run", FIXTURES, "pipeline", "--input", "1", "--id", "survivor"];
  const first = start(...args);
  await expect.poll(ledger).toContain("second 1");
  const { keeper, server, all: family } = serverProcesses(dataDir);
  for (const pid of [first.child.pid, server, keeper]) process.kill(pid, "SIGKILL");
  await expect.poll(() => family.filter(isAlive)).toEqual([]);

  writeFileSync(join(folder, "go"), "");
  expect(await myelin(...args)).toMatchObject({ code: 0, stdout: "24\n" });
  expect(ledger()).toEqual(["first", "step", "second 1", "second 2", "third"]);
});

test("an approval is answered from a new process with no worker there, and the tool runs exactly once", async () => {
  const { client, worker, myelin, ledger, letGo } = await workplace();
  letGo();
  const first = worker();
  const run = await client.start("cashier", "Pay up");
  await run.waitForInterrupts();
  await first.kill();

  expect(await myelin("resume", run.id, "--value", '{"approved":true}')).toMatchObject({ code: 0 });
  expect(await myelin("resume", run.id, "--value", '{"approved":true}')).toMatchObject({ code: 1 });
  expect(ledger()).toEqual(["model 1"]);
  worker();
  expect(await run.result()).toMatchObject({ text: "paid" });
  // The second worker's cache was cold, and the model still saw the whole transcript.
  expect(ledger()).toEqual(["model 1", "pay 5", "model 3"]);
  expect(textIn(await all(run.events()))).toBe("paid");
  await replay(await client.temporal.workflow.getHandle(run.id).fetchHistory());
});

test.each(["SIGKILL", "SIGTERM"])("a tool cut off by %s is not run again, and the model is told so", async (signal) => {
  const { client, worker, ledger, noted, letGo } = await workplace();
  const first = worker();
  const run = await client.start("cashier", "Pay up");
  await run.waitForInterrupts();
  await run.resume({ value: { approved: true } });
  await noted("pay 5");
  await first.kill(signal);
  letGo();
  worker();
  expect((await run.result()).text).toMatch(/^tool 'pay' was cut off.*outcome is unknown/);
  expect(ledger()).toEqual(["model 1", "pay 5", "model 3"]);
});

test("SIGTERM lets a running node finish, and the worker exits with 0", async () => {
  const { client, worker, ledger, noted, letGo } = await workplace();
  const first = worker();
  const run = await client.start("fragile", 1);
  await noted("second 1");
  first.child.kill("SIGTERM");
  await first.says("Stopping");
  letGo();
  expect(await first.done).toMatchObject({ code: 0 });
  worker();
  expect(await run.result()).toBe(24);
  expect(ledger()).toEqual(["first", "step", "second 1", "third"]);
});

test.each([3, -3])(
  "a new worker finds a runnable that was built on the spot by entering its caller again (%i)",
  async (factor) => {
    const { client, worker, ledger } = await workplace();
    const first = worker();
    const run = await client.start("caller", factor);
    await run.waitForInterrupts();
    await first.kill();
    await run.resume({ value: 7 });
    worker();
    expect(await run.result()).toBe(7 * factor);
    expect(ledger()).toEqual(["prepare"]);
  },
);

test("a brain whose worker is killed mid-neuron goes on with its memory whole", async () => {
  const { client, worker, ledger, noted, letGo } = await workplace();
  const first = worker();
  const brain = await client.brain("mind");
  await brain.entry({ log: ["caller"] });
  await Promise.all([noted("second 1"), brain.waitForMemory("third")]);
  await first.kill();
  await brain.setMemory({ meanwhile: true });
  expect(await brain.getMemory("log")).toEqual(["caller", "first", "cast"]);
  letGo();
  worker();
  await brain.wait();
  await brain.shutdown();
  expect(await brain.run.result()).toEqual({
    log: ["caller", "first", "cast", "attempt 2"],
    third: ["caller", "first", "cast"],
    meanwhile: true,
  });
  expect(ledger().sort()).toEqual(["first", "second 1", "second 2", "third"]);
  await replay(await client.temporal.workflow.getHandle(brain.id).fetchHistory());
});

test("work that a waiting node left under way does not take the worker down", async () => {
  expect(await project().myelin("run", FIXTURES, "careless")).toMatchObject({ code: 3 });
});
