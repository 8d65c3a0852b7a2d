// A pause in each mode, asked for while an agent's model or tool is at work.
import assert from "node:assert/strict";
import { arm, hold, reached, release } from "./holds.ts";
import { obedientAgent, toolOf } from "./parts.ts";
import { AGES, leftOpen, type Scenario } from "./scenario.ts";

async function work(ctx) {
  const first = await ctx.step("note", () => ctx.attempt);
  await hold(ctx, "work");
  return `step in attempt ${first}, end in attempt ${ctx.attempt}`;
}

const workTool = toolOf("work", work, { idempotent: true });
const inner = obedientAgent("inner", [workTool]);

function paused(name: string, { input = "work", at, options, isCutOff = false }): Scenario {
  const delegate = toolOf("delegate", async (ctx) => (await ctx.call(inner, "work")).text);
  const runnable = obedientAgent(name, [workTool, toolOf("once", work), delegate]);
  return {
    name,
    runnable,
    async begin(client, id) {
      arm(id, at);
      const run = await client.start(runnable, input, { id });
      await reached(id, at);
      const pause = await run.pause(options);
      if (!isCutOff) release(id, at);
      assert.equal(await pause.outcome(), isCutOff && options.timeout ? "timed-out" : "paused");
    },
  };
}

export const pauses = [
  paused("pause-plain", { at: "work", options: {} }),
  paused("pause-immediate", { at: "work", options: { mode: "immediate" }, isCutOff: true }),
  leftOpen(
    paused("pause-immediate-once", { input: "once", at: "work", options: { mode: "immediate" }, isCutOff: true }),
  ),
  leftOpen(paused("pause-after-model", { at: "model", options: { mode: "afterChatModel" } })),
  paused("pause-after-tools", { at: "model", options: { mode: "afterToolCalls", timeout: AGES } }),
  leftOpen(
    paused("pause-recursive", { input: "delegate", at: "work", options: { mode: "afterToolCalls", recursive: true } }),
  ),
  leftOpen(
    paused("pause-escalated", { at: "work", options: { mode: "afterToolCalls", timeout: 300 }, isCutOff: true }),
  ),
];
