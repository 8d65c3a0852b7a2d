// What operators and other teams do in a namespace, on a server with a cluster's limits.
import { randomUUID } from "node:crypto";
import { Client, Connection } from "@temporalio/client";
import { chatModelAgent, customModel, turnLoop } from "myelin";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { executionsOf, expire, operate, reset, startCluster } from "../support/cluster.ts";
import { startWorker, temporalClient } from "../support/engines.ts";
import { aborted, all, failureOf, single, wire } from "../support/helpers.ts";
import { project } from "../support/processes.ts";
import { segmentsOf } from "../support/segments.ts";

let cluster: { address: string; stop(): unknown };
beforeAll(async () => {
  cluster = await startCluster({
    "frontend.WorkflowPauseEnabled": true,
    "limit.maxIDLength": 255,
    "history.transferProcessorUpdateAckInterval": "1s",
  });
  return cluster.stop;
});

async function serve(...runnables) {
  const warnings = [];
  const client = await temporalClient({ address: cluster.address, onWarning: (message) => warnings.push(message) });
  if (runnables.length > 0) await startWorker(client, runnables);
  return { client, warnings, myelin: project({ env: { TEMPORAL_ADDRESS: cluster.address } }).myelin };
}

const ask = (question) => async (input, ctx) => `${input}${await ctx.interrupt(question)}`;
const twice = () =>
  wire({ first: ask(1), second: ask(2) }, "start>first first>second second>end", randomUUID()).compile();
const chat = () =>
  turnLoop({
    name: randomUUID(),
    agent: chatModelAgent({ name: "a", model: customModel({ name: "m", generate: () => "hello" }) }),
  });
const statesOf = async (client, { name }) => (await client.list({ name })).map(({ state }) => state);
const hasNoSignal = (events) => !events.some((event) => event.workflowExecutionSignaledEventAttributes);

async function answer(run, value) {
  await run.waitForInterrupts();
  await run.resume({ value });
}

test("a reset takes handles, followers and lists back with it", async () => {
  const flow = twice();
  const { client } = await serve(flow);
  const run = await client.start(flow, ">");
  const seen = [];
  const following = (async () => {
    for await (const event of run.events()) seen.push(event);
  })();
  const [result, stream] = [run.result(), all(run.stream())];
  await answer(run, "wrong");
  await expect.poll(() => seen.filter(({ type }) => type === "run-wait")).toHaveLength(2);
  const { cursor } = await run.status();
  await reset(client, run.id, hasNoSignal);

  expect(await run.waitForInterrupts()).toMatchObject([{ info: 1 }]);
  expect(await client.describe(run.id)).toMatchObject({ id: run.id, state: expect.stringMatching(/running|waiting/) });
  await expect.poll(() => executionsOf(client, run.id)).toHaveLength(2);
  await expect.poll(() => statesOf(client, flow)).toEqual(["waiting"]);
  expect(await client.list({ name: flow.name, state: "failed" })).toEqual([]);
  const late = client.getRun(run.id).events({ cursor });
  expect((await late.next()).value).toMatchObject({ type: "run-reset" });
  await late.return();

  await answer(run, "a");
  await answer(run, "b");
  expect([await result, (await stream).at(-1).chunk]).toEqual([">ab", ">ab"]);
  await following;
  let kept = [];
  for (const event of seen) {
    if (event.type !== "run-reset") kept.push(event);
    else kept = kept.filter(({ cursor }) => Number(cursor) <= Number(event.cursor));
  }
  expect(kept).toEqual(await all(client.getRun(run.id).events()));

  await reset(client, run.id, hasNoSignal);
  expect(await run.waitForInterrupts()).toMatchObject([{ info: 1 }]);
  await expect.poll(() => statesOf(client, flow)).toEqual(["waiting"]);
});

test("a cursor from before a reset is known as such, though the run has continued as new since", async () => {
  const nodes = { count: (n) => n + 1, first: ask(1), second: ask(2) };
  const flow = wire(nodes, "start>count first>second second>end", randomUUID())
    .addBranch("count", (n) => (n < 4 ? "count" : "first"), ["count", "first"])
    .compile();
  const { client } = await serve(flow);
  const run = await client.start(flow, 0, { segmentEvents: 20 });
  await answer(run, "a");
  await run.waitForInterrupts();
  const { cursor } = await run.status();
  const { firstRunId } = (await client.temporal.workflow.getHandle(run.id).describe()).raw.workflowExecutionInfo;
  await operate(
    client,
    "workflow",
    "reset",
    "-w",
    run.id,
    "-r",
    firstRunId,
    "--event-id",
    "4",
    "--reapply-exclude",
    "All",
    "--reason",
    "test",
  );
  expect(await run.waitForInterrupts()).toMatchObject([{ info: 1 }]);
  const late = run.events({ cursor });
  expect((await late.next()).value).toMatchObject({ type: "run-reset" });
  await late.return();
});

test("a session that was reset is listed once, takes a push, and is deleted whole", async () => {
  const loop = chat();
  const { client } = await serve(loop);
  const sessions = client.sessions(loop);
  const session = await sessions.getOrCreate();
  await session.status();
  const dropped = await session.push("my secret");
  await dropped.end();
  await reset(client, session.run.id, hasNoSignal);
  await (await session.push("again")).end();
  expect(await failureOf(dropped.end())).toMatchObject({ code: "RUN_RESET" });
  expect((await session.messages()).map(({ content }) => content)).toEqual(["again", "hello"]);
  await expect.poll(() => executionsOf(client, session.run.id)).toHaveLength(2);
  await expect.poll(() => sessions.list()).toMatchObject([{ id: session.id }]);
  await sessions.delete(session.id);
  await expect.poll(() => executionsOf(client, session.run.id)).toEqual([]);
});

test("a paused run says so, is listed and checked, takes answers, and is followed to its end", async () => {
  const flow = twice();
  const { client, warnings, myelin } = await serve(flow);
  const run = await client.start(flow, ">");
  await answer(run, "a");
  await run.waitForInterrupts();
  const follow = () =>
    Promise.all([run.result(), all(run.stream()).then((parts) => parts.at(-1).chunk), all(run.events())]);
  const before = follow();
  await operate(client, "workflow", "pause", "-w", run.id, "--reason", "test");
  const during = follow();

  expect(await run.status()).toMatchObject({ state: "waiting", pausedOnServer: true });
  await expect.poll(() => client.list({ name: flow.name })).toMatchObject([{ state: "waiting", pausedOnServer: true }]);
  expect((await client.check([])).stranded).toMatchObject([{ id: run.id }]);
  await run.resume({ value: "b" });
  expect(await myelin("events", run.id)).toMatchObject({
    code: 0,
    stderr: expect.stringContaining("is paused on the server"),
  });
  expect(warnings).toEqual([expect.stringContaining("is paused on the server")]);

  await operate(client, "workflow", "unpause", "-w", run.id);
  const ending = [">ab", ">ab", await all(client.getRun(run.id).events())];
  expect([await before, await during]).toEqual([ending, ending]);
});

test("a terminated run has failed and its node is stopped, and an id that is started again names the later run", async () => {
  const stopped = [];
  const flow = single(
    async (input, ctx) => (input === "hang" ? stopped.push(await aborted(ctx.signal)) : input),
    { heartbeatTimeout: "3s" },
    randomUUID(),
  );
  const { client } = await serve(flow);
  const run = await client.start(flow, "hang");
  await expect
    .poll(
      async () =>
        (await client.temporal.workflow.getHandle(run.id).describe()).raw.pendingActivities[0]?.lastStartedTime,
    )
    .toBeTruthy();
  await operate(client, "workflow", "terminate", "-w", run.id, "--reason", "stuck");
  expect(await failureOf(run.result())).toMatchObject({
    code: "TERMINATED",
    message: expect.stringContaining("stuck"),
  });
  expect(await run.status()).toMatchObject({ state: "failed" });
  await expect.poll(() => statesOf(client, flow)).toEqual(["failed"]);
  await expect.poll(() => stopped).toHaveLength(1);

  await client.temporal.workflow.execute(flow.name, {
    workflowId: run.id,
    taskQueue: client.taskQueue,
    args: ["anew"],
  });
  expect([await run.result(), (await run.status()).state]).toEqual(["anew", "completed"]);
  await expect.poll(() => statesOf(client, flow)).toEqual(["completed"]);

  // Temporal's own delete takes only the latest.
  await expire(client, run.id, (await client.temporal.workflow.getHandle(run.id).describe()).runId);
  await client.delete(run.id);
  await expect.poll(() => executionsOf(client, run.id)).toEqual([]);
  expect(await failureOf(client.delete(run.id))).toMatchObject({ code: "UNKNOWN_RUN" });
});

test("a run that has outlived its first segments streams, and shows the events that are left", async () => {
  const nodes = { count: (n) => n + 1, ask: ask("?") };
  const flow = wire(nodes, "start>count ask>end", randomUUID())
    .addBranch("count", (n) => (n < 4 ? "count" : "ask"), ["count", "ask"])
    .compile();
  const { client, myelin } = await serve(flow);
  const run = await client.start(flow, 0, { segmentEvents: 20 });
  await answer(run, "!");
  await run.result();
  await expire(client, run.id, (await segmentsOf(client, run.id))[1].runId);

  expect((await all(run.stream())).at(-1).chunk).toBe("4!");
  expect(await failureOf(all(run.events()))).toMatchObject({ code: "HISTORY_EXPIRED" });
  expect((await all(run.events({ skipExpired: true }))).at(-1)).toMatchObject({ type: "run-end" });
  expect(await myelin("events", run.id)).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('"run-end"'),
    stderr: expect.stringContaining("has deleted the early history"),
  });
  await client.delete(run.id);
  await expect.poll(() => executionsOf(client, run.id)).toEqual([]);
});

test("workflows and schedules under another codec hide nothing from a list", async () => {
  const { client } = await serve();
  const scramble = async (payloads) =>
    payloads.map(() => ({ metadata: { encoding: Buffer.from("binary/theirs") }, data: Buffer.from([1]) }));
  const codec = { encode: scramble, decode: scramble };
  const connection = await Connection.connect({ address: cluster.address });
  onTestFinished(() => connection.close());
  const theirs = new Client({ connection, dataConverter: { payloadCodecs: [codec] } });
  const action = { workflowId: randomUUID(), taskQueue: "theirs", memo: { team: "payments" } };
  await theirs.workflow.start("Checkout", action);
  await theirs.schedule.create({
    scheduleId: "theirs",
    spec: {},
    memo: action.memo,
    action: { ...action, type: "startWorkflow", workflowType: "Checkout" },
  });
  const encoded = await (await temporalClient({ address: cluster.address, payloadCodecs: [codec] })).start("other", 1);
  await client.schedules.create("own", 1, { id: "own", cron: "0 0 29 2 *" });

  await expect
    .poll(async () => (await connection.workflowService.listSchedules({ namespace: "default" })).schedules)
    .toHaveLength(2);
  expect(await client.schedules.list()).toMatchObject([{ id: "own", cron: "0 0 29 2 *", state: "active" }]);
  const ids = (await client.list()).map(({ id }) => id);
  expect([ids.includes(encoded.id), ids.includes(action.workflowId)]).toEqual([true, false]);
  expect(await failureOf(client.describe(encoded.id))).toMatchObject({
    code: "WRONG_KEY",
    message: expect.stringContaining("payloadCodecs"),
  });
});

test("names are cut to the server's limit in bytes, and an id that is too long is refused", async () => {
  const key = "审😀".repeat(60);
  const flow = wire(
    { [key]: async (n, ctx) => (await ctx.sleep(1)) ?? n },
    `start>${key} ${key}>end`,
    "审".repeat(84),
  ).compile();
  const { client } = await serve(flow);
  expect(await client.invoke(flow, 1)).toBe(1);
  expect((await failureOf(client.start(flow, 1, { id: "审".repeat(86) }))).message).toContain("counts bytes");
});

test("without the search attribute, labels work by scanning, with one warning", async () => {
  const { client, warnings } = await serve();
  const labels = { tenant: randomUUID() };
  const [run] = await Promise.all([labels, { tenant: "another" }].map((labels) => client.start("idle", 1, { labels })));
  await expect.poll(() => client.list({ labels })).toMatchObject([{ id: run.id }]);
  const reader = await serve();
  expect(await reader.client.list({ labels })).toMatchObject([{ id: run.id }]);
  const advice = [
    expect.stringContaining("temporal operator search-attribute create --name MyelinLabels --type KeywordList"),
  ];
  expect([warnings, reader.warnings]).toEqual([advice, advice]);
});
