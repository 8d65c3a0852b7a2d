// Local nodes that follow one another share a local activity.
import { setTimeout as delay } from "node:timers/promises";
import { batch, END } from "myelin";
import { replay } from "myelin/testing";
import { expect, inject, test } from "vitest";
import { sketch } from "../support/brains.ts";
import { inProcess, onOwnWorker, onTemporal } from "../support/engines.ts";
import { aborted, all, fail, failureOf, gate, wire } from "../support/helpers.ts";
import { segmentsOf } from "../support/segments.ts";

const local = { local: true };

function loop(tick, until, options = {}) {
  return wire({ tick: [tick, { ...local, ...options }] }, "start>tick", "loop", { state: {} })
    .addBranch("tick", (n) => (until(n) ? END : "tick"), ["tick", END])
    .compile({ maxSteps: 1e9 });
}

async function eventsIn(client, run, attribute) {
  const segments = await segmentsOf(client, run.id);
  for (const { history } of segments) await replay(history, { dataDir: inject("scratch") });
  return segments.flatMap(({ history }) => history.events.filter((event) => event[`${attribute}EventAttributes`]));
}

test("a loop takes a few local activities, has events for each node, and each visit sees the state so far", async () => {
  const keys = new Set();
  const tick = (n, ctx) => {
    keys.add(ctx.idempotencyKey);
    ctx.state.add("count", 1);
    return n + 1 === ctx.state.get("count") ? n + 1 : fail("out of step");
  };
  const flow = loop(tick, (n) => n === 1500);
  const client = await onTemporal(flow);
  const run = await client.start(flow, 0);
  const events = await all(run.events());
  expect([await run.result(), keys.size]).toEqual([1500, 1500]);
  expect(events).toEqual(await all((await (await inProcess()).start(flow, 0)).events()));
  expect((await eventsIn(client, run, "markerRecorded")).length).toBeLessThan(100);
});

test("so does a batch, and a brain", async () => {
  const doubles = batch("doubles", (n) => n * 2, { ...local, maxConcurrency: 50 });
  const count = (brain) => brain.setMemory({ n: brain.getMemory("n") + 1 });
  const print = sketch({ count: [count, local] }, "start>count");
  print.addLinkToCastGroup("count", "again", [print.addLink("count", "count")]);
  print.bindCastGroupSelect("count", (brain) => (brain.getMemory("n") < 1000 ? "again" : "stop"));
  const mind = print.compile();
  const client = await onTemporal(doubles, mind);
  const items = [...Array(2000).keys()];
  for (const [run, result] of [
    [await client.start(doubles, items), items.map((n) => n * 2)],
    [await client.start(mind, { n: 0 }), { n: 1000 }],
  ]) {
    expect((await all(run.events())).at(-1).output).toEqual(result);
    expect(await run.result()).toEqual(result);
    expect((await eventsIn(client, run, "markerRecorded")).length).toBeLessThan(200);
  }
});

test("a slow node runs once, and a failing one as often as its policy says", async () => {
  const visits = [];
  const tick = async (n, ctx) => {
    visits.push(`${n}.${ctx.attempt}`);
    if (n === 1) await delay(900);
    return n === 5 || (n === 3 && ctx.attempt === 1) ? fail("no") : n + 1;
  };
  const flow = loop(tick, () => false, { retry: { initialInterval: 1 } });
  const client = await onTemporal(flow);
  const run = await client.start(flow, 0);
  expect(await failureOf(run.result())).toMatchObject({ code: "NODE_FAILED", path: ["tick"] });
  expect(visits).toEqual(["0.1", "1.1", "2.1", "3.1", "3.2", "4.1", "5.1", "5.2", "5.3"]);
  expect((await all(run.events())).filter(({ type }) => type === "node-end")).toHaveLength(5);
});

test.each(["50ms", "2s"])("a timeout of %s holds", async (timeout) => {
  const tick = (n, ctx) => (n < 3 ? n + 1 : aborted(ctx.signal));
  const flow = loop(tick, () => false, { timeout, retry: { maximumAttempts: 1 } });
  expect((await failureOf((await onTemporal(flow)).invoke(flow, 0))).cause.code).toBe("TIMEOUT");
});

test("a step resolves only once the server has its value", async () => {
  const isStored = async ({ runId }) => {
    const { events } = await client.temporal.workflow.getHandle(runId).fetchHistory();
    const results = events.map((event) => event.markerRecordedEventAttributes?.details.result.payloads[0].data ?? []);
    return results.some((data) => Buffer.from(data).includes("the receipt"));
  };
  const pay = async (_input, ctx) => (await ctx.step("pay", () => "the receipt")) && isStored(ctx);
  const flow = wire({ before: [() => 1, local], pay: [pay, local] }, "start>before before>pay pay>end").compile();
  const client = await onTemporal(flow);
  expect(await client.invoke(flow)).toBe(true);
});

test("beside an endless loop, other nodes run, answers arrive and a cancel ends it, and no visit is repeated", async () => {
  const asked = gate();
  const visits = [];
  const nodes = {
    tick: [(n) => delay(1).then(() => visits.push(n)), local],
    ask: (_n, ctx) => ctx.interrupt(),
    told: (answer) => asked.open(answer),
  };
  const flow = wire(nodes, "start>tick start>ask ask>told")
    .addBranch("tick", () => "tick", ["tick", END])
    .compile({ maxSteps: 1e9 });
  const client = await onTemporal(flow);
  const run = await client.start(flow, 0, { segmentEvents: 30 });
  for await (const event of run.events()) {
    if (event.type === "interrupt") await run.resume(event.id, "yes");
    if (event.type === "node-end" && event.node === "told") await run.cancel();
  }
  expect([await asked.opened, (await run.status()).state]).toEqual(["yes", "cancelled"]);
  expect(visits).toEqual([...visits.keys()]);
  expect((await segmentsOf(client, run.id)).length).toBeGreaterThan(1);
});

test("many slow results just under the threshold do not overfill a workflow task", async () => {
  const wide = batch("wide", (n) => delay(450, String(n).padEnd(120_000)), { ...local, maxConcurrency: 80 });
  const client = await onOwnWorker(wide);
  const run = await client.start(wide, [...Array(80).keys()]);
  expect((await run.result()).map(Number)).toEqual([...Array(80).keys()]);
  expect(await eventsIn(client, run, "workflowTaskFailed")).toEqual([]);
});
