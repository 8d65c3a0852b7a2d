import { batch } from "myelin";
import { expect, test } from "vitest";
import { z } from "zod";
import { sketch } from "../support/brains.ts";
import { inProcess, onBothEngines, startWorker, temporalClient } from "../support/engines.ts";
import { all, eventOf, fail, failureOf, gate, single, wire } from "../support/helpers.ts";
import { segmentsOf } from "../support/segments.ts";

const once = { retry: { maximumAttempts: 1 } };

onBothEngines("messages", (serve) => {
  test.each([{ local: false }, { local: true }])(
    "are kept until they are taken, in order and once (%o)",
    async (options) => {
      const sent = gate();
      const take = async (_input, ctx) => [
        await ctx.receive("paid"),
        await ctx.receive(["failed", "paid"]),
        await ctx.receive("paid"),
        await ctx.receive("paid", { timeout: 0 }).then(String),
        await ctx.receive("empty").then(String),
      ];
      const flow = wire({ hold: () => sent.opened, take: [take, options] }, "start>hold hold>take take>end").compile();
      const run = await (await serve(flow)).start(flow);
      await run.send("paid", 1, { id: "a" });
      await run.send("failed", 2);
      await run.send("paid", "again", { id: "a" });
      await run.send("paid", 3, { id: "b" });
      await run.send("empty");
      sent.open();
      expect(await run.result()).toEqual([1, { name: "failed", value: 2 }, 3, "undefined", "undefined"]);
      await run.send("paid", 3, { id: "b" });
      expect(await failureOf(run.send("paid", 4))).toMatchObject({ code: "RUN_ENDED" });
    },
  );

  test("a run that waits for one says so, and gives up its slot in a batch", async () => {
    const each = batch("each", (name, ctx) => ctx.receive(name), { maxConcurrency: 1 });
    const run = await (await serve(each)).start(each, ["a", "b"]);
    await eventOf(run, ({ type, names }) => type === "message-wait" && names[0] === "b");
    const receiving = [
      { node: "0", names: ["a"] },
      { node: "1", names: ["b"] },
    ];
    expect(await run.status()).toMatchObject({ state: "waiting", interrupts: [], receiving });
    await Promise.all([run.send("b", "B"), run.send("a", "A")]);
    expect(await run.result()).toEqual(["A", "B"]);
  });

  test("one that misses the schema becomes an event, and the wait goes on", async () => {
    const flow = single((_input, ctx) =>
      ctx.receive("paid", { schema: z.object({ cents: z.coerce.number() }), timeout: "1h" }),
    );
    const run = await (await serve(flow)).start(flow);
    await run.send("paid", { cents: "lots" });
    await run.send("paid", { cents: "42" });
    expect(await run.result()).toEqual({ cents: 42 });
    expect((await all(run.events())).filter(({ type }) => type === "message-refuse")).toMatchObject([
      { name: "paid", reason: expect.stringContaining("cents") },
    ]);
  });

  test("a neuron and a called runnable can wait for one", async () => {
    const inner = single((_input, ctx) => ctx.receive("go"), {}, "inner");
    const brain = sketch(
      { wait: async (brain) => brain.setMemory({ got: [await brain.receive("go"), await brain.call(inner)] }) },
      "start>wait",
    ).compile();
    const run = await (await serve(brain)).start(brain, {});
    await eventOf(run, "message-wait");
    for (const value of [1, 2]) await run.send("go", value);
    expect(await run.result()).toEqual({ got: [1, 2] });
  });

  test("one that no code has seen is unread again when its node is cancelled, and one that breaks a schema is refused", async () => {
    const both = (_input, ctx) => Promise.all([ctx.receive("a"), ctx.receive("b")]);
    const nodes = { both, stop: [(_input, ctx) => ctx.receive("stop").then(fail), once] };
    const inner = wire(nodes, "start>both start>stop both>end stop>end", "inner").compile();
    const schema = z.string().transform((text) => JSON.parse(text));
    const flow = single((input, ctx) => ctx.call(inner, input).catch(() => ctx.receive("a", { schema })));
    const run = await (await serve(flow)).start(flow);
    await eventOf(run, ({ type, names }) => type === "message-wait" && names[0] === "b");
    for (const [name, value] of [
      ["a", "{"],
      ["a", "[1]"],
      ["stop", "enough"],
    ])
      await run.send(name, value);
    expect([await run.result(), (await eventOf(run, "message-refuse")).name]).toEqual([[1], "a"]);
  });

  test("a bad one is refused by name, and so is one for which there is no room", async () => {
    const flow = single((_input, ctx) => ctx.receive("go"));
    const run = await (await serve(flow)).start(flow, undefined, { maxValueBytes: 10_000 });
    await eventOf(run, "message-wait");
    const codes = (...sends) => Promise.all(sends.map((args) => failureOf(run.send(...args)).then(({ code }) => code)));
    expect(await codes([""], ["a", 1, { id: 7 }], ["a", new Date()], ["a", "x".repeat(20_000)])).toEqual([
      "INVALID_INPUT",
      "INVALID_INPUT",
      "NOT_JSON",
      "VALUE_TOO_LARGE",
    ]);
    await run.send("noise", "x".repeat(9000));
    expect(await codes(["noise", "x".repeat(9000)])).toEqual(["MAILBOX_FULL"]);
    await run.send("go", "y".repeat(2000));
    expect(await run.result()).toHaveLength(2000);
  });

  test("a retry keeps those that were taken, and gets those that came as the run was failing", async () => {
    let isDown = true;
    const [taken, held] = [gate(), gate()];
    async function item(n, ctx) {
      if (n === 0 && isDown) await taken.opened.then(() => fail("down"));
      return [await ctx.receive(`m${n}`), n === 1 && (taken.open() ?? (await held.opened))];
    }
    const each = batch("each", item, once);
    const run = await (await serve(each)).start(each, [0, 1]);
    await run.send("m1", "one");
    await eventOf(run, "node-error");
    await run.send("m0", "zero", { id: "z" });
    held.open(true);
    await failureOf(run.result());
    isDown = false;
    expect(await (await run.fork()).result()).toEqual([
      ["zero", false],
      ["one", true],
    ]);
  });
});

test("a message needs no worker, may be a raw signal, and crosses a continue-as-new", async () => {
  const collect = async (_input, ctx) => {
    const values = [];
    for (let count = 0; count < 6; count++) values.push(await ctx.receive("n"));
    return values;
  };
  const flow = single(collect);
  const client = await temporalClient();
  const run = await client.start(flow, undefined, { segmentEvents: 20 });
  for (const n of [1, 2, 3, 4]) await run.send("n", n, { id: `id-${n}` });
  const raw = client.temporal.workflow.getHandle(run.id);
  await raw.signal("send", { n: 0 });
  await raw.signal("send", { name: "n", value: 5 });
  await startWorker(client, [flow]);
  await eventOf(run, "message-wait");
  await run.send("n", 1, { id: "id-1" });
  await run.send("n", 6);
  expect(await run.result()).toEqual([1, 2, 3, 4, 5, 6]);
  expect((await segmentsOf(client, run.id)).length).toBeGreaterThan(1);
  expect(await eventOf(run, "message-refuse")).toMatchObject({ reason: expect.stringContaining('"name"') });
});

test("a run holds a thousand unread messages, and no more", async () => {
  const run = await (await inProcess()).start(single((_input, ctx) => ctx.receive("go")));
  for (let count = 0; count < 1000; count++) await run.send("noise", count);
  expect(await failureOf(run.send("noise"))).toMatchObject({
    code: "MAILBOX_FULL",
    message: expect.stringContaining("1000"),
  });
  await run.cancel();
});
