import { expect, test } from "vitest";
import { z } from "zod";
import { onBothEngines } from "../support/engines.ts";
import { fail, failureOf, gate, quickRetry, single, wire } from "../support/helpers.ts";

onBothEngines("ctx", (serve) => {
  test.each([{ local: false }, { local: true }])("a recorded step survives retries and waits (%o)", async (options) => {
    const keys = [];
    let failures = 0;
    const work = async (_input, ctx) => {
      const values = await Promise.all(
        [1, 2].map((n) => ctx.step("fetch", (step) => keys.push(step.idempotencyKey) && n)),
      );
      if (failures++ === 0) fail("flaky");
      await ctx.sleep(10);
      return [values, await ctx.step("nothing", () => {}).then(String), ctx.idempotencyKey];
    };
    const flow = single(work, { ...quickRetry, ...options });
    const [values, nothing, ownKey] = await (await serve(flow)).invoke(flow);
    expect([values, nothing]).toEqual([[1, 2], "undefined"]);
    expect(keys).toHaveLength(2);
    expect(new Set([...keys, ownKey]).size).toBe(3);
  });

  test("a step that fails the attempt runs again, and one that was caught does not", async () => {
    const runs = { retried: 0, looped: 0, caught: 0 };
    const work = async (_input, ctx) => {
      let value = 0;
      while (!value)
        value = await ctx.step("looped", () => (++runs.looped < 3 ? fail("not yet") : runs.looped)).catch(() => 0);
      await ctx.step("retried", () => (++runs.retried === 1 ? fail("flaky") : "ok"));
      const caught = await ctx.step("caught", () => fail(`no ${++runs.caught}`)).catch((error) => error.message);
      await ctx.sleep(1);
      return [value, caught];
    };
    const flow = single(work, quickRetry);
    expect(await (await serve(flow)).invoke(flow)).toEqual([3, "no 1"]);
    expect(runs).toEqual({ retried: 2, looped: 3, caught: 1 });
  });

  test("a wait never settles: catch and finally do not run, and the signal aborts", async () => {
    const trace = [];
    const flow = single(async (_input, ctx) => {
      ctx.signal.addEventListener("abort", () => trace.push("abort"));
      try {
        return await ctx.interrupt("?");
      } catch {
        trace.push("catch");
      } finally {
        trace.push("finally");
      }
    });
    const run = await (await serve(flow)).start(flow);
    await run.waitForInterrupts();
    expect(trace).toEqual(["abort"]);
    await run.resume({ value: 1 });
    expect(await run.result()).toBe(1);
    expect(trace).toEqual(["abort", "finally"]);
  });

  test("requests made together are fulfilled together, and a step under way is finished first", async () => {
    let [entries, steps] = [0, 0];
    const asked = gate();
    const double = single((n) => n * 2, {}, "double");
    const flow = single((_input, ctx) => {
      entries++;
      const slow = ctx.step("slow", () => asked.opened.then(() => new Promise(setImmediate)).then(() => ++steps));
      const waits = [ctx.call(double, 1), ctx.call(double, 2), ctx.interrupt("a"), ctx.interrupt("b")];
      asked.open();
      return Promise.all([slow, ...waits, ctx.sleep("10ms").then(() => "slept")]);
    });
    const run = await (await serve(flow)).start(flow);
    const open = await run.waitForInterrupts();
    await run.resume(open.map(({ id, info }) => ({ id, value: `${info}!` })));
    expect(await run.result()).toEqual([1, 2, 4, "a!", "b!", "slept"]);
    expect([entries, steps]).toEqual([2, 1]);
  });

  test("requests are matched by key, not by their order", async () => {
    let entries = 0;
    const flow = single(async (_input, ctx) => {
      const keys = ++entries === 1 ? ["x", "y"] : ["y", "x"];
      return Object.fromEntries(await Promise.all(keys.map(async (key) => [key, await ctx.interrupt(key, { key })])));
    });
    const run = await (await serve(flow)).start(flow);
    for (const { id, info } of await run.waitForInterrupts()) await run.resume(id, `for ${info}`);
    expect(await run.result()).toEqual({ x: "for x", y: "for y" });
  });

  test("a request that comes back with other arguments fails the node, past any catch", async () => {
    let price = 10;
    let paid = false;
    const flow = single(async (_input, ctx) => {
      await ctx.interrupt({ price: price++ }).catch(() => {});
      paid = true;
    });
    const run = await (await serve(flow)).start(flow);
    await run.waitForInterrupts();
    await run.resume({ value: true });
    expect(await failureOf(run.result())).toMatchObject({ code: "REQUEST_CHANGED", path: ["work"] });
    expect(paid).toBe(false);
  });

  test("a runnable built on the spot can be called, and its interrupts surface at the top", async () => {
    const flow = single(async (factor, ctx) => {
      const nodes = { ask: (n, inner) => inner.interrupt(n * factor), tell: [(text) => `${text}!`, { local: true }] };
      return ctx.call(wire(nodes, "start>ask ask>tell tell>end", "spot").compile(), 2);
    });
    const run = await (await serve(flow)).start(flow, 21);
    expect(await run.waitForInterrupts()).toMatchObject([
      { address: "runnable:single;node:work;runnable:spot;node:ask", path: ["work", "spot", "ask"], info: 42 },
    ]);
    await run.resume({ value: "yes" });
    expect(await run.result()).toBe("yes!");
  });

  test("a failed call can be caught; uncaught, it keeps its path and outranks an open interrupt", async () => {
    let runs = 0;
    const broken = single(() => fail(`boom ${++runs}`), { retry: { maximumAttempts: 1 } }, "broken");
    const typed = wire({}, "start>end", "typed", { input: z.object({ n: z.number() }) }).compile();
    const catching = single(
      (_input, ctx) => Promise.all([broken, typed].map((callee) => ctx.call(callee, {}).catch(({ code }) => code))),
      {},
      "catching",
    );
    const careless = single((_input, ctx) => Promise.all([ctx.interrupt("?"), ctx.call(broken, 1)]), {}, "careless");
    const client = await serve(catching, careless);
    expect(await client.invoke(catching)).toEqual(["NODE_FAILED", "INVALID_INPUT"]);
    expect(await failureOf(client.invoke(careless))).toMatchObject({
      path: ["work", "broken", "work"],
      cause: { message: "boom 2" },
    });
  });

  test("misuse gets a clear error, and is not retried", async () => {
    let runs = 0;
    const misuses = {
      wait: (ctx) => ctx.step("outer", () => ctx.interrupt("?")),
      value: (ctx) => ctx.step("odd", () => new Set()),
      time: (ctx) => ctx.sleep("soon"),
    };
    const flow = single((kind, ctx) => ++runs && misuses[kind](ctx));
    const client = await serve(flow);
    const causes = [];
    for (const kind of Object.keys(misuses)) causes.push((await failureOf(client.invoke(flow, kind))).cause.code);
    expect(causes).toEqual(["WAIT_IN_STEP", "NOT_JSON", "INVALID_OPTION"]);
    expect(runs).toBe(3);
  });

  test("parallel lines of steps with the same names keep their own values through a retry and a wait", async () => {
    const [paid, bIsPaid] = [[], gate()];
    let entries = 0;
    const line = async (item, ctx) => {
      await ctx.step("fetch", () => (item === "A" ? bIsPaid.opened : undefined));
      const receipt = await ctx.step("pay", () => paid.push(item) && `receipt ${item}`);
      bIsPaid.open();
      return receipt;
    };
    const flow = single(async (_input, ctx) => {
      const receipts = await Promise.all(["A", "B"].map((item) => line(item, ctx)));
      if (entries++ === 0) fail("flaky");
      await ctx.sleep(1);
      return receipts;
    }, quickRetry);
    expect(await (await serve(flow)).invoke(flow)).toEqual(["receipt A", "receipt B"]);
    expect(paid).toEqual(["B", "A"]);
  });

  test("a failed call may be awaited late", async () => {
    const broken = single(() => fail("boom"), { retry: { maximumAttempts: 1 } }, "broken");
    const flow = single(async (_input, ctx) => {
      const failing = ctx.call(broken, 1);
      await ctx.sleep(1);
      await ctx.step("meanwhile", () => new Promise((resolve) => setImmediate(resolve, 1)));
      return failing.catch(() => "caught");
    });
    expect(await (await serve(flow)).invoke(flow)).toBe("caught");
  });
});
