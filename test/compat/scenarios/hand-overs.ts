// Runs that continue as new with work in progress. A later release reads their state, and not only their inputs.
import assert from "node:assert/strict";
import { batch, brainprint, END, graph, START } from "myelin";
import { crowded } from "./crowded.ts";
import { isAtRest, segmentsOf } from "./histories.ts";
import { arm, hold, reached, release } from "./holds.ts";
import { ask, row } from "./parts.ts";
import { AGES, MAIN_QUEUE, OTHER_QUEUE, type Scenario, signal, until } from "./scenario.ts";

/** Sends a signal that changes nothing, until the history is long enough for the run to hand over as it stands. */
async function handOver(client, id) {
  const present = async () => (await client.temporal.workflow.getHandle(id).describe()).runId;
  await until(`${id} is at rest`, () => isAtRest(client, id));
  const before = await present();
  await until(`${id} hands over`, async () => {
    if (!(await isAtRest(client, id))) return false;
    if ((await present()) !== before) return true;
    await signal(client, id, "trigger", {});
  });
}

async function hasHandedOver(client, id) {
  assert((await segmentsOf(client, id)).length > 1, `${id} has not handed over.`);
}

const scenario = (runnable, rest): Scenario => ({
  name: runnable.name,
  runnable,
  check: hasHandedOver,
  isLeftOpen: true,
  ...rest,
});

const ITEMS = {
  quick: async () => "quick",
  timed: (ctx) => ctx.interrupt("In time?", { timeout: AGES }),
  untimed: (ctx) => ctx.interrupt("Any time?"),
  expiring: (ctx) => ctx.interrupt("Too slow?", { timeout: 4000, default: "expired" }),
  napping: (ctx) => ctx.sleep(3000).then(() => "woke"),
};
const fanItems = ["timed", "expiring", "napping", "untimed", ...Array(10).fill("quick"), "timed"];

/** Its END cancels the neuron that sleeps. */
const fanning = brainprint("hand-over-fan-out");
const fan = batch("fan", (kind, ctx) => ITEMS[kind](ctx), { maxConcurrency: 4 });
fanning.addNeuron("fan", fan, { inputKey: "items", outputKey: "results" });
fanning.addNeuron("sleeper", (brain) => brain.sleep(AGES));
fanning.addEntryLink("fan");
fanning.addEntryLink("sleeper");
fanning.addEndLink("fan");
const fanOut = fanning.compile();

/** The workflow is on the other worker and the last items are not, so their tasks cross the hand-over and then wait. */
const lateItems = batch("late", (item, ctx) => `${item} ${ctx.state.get("word")}`, {
  maxConcurrency: 2,
  taskQueue: MAIN_QUEUE,
});
const carrying = row("hand-over-tasks", {
  ask: async (items, ctx) => ctx.state.set("word", await ctx.interrupt("Go on?")) ?? items,
  late: lateItems,
});

async function cutOff(_input, ctx) {
  const first = await ctx.step("note", () => ctx.attempt);
  await hold(ctx, "work");
  return `step in attempt ${first}, end in attempt ${ctx.attempt}`;
}
const paused = row("hand-over-paused", { cutOff });

const slow = graph("hand-over-drain-given-up")
  .addNode("slow", (_input, ctx) => hold(ctx, "slow").then(() => ({ slow: true })))
  .addNode("quick", row("quick", { a: () => 1, b: () => 2, c: () => ({ quick: true }) }))
  .addEdge(START, "slow")
  .addEdge(START, "quick")
  .addEdge("slow", END)
  .addEdge("quick", END)
  .compile();

/** Most of its characters take three bytes, so a piece is likely to end within one. */
const longText = () => Array.from({ length: 7000 }, (_, line) => `${line} ${"髄鞘".repeat(40)}`).join("\n");
const packed = row("hand-over-packed", {
  write: (_input, ctx) => ctx.state.set("text", longText()),
  ask: (_input, ctx) => ask("kept", ctx),
  read: (text, ctx) => `${text} ${ctx.state.get("text") === longText()}`,
});

const living = brainprint("hand-over-brain");
living.addNeuron("ask", async (brain) => brain.appendMemory("answers", await ask("asked", brain)));
living.addEntryLink("ask");
const longLived = living.compile();

export const handOvers: Scenario[] = [
  scenario(fanOut, {
    async begin(client, id) {
      const run = await client.start(fanOut, { items: fanItems }, { id, segmentEvents: 40 });
      let ended = 0;
      for await (const { type } of run.events()) if (type === "node-end" && ++ended === fanItems.length - 3) break;
      await handOver(client, id);
    },
    async finish(client, id) {
      const run = client.getRun(id);
      await run.resume((await run.status()).interrupts.map((open) => ({ id: open.id, value: "yes" })));
    },
  }),
  scenario(carrying, {
    async begin(client, id) {
      const options = { id, segmentEvents: 10, taskQueue: OTHER_QUEUE };
      await (await client.start(carrying, ["a", "b", "c"], options)).waitForInterrupts();
    },
    async meanwhile(client, id) {
      const run = client.getRun(id);
      await run.resume({ value: "yes" });
      await until(`${id} has its items`, async () => (await run.status()).running.length === 2);
      await until(`${id} is at rest`, () => isAtRest(client, id));
      const { events } = (await segmentsOf(client, id)).at(-1);
      assert(!events.some((event) => event.activityTaskCompletedEventAttributes), `${id} carried no tasks over.`);
    },
  }),
  scenario(paused, {
    async begin(client, id) {
      arm(id, "work");
      const run = await client.start(paused, undefined, { id, segmentEvents: 30 });
      await reached(id, "work");
      await (await run.pause({ mode: "immediate" })).outcome();
      await handOver(client, id);
    },
  }),
  scenario(slow, {
    // The quick nodes stand still until the workflow stops waiting for the slow one.
    async begin(client, id) {
      arm(id, "slow");
      const run = await client.start(slow, undefined, { id, segmentEvents: 10 });
      for await (const event of run.events()) if (event.type === "node-end" && event.node === "quick") break;
      release(id, "slow");
      await run.result();
    },
    check: undefined,
    isLeftOpen: false,
  }),
  scenario(packed, {
    async begin(client, id) {
      await (await client.start(packed, undefined, { id, segmentEvents: 40 })).waitForInterrupts();
      await handOver(client, id);
      const [started] = (await segmentsOf(client, id)).at(-1).events;
      assert(started.workflowExecutionStartedEventAttributes.input.payloads.length > 3, `${id} is in one piece.`);
    },
  }),
  scenario(longLived, {
    // The second trigger finds the brain awake, and is still owed when it hands over.
    async begin(client, id) {
      const brain = await client.brain(longLived, { id, segmentEvents: 40 });
      await brain.entry({ topic: "plum" });
      await brain.run.waitForInterrupts();
      await brain.entry();
      await handOver(client, id);
    },
    async finish(client, id) {
      const brain = await client.brain(longLived, { id });
      for (const value of ["once", "twice"]) await brain.run.resume((await brain.run.waitForInterrupts())[0].id, value);
      await brain.wait();
      await brain.shutdown();
    },
  }),
  scenario(crowded, {
    async begin(client, id) {
      const callOptions = [{ options: { tone: "calm" }, kind: "Lambda" }];
      const options = { id, segmentEvents: 300, session: { user: "Ada" }, callOptions };
      const loop = await client.turnLoop(crowded, options);
      await loop.push("hi");
      await loop.run.waitForInterrupts();
      await loop.append([{ role: "user", content: "by the way" }]);
      await loop.push("left over");
      await signal(client, id, "turn", { stop: "graceful" });
      await handOver(client, id);
    },
  }),
];
