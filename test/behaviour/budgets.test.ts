import {
  asTool,
  batch,
  brainprint,
  chatModelAgent,
  customModel,
  MyelinError,
  safeTools,
  tool,
  userMessage,
} from "myelin";
import { calls, inMemory, says } from "myelin/testing";
import { expect, test } from "vitest";
import { z } from "zod";
import { onBothEngines } from "../support/engines.ts";
import { all, eventOf, failureOf, quickRetry, single, wire } from "../support/helpers.ts";

const meta = { usage: { inputTokens: 60, outputTokens: 40, totalTokens: 100 } };

/** Each call takes 100 tokens. */
function meter(reply = () => says("ok"), name = "metered") {
  const model = customModel({
    name,
    generate: async (messages) => ({ ...(await reply(++made.calls, messages)), meta }),
  });
  const made = { calls: 0, model, ask: () => model.generate([userMessage("go")]) };
  return made;
}
const look = tool({ name: "look", description: "", run: () => "seen" });
const asking = (tokens) => ({ budget: { tokens, onExceeded: "ask" } });

onBothEngines("a budget", (serve) => {
  test("stops an agent before the first call past it, and a retry with a larger one goes on", async () => {
    const made = meter((call) => (call < 5 ? calls("look") : says("done")));
    const agent = chatModelAgent({ name: "a", model: made.model, tools: [look] });
    const run = await (await serve(agent)).start(agent, "go", { budget: { tokens: 250 } });
    expect(await failureOf(run.result())).toMatchObject({ code: "BUDGET_EXCEEDED", message: /250.*300/ });
    expect(made.calls).toBe(3);
    const retry = await run.fork({ budget: { tokens: 1000 } });
    expect([(await retry.result()).text, made.calls]).toEqual(["done", 5]);
  });

  test("shows in ctx.usage as it is spent, in a node and in a neuron", async () => {
    const made = meter();
    const seen = [];
    const spend = async (ctx) => {
      await made.ask();
      const copy = { ...ctx };
      seen.push([ctx.usage.totalTokens, copy.usage.totalTokens, copy.signal === ctx.signal && !ctx.signal.aborted]);
      const { signal } = new AbortController();
      expect(Object.assign(ctx, { signal }).signal).toBe(signal);
    };
    const print = brainprint("spender");
    print.addNeuron("spend", spend);
    print.addEntryLink("spend");
    const [node, brain] = [single((_input, ctx) => spend(ctx)), print.compile()];
    const client = await serve(node, brain);
    await client.invoke(node, 0);
    await client.invoke(brain, {});
    expect(seen).toEqual(Array(2).fill([100, 100, true]));
  });

  test("counts sub-agents, tools and plain nodes, and no catch gets past it", async () => {
    const [inner, plain] = [meter(), meter()];
    const seen = [];
    const helper = asTool(chatModelAgent({ name: "helper", description: "Helps", model: inner.model }));
    const think = tool({
      name: "think",
      description: "",
      run: async (_input, ctx) => (await plain.ask()) && seen.push(ctx.usage.totalTokens),
    });
    const lead = meter((call) => [calls("helper", { request: "go" }), calls("think"), says("done")][call - 1]);
    const agent = chatModelAgent({ name: "a", model: lead.model, tools: [helper, think], middleware: [safeTools()] });
    async function after(_input, ctx) {
      seen.push(ctx.usage.totalTokens);
      for (;;) await plain.ask().catch(() => {});
    }
    const flow = wire({ agent, after }, "start>agent agent>after after>end").compile();
    const run = await (await serve(flow)).start(flow, "go", { budget: { tokens: 700 } });
    expect(await failureOf(run.result())).toMatchObject({ code: "BUDGET_EXCEEDED", path: ["after"] });
    expect([seen, plain.calls, (await run.status()).usage.totalTokens]).toEqual([[400, 500], 3, 700]);
  });

  test("counts failed attempts, and the steps of one once", async () => {
    const made = meter();
    const flow = single(
      async (_input, ctx) => {
        await ctx.step("first", made.ask);
        await made.ask();
        throw new MyelinError({ code: "MODEL_UNAVAILABLE", message: "again", retryable: true });
      },
      { retry: { ...quickRetry.retry, maximumAttempts: 10 } },
    );
    const run = await (await serve(flow)).start(flow, undefined, { budget: { tokens: 400 } });
    expect(await failureOf(run.result())).toMatchObject({ code: "BUDGET_EXCEEDED" });
    expect([made.calls, (await run.status()).usage.totalTokens]).toEqual([4, 400]);
  });

  test("asks once for all that wait, adds the answer, and ends at an answer of nothing", async () => {
    const made = meter();
    const items = batch("items", async (_n, ctx) => {
      for (const name of ["one", "two"]) await ctx.step(name, made.ask);
    });
    const client = await serve(items);
    const run = await client.start(items, [1, 2, 3], { ...asking(0), segmentEvents: 30 });
    expect(await run.waitForInterrupts()).toMatchObject([{ id: "budget-1", info: { budget: { tokens: 0 } } }]);
    for (const value of [true, {}, { tokens: -1 }, { cost: 1 }])
      expect(await failureOf(run.resume({ value }))).toMatchObject({ code: "INVALID_ANSWER" });
    await run.resume({ value: { tokens: 1000 } });
    await run.result();
    expect(made.calls).toBe(6);

    const refused = await client.start(items, [1, 2], asking(0));
    await refused.waitForInterrupts();
    await refused.resume({ value: { tokens: 0 } });
    expect(JSON.stringify((await eventOf(refused, "run-end")).error)).toContain("BUDGET_EXCEEDED");
  });

  test("does not cut off a tool that runs at most once in order to ask", async () => {
    const inner = meter();
    let runs = 0;
    const write = tool({ name: "write", description: "", run: async () => ++runs && (await inner.ask()).content });
    const lead = meter((call) => (call === 1 ? calls("write") : says("done")));
    const agent = chatModelAgent({ name: "a", model: lead.model, tools: [write] });
    const run = await (await serve(agent)).start(agent, "go", asking(100));
    expect(await run.waitForInterrupts()).toMatchObject([{ path: ["model"], info: { usage: { totalTokens: 200 } } }]);
    await run.resume({ value: { tokens: 50 } });
    expect(await run.waitForInterrupts()).toMatchObject([{ info: { budget: { tokens: 150 } } }]);
    await run.resume({ value: { tokens: 100 } });
    expect([(await run.result()).text, runs]).toEqual(["done", 1]);
  });

  test("can be a cost, and is for each turn of a loop", async () => {
    const made = meter((_call, messages) =>
      messages.some(({ content }) => content === "spin") ? calls("look") : says("ok"),
    );
    const agent = chatModelAgent({ name: "a", model: made.model, tools: [look] });
    const client = await serve(agent);
    const prices = { metered: { input: 1000, output: 10_000 } };
    const loop = await client.turnLoop(agent, { budget: { cost: 0.9, prices } });
    const ends = [];
    for (const text of ["one", "two", "three", "spin"]) ends.push(await (await loop.push(text)).end());
    expect(ends.map(({ output, error }) => output?.usage.cost ?? error.code)).toEqual([
      0.46,
      0.46,
      0.46,
      "BUDGET_EXCEEDED",
    ]);
    expect(made.calls).toBe(5);
    expect(
      await failureOf(client.invoke(agent, "go", { budget: { cost: 1, prices: { other: prices.metered } } })),
    ).toMatchObject({
      code: "INVALID_OPTION",
      message: expect.stringContaining('no price for the model "metered"'),
    });
  });

  test("keeps its code through a tool's own runnable", async () => {
    const made = meter(() => calls("single", {}));
    const inner = asTool(single(made.ask), { description: "Thinks", input: z.object({}) });
    const agent = chatModelAgent({ name: "a", model: made.model, tools: [inner] });
    const run = await (await serve(agent)).start(agent, "go", { budget: { tokens: 100 } });
    expect((await all(run.events())).at(-1).error.code).toBe("BUDGET_EXCEEDED");
  });
});

test.each([
  {},
  null,
  { tokens: -1 },
  { tokens: "many" },
  { cost: 1 },
  { cost: 1, prices: { input: 1 } },
  { cost: 1, prices: { m: { input: 1, output: 1, cached: 1 } } },
  { tokens: 1, onExceeded: "warn" },
])("the budget %j is refused", async (budget) => {
  expect(await failureOf(inMemory().start(single(String), undefined, { budget }))).toMatchObject({
    code: "INVALID_OPTION",
  });
});
