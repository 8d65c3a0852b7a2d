import { asTool, batch, chatModelAgent } from "myelin";
import { calls, replay, says, scripted } from "myelin/testing";
import { expect, test } from "vitest";
import { z } from "zod";
import { onBothEngines, onTemporal, startWorker, temporalClient } from "../support/engines.ts";
import {
  aborted,
  all,
  eventOf,
  fail,
  failureOf,
  gate,
  quickRetry,
  single,
  thrownBy,
  wire,
} from "../support/helpers.ts";
import { segmentsOf } from "../support/segments.ts";

const once = { retry: { maximumAttempts: 1 } };
const line = (nodes, name = "line", options = {}) => {
  const keys = ["start", ...Object.keys(nodes), "end"];
  return wire(
    nodes,
    keys
      .slice(1)
      .map((key, index) => `${keys[index]}>${key}`)
      .join(" "),
    name,
    options,
  ).compile();
};

/** Nodes that note what they do and undo. Each gives its name and a count. */
function shop() {
  const [log, keys] = [[], []];
  const undo = (output, ctx) => void (keys.push(ctx.idempotencyKey) && log.push(`undo ${output}`));
  let count = 0;
  const book = (name, options = {}) => [
    (_input, ctx) => {
      keys.push(ctx.idempotencyKey);
      log.push(`${name}${++count}`);
      return log.at(-1);
    },
    { undo, ...options },
  ];
  return { log, keys, book, undo };
}

onBothEngines("undo", (serve) => {
  test("a failure undoes each finished visit, the latest first, and a success none", async () => {
    const { log, book, undo } = shop();
    const inner = line({ car: book("car", { local: true }) }, "inner");
    const shaped = { outputKey: "hotel", postHandler: () => "replaced" };
    const last = [(_input, ctx) => (ctx.session.get("fails") ? fail("sold out") : "done"), { ...once, undo }];
    const flow = line(
      {
        flight: book("flight", { outputKey: "flight" }),
        hotel: book("hotel", shaped),
        sub: [inner, { undo: (car) => undo(`sub ${car}`, {}) }],
        last,
      },
      "trip",
      { state: {} },
    );
    const client = await serve(flow);
    const run = await client.start(flow, undefined, { session: { fails: true } });
    const error = await failureOf(run.result());
    expect(error).toMatchObject({ code: "NODE_FAILED", message: 'Node "last" failed: sold out' });
    expect(log.splice(0)).toEqual([
      "flight1",
      "hotel2",
      "car3",
      "undo sub car3",
      "undo car3",
      "undo hotel2",
      "undo flight1",
    ]);
    const events = (await all(run.events())).filter(
      ({ type, kind }) => type === "run-undo" || (kind === "undo" && type === "node-end"),
    );
    expect(events.map(({ node, error }) => node ?? error.code)).toEqual([
      "NODE_FAILED",
      "sub",
      "sub/car",
      "hotel",
      "flight",
    ]);
    expect([await client.invoke(flow), log]).toEqual(["done", ["flight4", "hotel5", "car6"]]);
  });

  test.each(["fails", "is cancelled"])(
    "a failed undo is retried, stops no other, and is reported when the run %s",
    async (how) => {
      const { log, book } = shop();
      const stubborn = { ...quickRetry, undo: () => fail(`no refund ${log.push("try")}`) };
      const flow = line({
        a: book("a"),
        b: book("b", stubborn),
        ask: [(_input, ctx) => ctx.interrupt().then(fail), once],
      });
      const run = await (await serve(flow)).start(flow);
      await run.waitForInterrupts();
      await (how === "fails" ? run.resume({ value: "no" }) : run.cancel());
      const reported = {
        code: how === "fails" ? "NODE_FAILED" : "CANCELLED",
        message: expect.stringContaining('undo of "b"'),
        undoErrors: [{ code: "UNDO_FAILED", path: ["b"], cause: { message: "no refund 5" } }],
      };
      expect(await failureOf(run.result())).toMatchObject(reported);
      expect(await run.status()).toMatchObject({ state: how === "fails" ? "failed" : "cancelled", error: reported });
      expect(log).toEqual(["a1", "b2", "try", "try", "try", "undo a1"]);
    },
  );

  test("an undo reads its graph's state, can wait, and is not stopped by a cancel", async () => {
    const undone = [];
    const undo = async (_output, ctx) => void undone.push([ctx.state.get("id"), await ctx.interrupt("Really?")]);
    const inner = line({ book: [(_input, ctx) => ctx.state.set("id", 7), { undo }] }, "inner", { state: {} });
    const flow = line({ inner, boom: [() => fail("boom"), once] });
    const run = await (await serve(flow)).start(flow);
    await run.waitForInterrupts();
    const cancelling = run.cancel();
    await run.resume({ value: "yes" });
    await cancelling;
    expect([(await failureOf(run.result())).code, undone]).toEqual(["NODE_FAILED", [[7, "yes"]]]);
  });

  test("a retry runs undone nodes again under new keys, and repeats no other effect", async () => {
    const { log, keys, book } = shop();
    const step = (ctx, name) => ctx.step(name, () => void log.push(name));
    let failures = 2;
    const nodes = {
      first: () => void log.push("first"),
      reserve: book("reserve"),
      beside: () => void log.push("beside"),
      mail: (reservation, ctx) => step(ctx, "mail").then(() => reservation),
      charge: [
        (reservation, ctx) => step(ctx, "charge").then(() => (failures-- > 0 ? fail("down") : reservation)),
        once,
      ],
    };
    const flow = wire(
      nodes,
      "start>first first>reserve reserve>mail reserve>charge first>beside beside>charge charge>end",
    ).compile();
    let run = await (await serve(flow)).start(flow);
    for (const _retry of [1, 2]) {
      await failureOf(run.result());
      run = await run.fork();
    }
    expect(await run.result()).toBe("reserve3");
    expect(log.filter((entry) => entry.includes("reserve"))).toEqual([
      "reserve1",
      "undo reserve1",
      "reserve2",
      "undo reserve2",
      "reserve3",
    ]);
    expect(log.filter((entry) => !entry.includes("reserve")).sort()).toEqual(["beside", "charge", "first", "mail"]);
    expect(new Set(keys).size).toBe(5);
  });

  test("a retry keeps a node whose undo failed, and gives an undone node no message twice", async () => {
    const { log, book } = shop();
    let isDown = true;
    const flow = line({
      pay: [(_input, ctx) => ctx.receive("paid"), { undo: (cents) => void log.push(`refund ${cents}`) }],
      hold: [book("hold")[0], { ...once, undo: () => fail("stuck") }],
      ship: [(held) => (isDown ? fail("down") : held), once],
    });
    const run = await (await serve(flow)).start(flow);
    await run.send("paid", 42);
    await failureOf(run.result());
    isDown = false;
    const retry = await run.fork();
    await eventOf(retry, "message-wait");
    await retry.send("paid", 42);
    expect([await retry.result(), log]).toEqual(["hold1", ["hold1", "refund 42"]]);
  });

  test("all within an undone node gets new keys, even what an earlier retry had renewed", async () => {
    const keys = [];
    const failsIn = (round) => [() => (keys.length === round ? fail("no") : "ok"), once];
    const seat = [
      (_input, ctx) => keys.push(ctx.idempotencyKey),
      { ...once, undo: (round) => round === 2 && fail("stuck") },
    ];
    const flow = line({ trip: [line({ seat, hotel: failsIn(1) }, "trip"), { undo() {} }], pay: failsIn(2) });
    let run = await (await serve(flow)).start(flow);
    for (const _round of [1, 2]) run = await failureOf(run.result()).then(() => run.fork());
    expect(await run.result()).toBe("ok");
    expect(new Set(keys).size).toBe(3);
  });

  test("a retry makes a call again whose arguments come from the state", async () => {
    const { book } = shop();
    const [reserve, options] = book("room");
    const echo = single((value) => value, {}, "echo");
    const flow = line({
      reserve: [(input, ctx) => ctx.state.set("room", reserve(input, ctx)), options],
      pay: [
        async (_input, ctx) => ((await ctx.call(echo, ctx.state.get("room"))) === "room1" ? fail("down") : "paid"),
        once,
      ],
    });
    const run = await (await serve(flow)).start(flow);
    await failureOf(run.result());
    expect(await (await run.fork()).result()).toBe("paid");
  });

  test("a retry reaches into calls, batches and an agent's tools", async () => {
    const { log, book } = shop();
    const seat = line({ seat: book("seat") }, "seat");
    const model = scripted([calls("seat", {}), ...Array(2).fill((messages) => says(messages.at(-1).content))]);
    const agent = chatModelAgent({
      name: "clerk",
      model,
      tools: [asTool(seat, { description: "Books", input: z.object({}) })],
    });
    const items = batch(
      "items",
      async (_n, ctx) => [await ctx.step("note", () => log.push("note") && 0), await ctx.call(seat)],
      { maxConcurrency: 1 },
    );
    let isDown = true;
    const flow = line({
      ask: async (_input, ctx) => ctx.state.set("said", (await ctx.call(agent, "Book")).text) ?? [1],
      items,
      last: [(booked, ctx) => (isDown ? fail("down") : [ctx.state.get("said"), booked]), once],
    });
    const run = await (await serve(flow)).start(flow);
    await failureOf(run.result());
    isDown = false;
    expect(await (await run.fork()).result()).toEqual(["seat3", [[0, "seat4"]]]);
    expect(log).toEqual(["seat1", "note", "seat2", "undo seat2", "undo seat1", "seat3", "seat4"]);
  });

  test("a fork undoes what it has taken over, and none begins after a node that has been undone", async () => {
    const { log, book } = shop();
    const flow = line({
      a: book("a"),
      ask: [(_input, ctx) => ctx.interrupt().then((value) => value ?? fail("no")), once],
    });
    const run = await (await serve(flow)).start(flow);
    await run.waitForInterrupts();
    await run.resume({ value: "ok" });
    await run.result();
    const fork = await run.fork({ before: "ask" });
    await fork.waitForInterrupts();
    await fork.cancel();
    await failureOf(fork.result());
    expect(await failureOf(fork.fork({ before: "ask" }))).toMatchObject({
      message: expect.stringContaining('"a" ran before that point'),
    });
    await (await fork.fork()).waitForInterrupts();
    expect(log).toEqual(["a1", "undo a1", "a2"]);
  });
});

test("a cancel with no worker leaves the undos to the next one, which finds them in runnables built on the spot", async () => {
  const undone = [];
  const build = () =>
    line({
      book: async (_input, ctx) => {
        const city = await ctx.step("city", () => "Oban");
        ctx.state.set("city", "elsewhere");
        for (const night of [1, 2])
          await ctx.call(line({ room: [() => night, { undo: (n) => void undone.push(`${city} ${n}`) }] }, "stay"));
      },
      ask: (_input, ctx) => ctx.interrupt(),
    });
  const client = await temporalClient({ onWarning() {} });
  const worker = await startWorker(client, [build()]);
  const run = await client.start("line", undefined, { segmentEvents: 15 });
  await run.waitForInterrupts();
  await worker.shutdown();
  await run.cancel();
  expect((await run.status()).state).toBe("running");
  await startWorker(client, [build()]);
  expect([(await failureOf(run.result())).code, undone]).toEqual(["CANCELLED", ["Oban 2", "Oban 1"]]);
});

test("a cancel leaves the undos to the next worker if the last one has died with a workflow task in hand", async () => {
  const { log, book } = shop();
  const flow = line({ a: book("a"), ask: (_input, ctx) => ctx.interrupt() });
  const client = await temporalClient({ onWarning() {} });
  const worker = await startWorker(client, [flow]);
  const run = await client.start(flow);
  await run.waitForInterrupts();
  await worker.shutdown();
  const { connection, workflowService, workflow } = client.temporal;
  await workflow.getHandle(run.id).signal("unheeded");
  await connection.withDeadline(Date.now() + 60_000, () =>
    workflowService.pollWorkflowTaskQueue({ namespace: "default", taskQueue: { name: client.taskQueue } }),
  );
  await run.cancel();
  await startWorker(client, [flow]);
  expect([(await failureOf(run.result())).code, log]).toEqual(["CANCELLED", ["a1", "undo a1"]]);
});

test("a cancelled run ends as cancelled although its rollback has continued as new", async () => {
  const { log, book } = shop();
  const flow = line({ a: book("a"), b: book("b"), c: book("c"), ask: (_input, ctx) => ctx.interrupt() });
  const client = await onTemporal(flow);
  const run = await client.start(flow, undefined, { segmentEvents: 12 });
  await run.waitForInterrupts();
  await run.cancel();
  expect(await failureOf(run.result())).toMatchObject({ code: "CANCELLED" });
  expect([(await client.describe(run.id)).state, log.slice(3)]).toEqual([
    "cancelled",
    ["undo c3", "undo b2", "undo a1"],
  ]);
  await replay((await segmentsOf(client, run.id)).at(-1).history);
});

test("check names a run whose undo the code has lost", async () => {
  const build = (options) => line({ a: [() => 1, options], ask: (_input, ctx) => ctx.interrupt() }, "loses-undo");
  const client = await temporalClient();
  await startWorker(client, [build({ undo() {} })]);
  await (await client.start("loses-undo")).waitForInterrupts();
  await expect
    .poll(async () => (await client.check([build({})])).stranded)
    .toMatchObject([{ reasons: [expect.stringContaining('"a/undo"')] }]);
});

test("undo must be a function, of a node that does something", () => {
  for (const node of [
    [() => 1, { undo: "later" }],
    ["pass", { undo() {} }],
  ]) {
    expect(thrownBy(() => line({ node }))).toMatchObject({ code: "INVALID_OPTION", path: ["node"] });
  }
});

test("an attempt that has yet to hear of the cancel does not repeat a recorded step while the run is undone", async () => {
  const [retried, undoing] = [gate(), gate()];
  let charges = 0;
  async function pay(_input, ctx) {
    if (ctx.attempt > 1) {
      retried.open(ctx);
      await undoing.opened;
    }
    await ctx.step("charge", () => ++charges);
    fail("the receipt is lost");
  }
  async function undo() {
    undoing.open();
    await aborted((await retried.opened).signal);
  }
  const flow = line({ book: [() => 1, { undo }], pay: [pay, quickRetry] }, "late-attempt");
  const run = await (await onTemporal(flow)).start(flow);
  await retried.opened;
  await run.cancel();
  expect([(await failureOf(run.result())).code, charges]).toEqual(["CANCELLED", 1]);
});

/** Leaves the undo of a callee to a worker that has not seen its caller. `note` is called before and after the call. */
async function undoCalleeOnNewWorker(note, begin) {
  async function book(_input, ctx) {
    note("before", ctx);
    await ctx.call(line({ room: [() => 1, { undo() {} }] }, "stay"));
    note("after", ctx);
  }
  const flow = line({ book: [book, once], ask: (_input, ctx) => ctx.interrupt() });
  const client = await temporalClient({ onWarning() {} });
  const worker = await startWorker(client, [flow]);
  const run = await begin(await client.start(flow));
  await run.waitForInterrupts();
  await worker.shutdown();
  await startWorker(client, [flow]);
  await run.cancel();
  expect((await failureOf(run.result())).code).toBe("CANCELLED");
}

test("a worker that looks for an undo goes no further than the call that leads to it", async () => {
  const places = [];
  await undoCalleeOnNewWorker(
    (place) => places.push(place),
    (run) => run,
  );
  expect(places).toEqual(["before", "before", "after", "before"]);
});

test("a caller that is entered again for an undo has the idempotency key that it had, in a retry too", async () => {
  const keys = [];
  const note = (_place, ctx) => keys.push(ctx.idempotencyKey) === 1 && fail("not yet");
  await undoCalleeOnNewWorker(note, (run) => failureOf(run.result()).then(() => run.fork()));
  expect(new Set(keys).size).toBe(1);
});

test("the retry of a cancelled run goes on from the cancel, though its rollback ended in a later segment", async () => {
  const stuck = [(n) => n + 1, { ...once, undo: () => fail("stuck") }];
  const flow = line({ a: stuck, b: stuck, c: stuck, ask: (_n, ctx) => ctx.interrupt("?") });
  const run = await (await onTemporal(flow)).start(flow, 0, { segmentEvents: 10 });
  await run.waitForInterrupts();
  await run.cancel();
  await failureOf(run.result());
  expect(await (await run.fork()).waitForInterrupts()).toMatchObject([{ info: "?" }]);
});
