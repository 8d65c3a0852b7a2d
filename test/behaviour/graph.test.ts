import { batch, END, graph, MyelinError, START } from "myelin";
import { expect, test } from "vitest";
import { z } from "zod";
import { onBothEngines } from "../support/engines.ts";
import { aborted, all, fail, failureOf, gate, quickRetry, single, wire, withShortLimit } from "../support/helpers.ts";
import { skipIfFast } from "../support/needs.ts";

const same = (value) => value;

onBothEngines("graphs", (serve) => {
  test("values flow through functions and passthroughs, and concurrent runs share nothing", async () => {
    const nodes = { double: (n) => n * 2, relay: ["pass"], label: async (n) => `n=${n}` };
    const flow = wire(nodes, "start>double double>relay relay>label label>end").compile();
    const direct = wire({}, "start>end", "direct").compile();
    const client = await serve(flow, direct);
    expect(await Promise.all([1, 2, 3].map((n) => client.invoke(flow, n)))).toEqual(["n=2", "n=4", "n=6"]);
    expect(await client.invoke("direct", { as: "is" })).toEqual({ as: "is" });
    expect(await client.invoke(direct)).toBeUndefined();
  });

  test("a join runs once however unequal its paths, and twice in superstep mode", async () => {
    const seen = [];
    const nodes = {
      short: () => ({ short: 1 }),
      long1: () => 0,
      long2: () => ({ long: 2 }),
      join: (input) => seen.push(input),
    };
    const edges = "start>short start>long1 long1>long2 short>join long2>join";
    const joined = wire(nodes, `${edges} join>end`, "joined").compile();
    const stepped = wire(nodes, edges, "stepped")
      .addMultiBranch("join", (count) => (count === 2 ? [END] : []), [END])
      .compile({ mode: "superstep" });
    const client = await serve(joined, stepped);
    await client.invoke(joined);
    expect(seen.splice(0)).toEqual([{ short: 1, long: 2 }]);
    await client.invoke(stepped);
    expect(seen).toEqual([{ short: 1 }, { long: 2 }]);
  });

  test("a join inside a loop runs once a round, and never waits for an unpicked path", async () => {
    const joined = [];
    const nodes = {
      head: (n) => n + 1,
      always: (n) => ({ n }),
      even: () => ({ even: true }),
      join: (input) => joined.push(input) && input.n,
    };
    const loop = wire(nodes, "start>head head>always always>join even>join")
      .addMultiBranch("head", (n) => (n % 2 === 0 ? ["even"] : []), ["even"])
      .addBranch("join", (n) => (n < 3 ? "head" : END), ["head", END])
      .compile();
    expect(await (await serve(loop)).invoke(loop, 0)).toBe(3);
    expect(joined).toEqual([{ n: 1 }, { n: 2, even: true }, { n: 3 }]);
  });

  test("values on one edge queue in order", async () => {
    const looped = gate();
    const taken = [];
    const nodes = {
      head: (n) => n + 1,
      again: (n) => n,
      slow: async (n) => {
        await looped.opened;
        return taken.push(n);
      },
    };
    const flow = wire(nodes, "start>head head>slow again>head")
      .addMultiBranch("head", (n) => (n < 4 ? ["again"] : (looped.open() ?? [])), ["again"])
      .addMultiBranch("slow", (count) => (count === 4 ? [END] : []), [END])
      .compile();
    await (await serve(flow)).invoke(flow, 0);
    expect(taken).toEqual([1, 2, 3, 4]);
  });

  test("maxSteps limits each node, can be set per run, and is counted anew by each subgraph run", async () => {
    const counter = (name, limit) =>
      wire({ tick: (n) => n + 1 }, "start>tick", name)
        .addBranch("tick", (n) => (n % 3 === 0 ? END : "tick"), ["tick", END])
        .compile({ maxSteps: limit });
    const tight = counter("tight", 2);
    const outer = wire({ inner: counter("inner", 3) }, "start>inner")
      .addBranch("inner", (n) => (n < 6 ? "inner" : END), ["inner", END])
      .compile({ maxSteps: 2 });
    const client = await serve(tight, outer);
    expect(await failureOf(client.invoke(tight, 0))).toMatchObject({
      code: "MAX_STEPS",
      message: expect.stringMatching(/"tick".* 2 times/),
    });
    expect(await client.invoke(tight, 0, { maxSteps: 3 })).toBe(3);
    expect(await client.invoke(outer, 0)).toBe(6);
  });

  test("a ready node starts whatever unrelated nodes are doing", async () => {
    const reached = gate();
    const nodes = {
      slow: () => reached.opened.then(() => ({ slow: 1 })),
      a: same,
      b: () => reached.open() ?? { b: 1 },
    };
    const flow = wire(nodes, "start>slow start>a a>b slow>end b>end").compile({ mode: "dag" });
    expect(await (await serve(flow)).invoke(flow)).toEqual({ slow: 1, b: 1 });
  });

  test("fan-in unites objects, refuses repeated keys and other types, and a merge function gets edge order", async () => {
    const pair = (name, a, b, join = same) =>
      wire({ a: () => a, b: () => b, join }, "start>a start>b b>join a>join join>end", name).compile();
    const odd = JSON.parse('{"__proto__": {"x": 1}}');
    const graphs = [
      pair("united", odd, { constructor: 2 }, (input) => Object.entries(input)),
      pair("repeated", { k: 1 }, { k: 1 }),
      pair("scalars", 1, 2),
      pair("merged", "a", "b", [same, { merge: (values) => values.join("") }]),
      pair("relayed", "a", "b", ["pass", { merge: (values) => values.join("+") }]),
      pair("broken", 1, 2, [same, { merge: () => fail("no sum") }]),
      wire({ a: () => 1, b: () => 2 }, "start>a start>b a>end b>end", "ended", { merge: same }).compile(),
    ];
    const client = await serve(...graphs);
    expect(await client.invoke("united")).toEqual([
      ["constructor", 2],
      ["__proto__", { x: 1 }],
    ]);
    expect(await client.invoke("merged")).toBe("ba");
    expect(await client.invoke("relayed")).toBe("b+a");
    expect(await client.invoke("ended")).toEqual([1, 2]);
    for (const [name, problem] of [
      ["repeated", '"b" and "a" both sent the key "k"'],
      ["scalars", '"b" sent a number'],
      ["broken", "no sum"],
    ]) {
      const error = await failureOf(client.invoke(name));
      expect(error).toMatchObject({ code: "MERGE_FAILED", path: [] });
      expect(error.message).toContain(problem);
    }
  });

  test("branches hang on START too, apply together with edges, and skips spread", async () => {
    const ran = [];
    const mark = (key) => () => ran.push(key) && { [key]: true };
    const nodes = Object.fromEntries(["a", "b", "afterB", "c", "d"].map((key) => [key, mark(key)]));
    const flow = wire(nodes, "b>afterB afterB>end a>c c>end d>end")
      .addBranch(START, (pick) => pick, ["a", "b"])
      .addBranch("a", () => "c", ["c", "d"])
      .addMultiBranch("a", async () => ["c", "d"], ["c", "d"])
      .compile();
    expect(await (await serve(flow)).invoke(flow, "a")).toEqual({ c: true, d: true });
    expect(ran.sort()).toEqual(["a", "c", "d"]);
  });

  test("an undeclared pick or a throwing condition fails the run without running the node again", async () => {
    let runs = 0;
    const flow = wire({ a: (input) => ++runs && input, b: same }, "start>a b>end")
      .addBranch("a", (input) => (input === "throw" ? fail("no idea") : input), ["b", END])
      .compile();
    const client = await serve(flow);
    const undeclared = await failureOf(client.invoke(flow, "elsewhere"));
    expect(undeclared).toMatchObject({ code: "BRANCH_FAILED", path: [] });
    expect(undeclared.message).toBe('The branch after "a" picked "elsewhere". Its targets are "b", "end".');
    expect(await failureOf(client.invoke(flow, "throw"))).toMatchObject({ cause: { message: "no idea" } });
    expect(runs).toBe(2);
  });

  test("reaching END cancels running nodes, and nodes ready at that moment never start", async () => {
    const [started, stopped] = [gate(), gate()];
    let lateRan = false;
    const nodes = {
      deadEnd: (_input, ctx) => started.open() ?? aborted(ctx.signal).then(stopped.open),
      main: () => started.opened.then(() => "result"),
      late: () => {
        lateRan = true;
      },
    };
    const flow = wire(nodes, "start>deadEnd start>main main>late main>end").compile();
    const run = await (await serve(flow)).start(flow);
    expect(await run.result()).toBe("result");
    await stopped.opened;
    expect(lateRan).toBe(false);
    expect((await all(run.events())).filter(({ type }) => type === "node-cancel")).toMatchObject([{ node: "deadEnd" }]);
  });

  test("a run that cannot reach END names the last nodes, with the subgraph's path", async () => {
    const stuck = wire({ a: same }, "start>a", "stuck")
      .addMultiBranch("a", () => [], [END])
      .compile();
    const outer = single(stuck);
    const error = await failureOf((await serve(outer)).invoke(outer));
    expect(error).toMatchObject({ code: "NO_TASKS", path: ["work"] });
    expect(error.message).toMatch(/no tasks.*"a"/);
  });

  test("input and output keys pick and wrap, around functions, subgraphs and passthroughs", async () => {
    const nodes = {
      fn: [(n) => n + 1, { inputKey: "n", outputKey: "fn" }],
      sub: [single((n) => n * 10), { inputKey: "n", outputKey: "sub" }],
      pass: ["pass", { inputKey: "n", outputKey: "pass" }],
    };
    const flow = wire(nodes, "start>fn start>sub start>pass fn>end sub>end pass>end").compile();
    const client = await serve(flow);
    expect(await client.invoke(flow, { n: 4 })).toEqual({ fn: 5, sub: 40, pass: 4 });
    expect((await failureOf(client.invoke(flow, { m: 4 }))).message).toContain('input key "n"');
  });

  test("a node declared to take an object gets {} when nothing came", async () => {
    const nodes = { quiet: () => {}, next: [(input) => [input], { input: z.object({ a: z.number().optional() }) }] };
    const flow = wire(nodes, "start>quiet quiet>next next>end").compile();
    expect(await (await serve(flow)).invoke(flow)).toEqual([{}]);
  });

  test("a failure is retried, then reported with its path and cause", async () => {
    class PaymentError extends Error {
      code = "E_CARD";
    }
    const attempts = [];
    const keys = new Set();
    const pay = (_input, ctx) => {
      attempts.push(ctx.attempt);
      keys.add(ctx.idempotencyKey);
      throw new PaymentError("card declined", { cause: new TypeError("bad digit") });
    };
    const outer = wire({ billing: single(pay, quickRetry) }, "start>billing billing>end").compile();
    const run = await (await serve(outer)).start(outer);
    const error = await failureOf(run.result());
    expect(error).toBeInstanceOf(MyelinError);
    expect(error).toMatchObject({
      code: "NODE_FAILED",
      path: ["billing", "work"],
      message: 'Node "billing/work" failed: card declined',
      cause: { name: "PaymentError", code: "E_CARD", cause: { name: "TypeError", message: "bad digit" } },
    });
    expect(attempts).toEqual([1, 2, 3]);
    expect(keys.size).toBe(1);
    expect(await run.status()).toMatchObject({ state: "failed", error: { code: "NODE_FAILED" } });
  });

  test("errors that the policy calls final are not retried, and a timeout aborts the attempt", async () => {
    let runs = 0;
    const final = single(
      () => {
        throw new RangeError(`attempt ${++runs}`);
      },
      { retry: { nonRetryableErrorTypes: ["RangeError"] } },
      "final",
    );
    expect((await failureOf((await serve(final)).invoke(final))).message).toContain("attempt 1");
    await withShortLimit(async (timeout) => {
      let stopped: Promise<unknown> | undefined;
      const slow = single((_input, ctx) => (stopped = aborted(ctx.signal)), { timeout, retry: { maximumAttempts: 1 } });
      const error = await failureOf((await serve(slow)).invoke(slow));
      expect(error).toMatchObject({ code: "NODE_FAILED", cause: { code: "TIMEOUT" } });
      return stopped;
    });
  });

  test("schemas check the input, subgraphs, nodes and the output, name the field and are not retried", async () => {
    let runs = 0;
    const input = z.object({ order: z.object({ id: z.string() }), rush: z.boolean().default(false) });
    const checked = wire({ a: (value) => ++runs && value }, "start>a a>end", "checked", { input }).compile();
    const nested = single(checked, {}, "nested");
    const promising = single((value) => ++runs && value, { output: z.object({ n: z.number() }) }, "promising");
    const ending = wire({ a: same }, "start>a a>end", "ending", { output: z.string() }).compile();
    const client = await serve(checked, nested, promising, ending);
    expect(await client.invoke(nested, { order: { id: "7" } })).toEqual({ order: { id: "7" }, rush: false });
    runs = 0;
    for (const [name, code, path, text] of [
      ["checked", "INVALID_INPUT", [], "order.id"],
      ["nested", "INVALID_INPUT", ["work"], "order.id"],
      ["promising", "INVALID_OUTPUT", ["work"], "n: "],
      ["ending", "INVALID_OUTPUT", [], "expected string"],
    ]) {
      const error = await failureOf(client.invoke(name, { order: { id: 7 } }));
      expect(error).toMatchObject({ code, path });
      expect(error.message).toContain(text);
    }
    expect(runs).toBe(1);
  });

  test("a result that JSON cannot carry fails at once, naming the node and the place", async () => {
    const cycle = { list: [] };
    cycle.list.push({ back: cycle });
    const shared = { fine: true };
    const values = {
      map: [{ index: new Map() }, "a Map at index"],
      bigint: [{ items: [{ "unit price": 1n }] }, 'a BigInt at items[0]["unit price"]'],
      cycle: [cycle, "a cycle at list[0].back"],
      date: [{ at: new Date() }, "a Date at at"],
      nan: [[1, Number.NaN], "NaN at [1]"],
      hole: [[undefined], "undefined at [0]"],
      twice: [{ a: shared, b: shared, absent: undefined }],
    };
    let runs = 0;
    const flow = single((kind) => ++runs && values[kind][0]);
    const client = await serve(flow);
    for (const [kind, [, problem]] of Object.entries(values).slice(0, -1)) {
      const error = await failureOf(client.invoke(flow, kind));
      expect(error).toMatchObject({ code: "NOT_JSON", path: ["work"] });
      expect(error.message).toContain(`node "work" holds ${problem}`);
    }
    expect(runs).toBe(6);
    expect(await client.invoke(flow, "twice")).toEqual({ a: shared, b: shared });
    expect(await failureOf(client.start(flow, { at: new Date() }))).toMatchObject({ code: "NOT_JSON" });
  });

  test("events tell of each node, in definition order, and a cursor goes on where it was", async () => {
    const nodes = { b: [() => ({ b: 1 }), { local: true }], a: () => ({ a: 1 }), z: Object.keys };
    const flow = wire(nodes, "start>a start>b a>z b>z z>end").compile();
    const run = await (await serve(flow)).start(flow, "in");
    const events = await all(run.events());
    expect(events.filter(({ type }) => type === "node-start").map(({ node }) => node)).toEqual(["b", "a", "z"]);
    expect(events.at(0)).toMatchObject({ type: "run-start", name: "wired", input: "in" });
    expect(events.slice(-2)).toMatchObject([
      { type: "node-end", node: "z", output: ["a", "b"] },
      { type: "run-end", state: "completed", output: ["a", "b"] },
    ]);
    expect(await all(run.events({ cursor: events[2].cursor }))).toEqual(events.slice(3));
  });

  test("any text is a key", async () => {
    const keys = ["__proto__", "default", "a/b: c", "日本語", "x".repeat(2000)];
    const builder = graph("odd keys").dynamic();
    for (const key of keys) builder.addNode(key, (n) => n + 1, { displayName: `*${key}*` });
    for (const [index, key] of [...keys, END].entries()) builder.addEdge(keys[index - 1] ?? START, key);
    const flow = builder.compile();
    expect(await (await serve(flow)).invoke(flow, 0)).toBe(keys.length);
  });

  test("cancel is final and aborts the running node; an id is used once", async () => {
    const [started, stopped] = [gate(), gate()];
    const flow = single((_input, ctx) => started.open() ?? aborted(ctx.signal).then(stopped.open));
    const client = await serve(flow);
    const run = await client.start(flow);
    await started.opened;
    expect(await run.status()).toMatchObject({ state: "running", running: [{ node: "work", attempt: 1 }] });
    await run.cancel();
    await stopped.opened;
    await run.cancel();
    expect(await failureOf(run.result())).toMatchObject({ code: "CANCELLED" });
    expect(await client.getRun(run.id).status()).toMatchObject({ state: "cancelled" });
    expect(await (await run.pause()).outcome()).toBe("ended");
    expect(await failureOf(client.start(flow, 1, { id: run.id }))).toMatchObject({ code: "RUN_EXISTS" });
    expect((await client.start(flow, 1, { id: run.id, ifExists: "attach" })).id).toBe(run.id);
    expect(await failureOf(client.invoke("nameless"))).toMatchObject({ code: "UNKNOWN_RUNNABLE" });
  });

  test("a value that is too large fails once, by name, and a large one can be fanned out", async () => {
    skipIfFast();
    let runs = 0;
    const text = (length) => "é".repeat(length / 2);
    const big = single((length) => ++runs && text(length), { local: true }, "big");
    const many = batch("many", text);
    const readers = Object.fromEntries(
      [..."abcdefgh"].map((key) => [key, [({ length }) => length, { outputKey: key }]]),
    );
    const edges = Object.keys(readers).map((key) => `make>${key} ${key}>end`);
    const fanned = wire({ make: text, ...readers }, `start>make ${edges.join(" ")}`).compile();
    const client = await serve(big, many, fanned);
    const limit = { maxValueBytes: 1_000_000 };
    expect(await failureOf(client.invoke(big, 1_100_000, limit))).toMatchObject({
      code: "VALUE_TOO_LARGE",
      path: ["work"],
      message: expect.stringMatching(/"work" is 1.1 MB, and the run option maxValueBytes allows 1 MB/),
    });
    expect(runs).toBe(1);
    expect((await failureOf(client.invoke(big, 100_100_000))).message).toContain("allows 100 MB");
    expect((await failureOf(client.invoke(many, Array(50).fill(400_000), limit))).message).toContain(
      'The result of "many" so far is 1.2 MB',
    );
    expect((await failureOf(client.start(big, text(1_100_000), limit))).message).toContain('The input of "big" is');
    expect(Object.values(await client.invoke(fanned, 600_000))).toEqual(Array(8).fill(300_000));
  });

  test("calls and values that nest too deeply fail once, by name", async () => {
    const endless = single((n, ctx) => ctx.call(endless, n + 1), {}, "endless");
    let runs = 0;
    const nested = single((levels) => ++runs && JSON.parse("[".repeat(levels) + "]".repeat(levels)), {}, "nested");
    const client = await serve(endless, nested);
    expect(await failureOf(client.invoke(endless, 0, { maxDepth: 5 }))).toMatchObject({
      code: "TOO_DEEP",
      message: expect.stringContaining('"work" calls "endless" at a depth of 6 calls, and the run option maxDepth'),
    });
    expect((await failureOf(client.invoke(nested, 50_000))).message).toMatch(/"work" holds more than 500 levels/);
    expect(runs).toBe(1);
  });
});
