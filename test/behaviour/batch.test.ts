import { batch } from "myelin";
import { expect, test } from "vitest";
import { z } from "zod";
import { onBothEngines } from "../support/engines.ts";
import { fail, failureOf, gate, single } from "../support/helpers.ts";

/** Work that ends only once `size` of its kind have run together, and that notes the most there ever were. */
function crowd(size) {
  const full = gate();
  const seen = { now: 0, most: 0 };
  const join = async () => {
    seen.most = Math.max(seen.most, ++seen.now);
    if (seen.now === size) full.open();
    await full.opened;
    await new Promise(setImmediate);
    seen.now--;
  };
  return { join, seen };
}

onBothEngines("batches", (serve) => {
  test("keeps the order, and runs maxConcurrency at a time", async () => {
    const { join, seen } = crowd(3);
    const squares = batch("squares", (n) => join().then(() => (n === 0 ? undefined : n * n)), {
      maxConcurrency: 3,
      input: z.number(),
    });
    const client = await serve(squares);
    expect(await client.invoke(squares, [5, 4, 3, 2, 1, 0, 6])).toEqual([25, 16, 9, 4, 1, null, 36]);
    expect(seen.most).toBe(3);
    expect(await client.invoke(squares, [])).toEqual([]);
    expect((await failureOf(client.invoke(squares, [1, "2"]))).message).toContain("[1]: ");
  });

  test("all items settle, and the earliest error names its index and outranks interrupts", async () => {
    const done = [];
    const each = (item, ctx) => (item === "ask" ? ctx.interrupt("?") : item === "ok" ? done.push(item) : fail(item));
    const mixed = batch("mixed", each, { maxConcurrency: 2, retry: { maximumAttempts: 1 } });
    const client = await serve(mixed);
    expect(await failureOf(client.invoke(mixed, ["ask", "first", "second", "ok", "ok"]))).toMatchObject({
      code: "ITEM_FAILED",
      path: ["1"],
      message: 'Item 1 of batch "mixed" failed: first',
    });
    expect(done).toHaveLength(2);
    expect(await failureOf(client.invoke(mixed, "no list"))).toMatchObject({ code: "INVALID_INPUT" });
  });

  test("waiting items give up their slot, and a resume runs only them, within the limit", async () => {
    const entries = [];
    const { join, seen } = crowd(2);
    const review = single(async (n, ctx) => {
      entries.push(n);
      if (n === 0) return "easy";
      const answer = await ctx.interrupt(n);
      await join();
      return answer;
    });
    const reviews = batch("reviews", batch("inner", review), { maxConcurrency: 2 });
    const run = await (await serve(reviews)).start(reviews, [[0], [1], [2], [3], [4], [5]]);
    const open = await run.waitForInterrupts();
    expect(open.map(({ info }) => info).sort()).toEqual([1, 2, 3, 4, 5]);
    expect(open.find(({ info }) => info === 3).address).toBe("runnable:reviews;item:3;item:0;node:work");
    await run.resume(open.map(({ id, info }) => ({ id, value: info * 10 })));
    expect(await run.result()).toEqual([["easy"], [10], [20], [30], [40], [50]]);
    expect(entries.sort()).toEqual([0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5]);
    expect(seen.most).toBe(2);
  });
});
