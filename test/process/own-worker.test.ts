// Myelin on a plain Temporal worker, which bundles the workflows itself.
import { randomUUID } from "node:crypto";
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Context } from "@temporalio/activity";
import { bundleWorkflowCode, NativeConnection, Worker } from "@temporalio/worker";
import { createActivities } from "myelin/worker";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { refund } from "../../examples/refund.ts";
import { temporalClient } from "../support/engines.ts";
import { aborted, all, fail, failureOf, gate, single } from "../support/helpers.ts";
import { expectRefusal, project, REFUND, ROOT } from "../support/processes.ts";
import { logger, quietRuntime } from "../support/shared-worker.ts";

quietRuntime();

async function plainWorker(workflowBundle, activities) {
  const client = await temporalClient();
  const { address, taskQueue } = client;
  const connection = await NativeConnection.connect({ address });
  const options = { connection, taskQueue, workflowBundle, activities, maxHeartbeatThrottleInterval: "50ms" };
  const worker = await Worker.create(options);
  const running = worker.run().finally(() => connection.close());
  onTestFinished(() => worker.shutdown() ?? running);
  const start = (type, ...args) => client.temporal.workflow.start(type, { taskQueue, workflowId: randomUUID(), args });
  const replayed = async (id) => {
    const history = await client.temporal.workflow.getHandle(id).fetchHistory();
    await Worker.runReplayHistory({ workflowBundle }, history);
    return history.events.flatMap((event) => event.activityTaskScheduledEventAttributes ?? []);
  };
  return { client, start, replayed };
}

describe("myelin/workflow inside a team's own workflow", () => {
  let bundle: unknown;
  beforeAll(async () => {
    bundle = await bundleWorkflowCode({ workflowsPath: join(ROOT, "test/fixtures/team-workflows.ts"), logger });
  });
  const activities = {
    double: async (...args) => args[0] * 2 * args.length,
    describe: async ({ value, rounds }) => `${value} in ${rounds}`,
  };

  test("graphs and workflows run over their activities, each with its options, and conditions cost none", async () => {
    const { start, replayed } = await plainWorker(bundle, activities);
    const handle = await start("grow", 3);
    expect(await handle.result()).toEqual({ a: "24 in 3", b: "24 IN 1" });
    const scheduled = (await replayed(handle.workflowId)).map(
      ({ activityType, startToCloseTimeout }) => `${activityType.name} ${startToCloseTimeout.seconds}`,
    );
    expect(scheduled.sort()).toEqual(["describe 7", "describe 7", ...Array(4).fill("double 11")]);
  });

  test("steps, sleeps, calls and interrupts work, for two runs at once", async () => {
    const { start, replayed } = await plainWorker(bundle, activities);
    const handle = await start("review");
    await expect.poll(() => handle.query("interrupts")).toHaveLength(2);
    for (const { id, info } of await handle.query("interrupts"))
      await handle.signal("resume", { id, value: `${info} yes` });
    expect(await handle.result()).toEqual([
      [2, "first? yes", 4],
      [4, "second? yes", 8],
    ]);
    expect(await replayed(handle.workflowId)).toHaveLength(4);
  });

  test("messages, a step's timeout, a deadline and an undo work", async () => {
    const { client, replayed } = await plainWorker(bundle, activities);
    const { taskQueue, temporal } = client;
    const message = { signal: "send", signalArgs: [{ name: "paid", value: 21 }] };
    const handle = await temporal.workflow.signalWithStart("checkout", {
      workflowId: taskQueue,
      taskQueue,
      ...message,
    });
    expect((await failureOf(handle.result())).cause).toMatchObject({ type: "DEADLINE_EXCEEDED" });
    expect((await replayed(taskQueue)).map(({ input }) => String(Buffer.from(input.payloads[0].data)))).toEqual(["21"]);
  });

  test("a brain runs too", async () => {
    const { start, replayed } = await plainWorker(bundle, activities);
    const handle = await start("think");
    expect(await handle.result()).toEqual({ n: 2, doubled: 4, echo: 4 });
    await replayed(handle.workflowId);
  });

  test("a failed activity fails the workflow with the node's path, and a cancel reaches the activity", async () => {
    const [started, stopped] = [gate(), gate()];
    async function hang() {
      const { heartbeat, cancellationSignal } = Context.current();
      const timer = setInterval(heartbeat, 50);
      await (started.open() ?? aborted(cancellationSignal));
      stopped.open(clearInterval(timer));
    }
    const { start, replayed } = await plainWorker(bundle, { hang, broken: async () => fail("no disk") });
    const failed = await start("one", "broken");
    expect((await failureOf(failed.result())).cause).toMatchObject({
      type: "NODE_FAILED",
      message: 'Node "only" failed: no disk',
      details: [{ path: ["only"] }],
    });
    const cancelled = await start("one", "hang");
    await started.opened;
    await cancelled.cancel();
    await Promise.all([failureOf(cancelled.result()), stopped.opened]);
    expect((await cancelled.describe()).status.name).toBe("CANCELLED");
    for (const { workflowId } of [failed, cancelled]) await replayed(workflowId);
  });
});

test("myelin compile writes a workflows module that a plain worker bundles beside its own, and its histories replay", async () => {
  const { myelin, folder } = project();
  mkdirSync(join(folder, "node_modules/@temporalio"), { recursive: true });
  symlinkSync(ROOT, join(folder, "node_modules/myelin"));
  symlinkSync(join(ROOT, "node_modules/@temporalio/workflow"), join(folder, "node_modules/@temporalio/workflow"));
  const names = ["two words\n*/", "class"];
  const more = names.map(
    (name, index) => `export const r${index} = graph(${JSON.stringify(name)}).addEdge("start", "end").compile();`,
  );
  writeFileSync(
    join(folder, "app.mts"),
    ['import { graph } from "myelin";', `export * from ${JSON.stringify(REFUND)};`, ...more].join("\n"),
  );
  const own = [
    'import { executeChild, proxyActivities } from "@temporalio/workflow";',
    'import { class as child } from "./generated";',
    "export const parent = () => executeChild(child);",
    'export * from "./generated";',
    'export const theirs = () => proxyActivities({ startToCloseTimeout: "5s" }).quote("theirs");',
  ];
  writeFileSync(join(folder, "workflows.ts"), own.join("\n"));

  expectRefusal(await myelin("compile", "app.mts", "--out", "workflows.ts"), 2, "would be lost");
  expect(await myelin("compile", "app.mts", "--out", "generated.ts")).toMatchObject({ code: 0 });
  expect(readFileSync(join(folder, "generated.ts"), "utf8")).toContain('// Graph "refund"\n//   start → quote\n');

  const runnables = [refund, ...names.map((name) => single(() => name, {}, name))];
  const activities = createActivities({ runnables, activities: { quote: async (who) => `quote for ${who}` } });
  const { client, start, replayed } = await plainWorker(
    await bundleWorkflowCode({ workflowsPath: join(folder, "workflows.ts"), logger }),
    activities,
  );
  const run = await client.start(refund, { order: "A7" });
  await run.resume((await run.waitForInterrupts())[0].id, true);
  expect((await all(run.events())).at(-1)).toMatchObject({ state: "completed", output: { paid: 4200 } });
  await replayed(run.id);
  expect(await Promise.all(names.map((name) => client.invoke(name)))).toEqual(names);
  expect(await (await start("parent")).result()).toBe("class");
  expect(await (await start("theirs")).result()).toBe("quote for theirs");
});

test("myelin graph prints Mermaid, and starts no server", async () => {
  const { code, stdout } = await project({ env: { TEMPORAL_ADDRESS: "", TEMPORAL_CLI_PATH: "none" } }).myelin(
    "graph",
    REFUND,
    "refund",
  );
  expect([code, stdout]).toEqual([0, expect.stringMatching(/^flowchart TD\n.*n_1\["approve"\].*n_1 -\.-> n_2/s)]);
});
