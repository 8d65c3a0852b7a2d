import { MyelinError } from "myelin";
import { expect, test } from "vitest";
import { sketch } from "../support/brains.ts";
import { onBothEngines } from "../support/engines.ts";
import { aborted, all, fail, failureOf, gate, quickRetry, single, withShortLimit } from "../support/helpers.ts";

class Declined extends Error {
  status = 402;
  card = { last4: "4242" };
  socket = new Map();
  request = { headers: { accept: "*/*", Authorization: "Bearer secret" } };
}

/** Work that fails its first `times` calls. */
function flaky(log, name, times = 1) {
  let calls = 0;
  return () => (calls++ < times ? fail(`${name} is down`) : void log.push(name));
}

const once = { retry: { maximumAttempts: 1 } };

onBothEngines("a step's failure", (serve) => {
  const invoke = async (body, options) => {
    const flow = single(body, { ...quickRetry, ...options });
    return (await serve(flow)).invoke(flow);
  };

  test.each([{ local: false }, { local: true }])("is a fact once a later step is recorded (%o)", async (options) => {
    const log = [];
    const [a, b, receipt] = [flaky(log, "A"), flaky(log, "B", 0), flaky(log, "receipt")];
    await invoke(async (_input, ctx) => {
      await ctx.step("A", a).catch(() => ctx.step("B", b));
      await ctx.step("receipt", receipt);
    }, options);
    expect(log).toEqual(["B", "receipt"]);
  });

  test("is a fact when the attempt is cut off in the step that it fell back on", async () => {
    const log = [];
    const [a, inB] = [flaky(log, "A"), gate()];
    const b = (ctx) => (step) => log.push(step.idempotencyKey) && ctx.attempt === 1 && new Promise(() => inB.open());
    const flow = single((_input, ctx) => ctx.step("A", a).catch(() => ctx.step("B", b(ctx))));
    const run = await (await serve(flow)).start(flow);
    await inB.opened;
    await (await run.pause({ mode: "immediate" })).outcome();
    await run.resume({});
    await run.result();
    expect(log).toEqual([log[0], log[0]]);
  });

  test("is a fact once a cast has followed it", async () => {
    const log = [];
    const [a, late] = [flaky(log, "A"), flaky([], "late")];
    async function pay(brain) {
      brain.setMemory({
        by: await brain.step("A", a).then(
          () => "A",
          () => "B",
        ),
      });
      await brain.continueCast();
      late();
    }
    const brain = sketch({ pay: [pay, quickRetry] }, "start>pay").compile();
    expect([await (await serve(brain)).invoke(brain, {}), log]).toEqual([{ by: "B" }, []]);
  });

  test("is tried again if the step that it fell back on fails too", async () => {
    const log = [];
    const [a, b] = [flaky(log, "A"), flaky(log, "B", 9)];
    await invoke((_input, ctx) => ctx.step("A", a).catch(() => ctx.step("B", b)));
    expect(log).toEqual(["A"]);
  });

  test("is tried again if it was only reported, ran beside another step, or had not been awaited", async () => {
    const log = [];
    const [a, b, c, failed] = [flaky(log, "A"), flaky(log, "B"), flaky(log, "C"), gate()];
    await invoke(
      async (_input, ctx) => {
        await ctx.step("A", a).catch((error) => ctx.emit("A failed").then(() => Promise.reject(error)));
        await Promise.all([
          ctx.step("B", () => failed.open() ?? b()),
          ctx.step("beside", () => failed.opened.then(() => 1)),
        ]);
        const early = ctx.step("C", c);
        await ctx.step("first", () => 1);
        await ctx.step("second", () => 2);
        await early;
      },
      { retry: { initialInterval: 1, maximumAttempts: 4 } },
    );
    expect(log).toEqual(["A", "B", "C"]);
  });

  test("is tried again if the function passes it on after a parallel line has gone on", async () => {
    const log = [];
    const a = flaky(log, "A");
    await invoke(async (_input, ctx) => {
      const failed = ctx.step("A", a);
      const note = (name) => ctx.step(name, () => failed.catch(() => {}).then(() => void log.push(name)));
      const [{ reason }] = await Promise.allSettled([failed, note("b1").then(() => note("b2"))]);
      if (reason) throw new AggregateError([reason]);
    });
    expect(log).toEqual(["b1", "b2", "A"]);
  });

  test("is a fact if the step that it fell back on has timed out, even within another", async () => {
    const log = [];
    const a = flaky(log, "A");
    const b = (ctx) => () =>
      ctx.step("inner", () => ctx.attempt === 1 && new Promise(() => {}), { timeout: ctx.attempt === 1 ? 5 : "1h" });
    await invoke((_input, ctx) => ctx.step("A", a).catch(() => ctx.step("B", b(ctx))));
    expect(log).toEqual([]);
  });

  class Sealed extends Declined {
    #reason = "expired";
    get reason() {
      return this.#reason;
    }
  }
  const cause = Object.assign(new TypeError("fetch failed", { cause: { errno: -111 } }), { code: 14 });
  test.each([
    ["a listed class", () => new Declined("x".repeat(9000), { cause })],
    ["a subclass of one", () => new (class Stolen extends Declined {})("half \ud83d")],
    ["a getter over a private field", () => new Sealed("no")],
    ["an AggregateError", () => new AggregateError([cause, "text"], "all failed")],
    ["a MyelinError", () => new MyelinError({ code: "MODEL_RATE_LIMIT", message: "slow down", retryable: true })],
    ["a DOMException", () => new DOMException("gone", "AbortError")],
    ["text", () => "no"],
    ["plain JSON", () => ({ status: 500, message: "oops" })],
    ["nothing", () => undefined],
  ])("is caught alike in every invocation: %s", async (_what, make) => {
    const seen = [];
    const look = (error) =>
      error instanceof Error
        ? {
            kinds: [Declined, TypeError, MyelinError].map((kind) => error instanceof kind),
            ...Object.fromEntries(
              ["name", "message", "code", "status", "card", "retryable", "reason"].map((key) => [key, error[key]]),
            ),
            cause: look(error.cause),
            errors: error.errors?.map(look),
          }
        : error;
    await invoke(async (_input, ctx) => {
      await ctx
        .step("charge", () => Promise.reject(make()), { errors: [Declined, Sealed] })
        .catch((error) => seen.push(look(error)));
      await ctx.sleep(1);
    });
    expect(seen).toHaveLength(2);
    expect(seen[1]).toEqual(seen[0]);
  });

  test("reaches the caller, and a function that called it, with its fields", async () => {
    const inner = single(
      (_input, ctx) => ctx.step("charge", () => Promise.reject(new Declined("no", { cause }))),
      once,
      "inner",
    );
    const fields = {
      name: "Declined",
      status: 402,
      card: { last4: "4242" },
      cause: { code: 14, cause: { errno: -111 } },
    };
    const caught = [];
    const error = await failureOf(
      invoke((input, ctx) => ctx.call(inner, input).catch((error) => caught.push(error) && Promise.reject(error))),
    );
    expect([error, ...caught]).toMatchObject([{ cause: fields }, { cause: fields }]);
    expect([error.cause.socket, error.cause.request]).toEqual([undefined, { headers: { accept: "*/*" } }]);
  });

  test("can be its timeout, after which nothing that it does counts", async () => {
    const [release, finished] = [gate(), gate()];
    let reason: unknown;
    const slow = (ctx) => async (step) => {
      await aborted(step.signal);
      reason = step.signal.reason;
      await release.opened;
      ctx.state.set("late", true);
      await ctx.emit("late");
      finished.open();
    };
    const flow = single(async (_input, ctx) => {
      const code = await ctx.step("slow", slow(ctx), { timeout: 20 }).catch((error) => error.code);
      release.open();
      await finished.opened;
      await ctx.sleep(1);
      return [code, ctx.state.all(), await ctx.step("quick", () => 1, { timeout: "1h" })];
    });
    const run = await (await serve(flow)).start(flow);
    expect(await run.result()).toEqual(["TIMEOUT", {}, 1]);
    expect(reason).toMatchObject({ code: "TIMEOUT", message: expect.stringContaining('"slow"') });
    expect((await all(run.events())).filter(({ type }) => type === "custom")).toEqual([]);
  });

  test.each([{ timeout: "soon" }, { errors: ["Declined"] }])("a step refuses %o", async (options) => {
    const error = await failureOf(invoke((_input, ctx) => ctx.step("a", () => 1, options)));
    expect(error.cause).toMatchObject({ code: "INVALID_OPTION", message: expect.stringContaining('step "a"') });
  });
});

const hostile = () => new Proxy({}, new Proxy({}, { get: () => () => fail("trap") }));
const THROWN = {
  "half an emoji": () => Object.assign(new Error("Great job\ud83d"), { name: "\ude00", code: "\ud83d" }),
  "a stack that is a list": () => ({ message: "upstream failed", stack: ["at a"] }),
  megabytes: () => Object.assign(new Error("x".repeat(5e6)), { name: "n".repeat(3e6), body: "y".repeat(5e6) }),
  "a cycle": () => ((error) => Object.assign(error, { cause: error, self: error, big: 1n }))(new Error("loop")),
  "getters that throw": hostile,
  "no prototype": () => Object.create(null),
  "a symbol": () => Symbol("s"),
  "an endless delay": () => Object.assign(new Error("later"), { retryAfterMs: Infinity, nextRetryDelay: 0.5 }),
};

onBothEngines("whatever is thrown", (serve) => {
  test.each(Object.keys(THROWN))("fails that attempt alone: %s", async (what) => {
    for (const local of [false, true]) {
      let attempts = 0;
      const work = (_input, ctx) => ctx.step("a", () => Promise.reject(++attempts && THROWN[what]()));
      const flow = single(work, { local, retry: { initialInterval: 1, maximumAttempts: 2 } });
      const error = await failureOf((await serve(flow)).invoke(flow));
      expect([error.code, attempts, error.message.length < 10_000]).toEqual(["NODE_FAILED", 2, true]);
    }
  });
});

onBothEngines("an attempt that has timed out", (serve) => {
  test("records no step, event or write over those of its successor", async () => {
    await withShortLimit(async (timeout) => {
      const [slowCall, returned] = [gate(), gate()];
      let isStale = false;
      async function reserve(ctx) {
        ctx.state.set("booking", ctx.attempt);
        if (ctx.attempt > 1) return ctx.attempt;
        isStale = true;
        await slowCall.opened;
        return 1;
      }
      const work = async (_input, ctx) => {
        const step = ctx.step("reserve", () => reserve(ctx));
        if (!isStale && ctx.attempt === 1) step.then(returned.open, (error) => returned.open(error.name));
        const booking = await step;
        await ctx.emit(booking);
        await ctx.interrupt(booking);
        return [booking, ctx.state.get("booking")];
      };
      const flow = single(work, { timeout, retry: { initialInterval: 1, maximumAttempts: 9 } });
      const run = await (await serve(flow)).start(flow);
      const [{ info }] = await run.waitForInterrupts();
      if (!isStale) return false;
      slowCall.open();
      await returned.opened;
      await run.resume({});
      expect(await run.result()).toEqual([info, info]);
      expect((await all(run.events())).flatMap(({ type, data }) => (type === "custom" ? [data] : []))).toEqual([info]);
      return true;
    });
  });

  test("leaves no chunks behind, even if its successor streams none", async () => {
    const seen = gate();
    async function* stall(ctx) {
      yield "stale";
      await aborted(ctx.signal);
    }
    const flow = single((_input, ctx) => (ctx.attempt === 1 ? stall(ctx) : "fresh"));
    const run = await (await serve(flow)).start(flow);
    const parts = [];
    const reading = (async () => {
      for await (const part of run.stream()) seen.open(parts.push(part.type === "chunk" ? part.chunk : "reset"));
    })();
    await seen.opened;
    await (await run.pause({ mode: "immediate" })).outcome();
    await run.resume({});
    await reading;
    expect(parts).toEqual(["stale", "reset", "fresh"]);
  });
});

onBothEngines("a step that emits after its function has failed", (serve) => {
  test("ends, and does not hold the attempt until its timeout", async () => {
    const [begun, failed] = [gate(), gate()];
    async function work(_input, ctx) {
      const slow = ctx.step("slow", async () => {
        begun.open();
        await failed.opened;
        await ctx.emit("late");
      });
      await Promise.race([slow, begun.opened]);
      setImmediate(failed.open);
      fail("broken");
    }
    const flow = single(work, { retry: { maximumAttempts: 1 }, timeout: "10s" });
    const run = await (await serve(flow)).start(flow);
    expect((await failureOf(run.result())).message).toContain("broken");
  });
});
