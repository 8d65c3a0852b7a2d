// What a retry by fork() tries again, of the failures that a function has caught.

import { batch } from "myelin";
import { expect, test } from "vitest";
import { onBothEngines } from "../support/engines.ts";
import { aborted, fail, failureOf, single } from "../support/helpers.ts";
import { skipIfFast } from "../support/needs.ts";

const once = { retry: { maximumAttempts: 1 } };

onBothEngines("a retry", (serve) => {
  /** The gateway is down for the first run alone. */
  async function retry(body, wrap = (work) => single(work, once)) {
    const log = [];
    let isDown = true;
    const charge = (name) => (isDown ? fail("gateway is down") : log.push(name) && name);
    const tools = { charge, log, card: single(charge, once, "card"), bug: () => isDown && fail("a bug") };
    const flow = wrap((_input, ctx) => body(ctx, tools));
    const run = await (await serve(flow)).start(flow, [0, 1]);
    await failureOf(run.result());
    isDown = false;
    await (await run.fork()).result();
    return log.sort();
  }

  test.each([
    ["quotes it", (error) => new Error(`Could not charge: ${error.message}`)],
    ["does not", () => new Error("Could not charge the card")],
  ])("makes the last failed calls again, if the function's error %s", async (_how, explain) => {
    const both = (ctx, { card }) =>
      Promise.allSettled([ctx.call(card, "A"), ctx.call(card, "B")]).then(async ([a, b]) => {
        if (a.reason ?? b.reason) throw await ctx.emit("failed").then(() => explain(b.reason ?? a.reason));
      });
    expect(await retry(both)).toEqual(["A", "B"]);
  });

  test("after a node's deadline keeps the items that ended later", async () => {
    skipIfFast();
    const done = [];
    const work = (item, ctx) => (item === "slow" && done.length === 0 ? aborted(ctx.signal) : done.push(item));
    const flow = batch("orders", single(work, { deadline: "2s" }), { maxConcurrency: 1 });
    const run = await (await serve(flow)).start(flow, ["slow", "quick"]);
    await failureOf(run.result());
    await (await run.fork()).result();
    expect(done).toEqual(["quick", "slow"]);
  });

  const kinds = [
    ["call", (ctx, { card }) => ctx.call(card, "A")],
    ["step", (ctx, { charge }) => ctx.step("A", () => charge("A"))],
  ];

  test.each(kinds)("keeps a failed %s that the function has made up for", async (_kind, first) => {
    const body = (ctx, tools) =>
      first(ctx, tools)
        .catch(() => ctx.step("B", () => tools.log.push("B")))
        .then(tools.bug);
    expect(await retry(body)).toEqual(["B"]);
    const inTheSameWords = (ctx, tools) =>
      body(ctx, { ...tools, bug() {} }).then(() => ctx.step("C", () => tools.charge("C")));
    expect(await retry(inTheSameWords)).toEqual(["B", "C"]);
    expect(await retry(body, (work) => batch("items", work, once))).toEqual(["B", "B"]);
  });

  test.each(kinds)("tries a %s again whose failure the function has passed on", async (_kind, first) => {
    const body = (ctx, tools) =>
      first(ctx, tools).catch(async (cause) => {
        await ctx.step("log", () => 1);
        throw new Error("No luck", { cause });
      });
    expect(await retry(body)).toEqual(["A"]);
    expect(await retry(body, (work) => batch("items", work, once))).toEqual(["A", "A"]);
  });

  test("waits again for a message that did not come in time", async () => {
    let timeout: number | string = 1;
    const flow = single(async (_input, ctx) => (await ctx.receive("paid", { timeout })) ?? fail("no payment"), once);
    const run = await (await serve(flow)).start(flow);
    await failureOf(run.result());
    timeout = "1h";
    const again = await run.fork();
    await again.send("paid", 42);
    expect(await again.result()).toBe(42);
  });
});
