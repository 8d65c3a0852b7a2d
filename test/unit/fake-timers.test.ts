import { approval, chatModelAgent } from "myelin";
import { calls, inMemory, rerun, says, scripted } from "myelin/testing";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { simpleTool } from "../support/agents.ts";
import { all, single } from "../support/helpers.ts";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

test("under fake timers, a run streams, waits for answers and is rerun with no clock moved", async () => {
  const agent = chatModelAgent({
    name: "payer",
    model: scripted([new Error("down"), calls("pay"), says("All paid")]),
    tools: [simpleTool("pay", (_input, ctx) => ctx.step("charge", () => "paid"))],
    middleware: [approval({ tools: ["pay"] })],
  });
  const run = await inMemory().start(agent, "Pay");
  const events = all(run.events());
  await run.resume((await run.waitForInterrupts())[0].id, { approved: true });
  expect((await run.result()).text).toBe("All paid");
  expect((await events).at(-1)).toMatchObject({ type: "run-end", state: "completed" });
  expect((await run.status()).state).toBe("completed");
  expect((await rerun(await run.record(), agent)).differences).toEqual([]);
});

test("under fake timers, a sleep and a timeout end when the test moves the clock", async () => {
  const flow = single(async (_input, ctx) => {
    await ctx.sleep("2d");
    return ctx.interrupt("Anyone?", { timeout: "1d", default: "no one" });
  });
  const run = await inMemory().start(flow, 1);
  const day = 24 * 3600_000;
  const asleep = async () => {
    while ((await run.status()).running.length > 0) await vi.advanceTimersByTimeAsync(0);
  };
  await asleep();
  await vi.advanceTimersByTimeAsync(day);
  expect(await run.status()).toMatchObject({ state: "running", interrupts: [] });
  await vi.advanceTimersByTimeAsync(day);
  expect(await run.waitForInterrupts()).toHaveLength(1);
  await vi.advanceTimersByTimeAsync(day);
  expect(await run.result()).toBe("no one");
});

test("a task that is only being entered again does not time out when the test runs all timers", async () => {
  const attempts = new Set();
  const flow = single(async (_input, ctx) => {
    attempts.add(ctx.attempt);
    for (let round = 0; round < 20; round++) await ctx.sleep("1d");
    return "up";
  });
  const run = await inMemory().start(flow, 1);
  while ((await run.status()).state === "running") await vi.runAllTimersAsync();
  expect([await run.result(), ...attempts]).toEqual(["up", 1]);
});
