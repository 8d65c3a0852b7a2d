import { replay } from "myelin/testing";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import { inProcess, onBothEngines, startWorker, temporalClient } from "../support/engines.ts";
import { aborted, all, eventOf, failureOf, gate, single, wire } from "../support/helpers.ts";
import { skipIfFast } from "../support/needs.ts";

const HOUR = 3_600_000;

onBothEngines("time", (serve) => {
  test("what is left until some time can be waited for, and a time in the past is now", async () => {
    const flow = single(async (at, ctx) => {
      await ctx.sleep(at - Date.now());
      await ctx.sleepUntil(new Date(at));
      await ctx.sleepUntil("2001-02-03T04:05:06+07:00");
      return [Date.now() >= at - 5, await ctx.interrupt("ok?", { timeout: at - Date.now(), default: "expired" })];
    });
    expect(await (await serve(flow)).invoke(flow, Date.now() + 200)).toEqual([true, "expired"]);
  });

  test.each(["2027-01-04T09:00:00", "2027-02-30", "tomorrow", new Date("never"), 5, "9999-01-01"])(
    "sleepUntil refuses %s",
    async (time) => {
      const flow = single((_input, ctx) => ctx.sleepUntil(time));
      expect((await failureOf((await serve(flow)).invoke(flow))).cause).toMatchObject({ code: "INVALID_OPTION" });
    },
  );

  test("past its deadline a run is stopped, and a retry has all the time again", async () => {
    skipIfFast();
    const flow = single((_input, ctx) => ctx.receive("go"));
    const client = await serve(flow);
    const run = await client.start(flow, undefined, { deadline: "3s" });
    expect(await failureOf(run.result())).toMatchObject({ code: "DEADLINE_EXCEEDED", path: [] });
    const retry = await run.fork();
    await retry.send("go", "in time");
    expect(await retry.result()).toBe("in time");
    expect(await failureOf(client.start(flow, undefined, { deadline: "soon" }))).toMatchObject({
      code: "INVALID_OPTION",
    });
  });

  test("past its deadline a node is stopped, and its caller can go on", async () => {
    const inner = single((_input, ctx) => ctx.interrupt("never answered"), {}, "inner");
    const limited = wire({ sub: [inner, { deadline: 50 }] }, "start>sub sub>end", "limited").compile();
    const flow = single((input, ctx) => ctx.call(limited, input).catch(({ code, path }) => [code, path]), {
      deadline: "1h",
    });
    const run = await (await serve(flow)).start(flow);
    expect(await run.result()).toEqual(["DEADLINE_EXCEEDED", ["work", "limited", "sub"]]);
  });

  test("a deadline stops a local node too", async () => {
    const flow = single((_input, ctx) => aborted(ctx.signal), { local: true, deadline: 50 });
    expect(await failureOf((await serve(flow)).invoke(flow))).toMatchObject({
      code: "DEADLINE_EXCEEDED",
      path: ["work"],
    });
  });

  test("an answer with no value is refused, unless the schema takes one", async () => {
    const flow = single(async (_input, ctx) => [
      await ctx.interrupt("sure?", { schema: z.boolean() }),
      await ctx.interrupt("note?", { schema: z.string().default("none") }),
    ]);
    const run = await (await serve(flow)).start(flow);
    await run.waitForInterrupts();
    expect(await failureOf(run.resume({}))).toMatchObject({
      code: "INVALID_ANSWER",
      message: expect.stringContaining("no value"),
    });
    await run.resume({ value: false });
    await run.waitForInterrupts();
    await run.resume({});
    expect(await run.result()).toEqual([false, "none"]);
  });
});

describe("on a clock of the test's own", () => {
  async function start(flow, options) {
    vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "Date"] });
    onTestFinished(() => vi.useRealTimers());
    return (await inProcess()).start(flow, undefined, options);
  }
  const schema = z.string().refine((text) => text.includes("@"));

  test.each([
    [
      "answer",
      (ctx) => ctx.interrupt("mail?", { schema, timeout: "3h" }),
      "interrupt",
      (run) => run.resume({ value: "bad" }),
    ],
    ["message", (ctx) => ctx.receive("mail", { schema, timeout: "3h" }), "message", (run) => run.send("mail", "bad")],
  ])("a refused %s does not move the timeout", async (_what, wait, noun, refused) => {
    const run = await start(single((_input, ctx) => wait(ctx).then((value) => value ?? "expired")));
    await eventOf(run, noun === "message" ? "message-wait" : "interrupt");
    await vi.advanceTimersByTimeAsync(2 * HOUR);
    await refused(run);
    await eventOf(run, `${noun}-refuse`);
    await vi.advanceTimersByTimeAsync(HOUR);
    expect(await run.result()).toBe("expired");
  });

  test("what came in time counts, although it is checked only after the timeout", async () => {
    const checking = gate();
    const slow = z.string().refine((text) => checking.opened.then(() => text.includes("@")));
    const flow = single(async (_input, ctx) => [
      await ctx.receive("mail", { schema: slow, timeout: "1m" }),
      await ctx.receive("mail"),
    ]);
    const run = await start(flow);
    await eventOf(run, "message-wait");
    for (const value of ["bad", "in@time"]) await run.send("mail", value);
    await vi.advanceTimersByTimeAsync(60_000);
    await run.send("mail", "too@late");
    checking.open();
    expect(await run.result()).toEqual(["in@time", "too@late"]);
  });

  test("a deadline counts waiting, and aborts what runs", async () => {
    const [begun, stopped] = [gate(), gate()];
    const nodes = {
      nap: (_input, ctx) => ctx.sleep("90m"),
      work: (_input, ctx) => begun.open() ?? aborted(ctx.signal).then(stopped.open),
    };
    const run = await start(wire(nodes, "start>nap nap>work work>end").compile(), { deadline: "2h" });
    await expect.poll(async () => (await run.status()).running, { interval: 1 }).toEqual([]);
    await vi.advanceTimersByTimeAsync(1.5 * HOUR);
    await begun.opened;
    await vi.advanceTimersByTimeAsync(0.5 * HOUR);
    expect(await failureOf(run.result())).toMatchObject({
      code: "DEADLINE_EXCEEDED",
      message: expect.stringContaining("7200 s"),
    });
    await stopped.opened;
  });
});

test("with no worker there, a raw signal counts if and only if it came before the timeout", async () => {
  const timed = { timeout: "6s" };
  const ask = (_input, ctx) => ctx.interrupt("ok?", { ...timed, default: "expired" });
  const listen = (_input, ctx) => ctx.receive("news", timed).then((value) => value ?? "expired");
  const flow = wire(
    { ask: [ask, { outputKey: "answer" }], listen: [listen, { outputKey: "news" }] },
    "start>ask start>listen ask>end listen>end",
  ).compile();
  const client = await temporalClient({ onWarning() {} });
  const worker = await startWorker(client, [flow]);
  const runs = await Promise.all([0, 1].map(() => client.start(flow)));
  await Promise.all(runs.map((run) => run.waitForInterrupts()));
  await worker.shutdown();

  const [first, second] = runs.map(({ id }) => client.temporal.workflow.getHandle(id));
  const answer = (handle) => handle.signal("resume", { value: "approved" });
  const send = (handle) => handle.signal("send", { name: "news", value: "sent" });
  const kindsIn = async (handle) =>
    (await handle.fetchHistory()).events.flatMap((event) =>
      event.timerFiredEventAttributes ? "timer" : event.workflowExecutionSignaledEventAttributes ? "signal" : [],
    );
  await Promise.all([answer(first), send(second)]);
  for (const handle of [first, second]) await expect.poll(async () => (await kindsIn(handle)).length).toBe(3);
  await Promise.all([send(first), answer(second)]);
  const wasEarly = await Promise.all([first, second].map(async (handle) => (await kindsIn(handle))[0] === "signal"));
  await startWorker(client, [flow]);

  const results = [
    { answer: wasEarly[0] ? "approved" : "expired", news: "expired" },
    { answer: "expired", news: wasEarly[1] ? "sent" : "expired" },
  ];
  expect(await Promise.all(runs.map((run) => run.result()))).toEqual(results);
  expect(await Promise.all(runs.map(async (run) => (await all(run.events())).at(-1).output))).toEqual(results);
  await replay(await first.fetchHistory());
});

test("a run whose deadline passes before any worker has begun it runs nothing", async () => {
  const work = vi.fn();
  const client = await temporalClient();
  const run = await client.start("single", undefined, { deadline: 1 });
  await startWorker(client, [single(work)]);
  expect(await failureOf(run.result())).toMatchObject({ code: "DEADLINE_EXCEEDED" });
  expect(work).not.toHaveBeenCalled();
});
