import { END } from "myelin";
import { expect, test } from "vitest";
import { z } from "zod";
import { onBothEngines } from "../support/engines.ts";
import { aborted, all, failureOf, gate, single, wire } from "../support/helpers.ts";

const ask = (info, options?) => (_input, ctx) => ctx.interrupt(info, options);

onBothEngines("interrupts", (serve) => {
  test("only the interrupted path waits, and finished work is not repeated at any depth", async () => {
    const ran = [];
    const note = (key, value) => () => ran.push(key) && value;
    const inner = wire(
      {
        first: note("first", "draft"),
        review: (draft, ctx) => ran.push(`review ${draft}`) && ctx.interrupt({ draft }),
      },
      "start>first first>review review>end",
      "inner",
    ).compile();
    const nodes = { sub: [inner, { outputKey: "sub" }], a: note("a", 1), b: note("b", { b: 2 }) };
    const flow = wire(nodes, "start>sub start>a a>b sub>end b>end", "outer").compile();
    const run = await (await serve(flow)).start(flow);
    const open = await run.waitForInterrupts();
    expect(open).toEqual([
      {
        id: "review-1",
        address: "runnable:outer;node:sub;node:review",
        parent: "runnable:outer;node:sub",
        path: ["sub", "review"],
        info: { draft: "draft" },
      },
    ]);
    expect(ran).toContain("b");
    expect(await run.status()).toMatchObject({ state: "waiting", interrupts: open, running: [] });
    await run.resume(open[0].id, "fine");
    expect(await run.result()).toEqual({ sub: "fine", b: 2 });
    expect(ran.sort()).toEqual(["a", "b", "first", "review draft", "review draft"]);
    expect(await run.waitForInterrupts()).toEqual([]);
    expect(await failureOf(run.resume(open[0].id, 1))).toMatchObject({ code: "RUN_ENDED" });
  });

  test("a bad or unknown answer is refused with the open ids, and points not named stay shut", async () => {
    let entriesOfB = 0;
    const nodes = {
      a: [ask("a?", { schema: z.object({ cents: z.number() }) }), { outputKey: "a" }],
      b: [(_input, ctx) => ++entriesOfB && ctx.interrupt("b?", { segment: "invoice:7" }), { outputKey: "b" }],
    };
    const flow = wire(nodes, "start>a start>b a>end b>end").compile();
    const run = await (await serve(flow)).start(flow);
    const open = await run.waitForInterrupts();
    const [a, b] = ["a?", "b?"].map((info) => open.find((point) => point.info === info));
    expect(b.address).toBe("runnable:wired;node:b;invoice:7");

    for (const [answers, code, text] of [
      [{ id: "nope", value: 1 }, "UNKNOWN_INTERRUPT", '"nope"'],
      [{ value: 1 }, "UNKNOWN_INTERRUPT", "needs an id"],
      [{ id: a.id, value: { cents: "9" } }, "INVALID_ANSWER", "cents"],
      [[{ id: b.id, value: 1 }, { id: a.id }], "INVALID_ANSWER", "no value"],
    ]) {
      const error = await failureOf(run.resume(answers));
      expect(error.code).toBe(code);
      for (const part of [text, a.id, b.id]) expect(error.message).toContain(part);
    }
    expect((await run.status()).interrupts).toEqual(open);

    await run.resume(a.id, { cents: 9 });
    expect(await run.waitForInterrupts()).toEqual([b]);
    expect(entriesOfB).toBe(1);
    expect(await failureOf(run.resume(a.id, { cents: 1 }))).toMatchObject({ code: "UNKNOWN_INTERRUPT" });
    await run.resume({ value: null });
    expect(await run.result()).toEqual({ a: { cents: 9 }, b: null });
  });

  test("an answer that only zod refuses becomes an event, and the interrupt stays open under its id", async () => {
    const schema = z.coerce.number().refine((n) => n % 2 === 0, "must be even");
    const flow = single(ask("even?", { schema }));
    const run = await (await serve(flow)).start(flow);
    const [open] = await run.waitForInterrupts();
    await run.resume(open.id, 3);
    expect(await run.waitForInterrupts()).toEqual([open]);
    await run.resume(open.id, "4");
    expect(await run.result()).toBe(4);
    const refusals = (await all(run.events())).filter(({ type }) => type === "interrupt-refuse");
    expect(refusals).toMatchObject([{ id: open.id, reason: "must be even" }]);
  });

  test("of racing answers exactly one applies, and its sender knows", async () => {
    const flow = wire(
      { a: ask("who?"), hold: (winner, ctx) => ctx.interrupt(winner) },
      "start>a a>hold hold>end",
    ).compile();
    const client = await serve(flow);
    const run = await client.start(flow);
    const [{ id }] = await run.waitForInterrupts();
    const outcomes = await Promise.allSettled([0, 1, 2, 3].map((n) => client.getRun(run.id).resume(id, n)));
    const winners = outcomes.flatMap(({ status }, n) => (status === "fulfilled" ? [n] : []));
    expect((await run.waitForInterrupts()).map(({ info }) => info)).toEqual(winners);
  });

  test("each visit of a loop asks anew, and private state comes back as first given", async () => {
    let entries = 0;
    const node = async (log, ctx) => {
      const { answer, state } = await ctx.interrupt("more?", { state: { entry: ++entries } });
      return [...log, `${answer} from entry ${state.entry}`];
    };
    const flow = wire({ node }, "start>node")
      .addBranch("node", (log) => (log.length < 2 ? "node" : END), ["node", END])
      .compile();
    const run = await (await serve(flow)).start(flow, []);
    const ids = [];
    for (const answer of ["x", "y"]) {
      const [open] = await run.waitForInterrupts();
      expect(JSON.stringify(open)).not.toContain("entry");
      ids.push(open.id);
      await run.resume(open.id, answer);
    }
    expect(await run.result()).toEqual(["x from entry 1", "y from entry 3"]);
    expect(new Set(ids).size).toBe(2);
  });

  test("an interrupt that times out takes its default", async () => {
    const flow = single(async (_input, ctx) => [
      await ctx.interrupt("quick", { schema: z.boolean(), timeout: 50, default: false }),
      await ctx.interrupt("patient", { timeout: "30d", default: "too late" }),
    ]);
    const run = await (await serve(flow)).start(flow);
    await expect.poll(async () => (await run.status()).interrupts[0]?.info).toBe("patient");
    await run.resume({ value: "in time" });
    expect(await run.result()).toEqual([false, "in time"]);
  });

  test("static pauses have the graph's address, fire on each visit, and can replace a value", async () => {
    const flow = wire({ add: (n) => n + 1, last: (n) => `got ${n}` }, "start>add last>end", "paused")
      .addBranch("add", (n) => (n < 50 ? "add" : "last"), ["add", "last"])
      .compile({ interruptBefore: ["add"], interruptAfter: ["add", "last"] });
    const run = await (await serve(flow)).start(flow, 1);
    const seen = [];
    for (const value of [undefined, true, { input: 10 }, { output: 99 }]) {
      const [open] = await run.waitForInterrupts();
      expect(open.address).toBe("runnable:paused");
      seen.push(open.info);
      for (const bad of [{ inptu: 1 }, "new", false]) {
        expect(await failureOf(run.resume(open.id, bad))).toMatchObject({ code: "INVALID_ANSWER" });
      }
      await run.resume(open.id, value);
    }
    expect(seen).toEqual([
      { pause: "before", node: "add", input: 1 },
      { pause: "after", node: "add", output: 2 },
      { pause: "before", node: "add", input: 2 },
      { pause: "after", node: "add", output: 11 },
    ]);
    // The branch saw the new output, and reaching END beat the pause after "last".
    expect(await run.result()).toBe("got 99");
  });

  test("a pause from outside lets running nodes finish, and starts no more", async () => {
    const [started, release] = [gate(), gate()];
    const ran = [];
    const nodes = { a: () => ran.push("a") && (started.open() ?? release.opened), b: () => ran.push("b") };
    const flow = wire(nodes, "start>a a>b b>end").compile();
    const run = await (await serve(flow)).start(flow);
    await started.opened;
    await run.pause();
    release.open();
    const [open] = await run.waitForInterrupts();
    expect(open).toMatchObject({ address: "runnable:wired", info: { pause: "requested" } });
    expect(ran).toEqual(["a"]);
    await run.resume(open.id);
    await run.result();
    expect(ran).toEqual(["a", "b"]);
  });

  test("a pause with a timeout cuts a node off, which runs again on resume with its steps kept", async () => {
    const [started, stopped] = [gate(), gate()];
    let steps = 0;
    const flow = single(async (_input, ctx) => {
      await ctx.step("once", () => ++steps);
      if (ctx.attempt === 1) await (started.open() ?? aborted(ctx.signal).then(stopped.open));
      return ctx.attempt;
    });
    const run = await (await serve(flow)).start(flow);
    await started.opened;
    await run.pause({ timeout: 20 });
    const [open] = await run.waitForInterrupts();
    await stopped.opened;
    await run.resume(open.id);
    expect(await run.result()).toBe(2);
    expect(steps).toBe(1);
  });
});
