// Runnables whose parts each wait for one kind of input. They run on the other worker, and so can end while the
// workflow's is stopped.
import { brainprint, END, graph, START, turnLoop } from "myelin";
import { hold } from "./holds.ts";
import { obedientAgent, row, toolOf } from "./parts.ts";
import { OTHER_QUEUE } from "./scenario.ts";

/** Long enough for every pile to get ready, and for the worker to stop. */
const TIMER_MS = 30_000;
const elsewhere = { taskQueue: OTHER_QUEUE };

async function fail(_input, ctx) {
  await hold(ctx, "error");
  throw new Error("No luck");
}
const failing = row("failing", { fail: [fail, { ...elsewhere, retry: { maximumAttempts: 1 } }] });

const PARTS = {
  oneEnd: (ctx) => hold(ctx, "end").then(() => "ended"),
  otherEnd: (ctx) => hold(ctx, "otherEnd").then(() => "ended too"),
  error: (ctx) => ctx.call(failing).catch(({ code }) => code),
  async step(ctx) {
    await hold(ctx, "step");
    await ctx.emit("stepped");
    await hold(ctx, "stepEnd");
    return "stepped";
  },
  /** Unlike most steps, a cast starts another task, which a pause may or may not be in time to stop. */
  async cast(brain) {
    await hold(brain, "cast");
    await brain.continueCast();
    return "cast";
  },
  answer: (ctx) => ctx.interrupt("answer"),
  otherAnswer: (ctx) => ctx.interrupt("otherAnswer"),
  timer: (ctx) => ctx.interrupt("timer", { timeout: TIMER_MS, default: "too late" }),
  /** Keeps the run open, whatever the pile does to its other parts. */
  last: (ctx) => ctx.interrupt("last"),
};

/** Each part has a node after it, whose start shows whether the run had halted by then. */
function graphOf(name: string, parts: string[]) {
  const builder = graph(name).dynamic();
  for (const part of [...parts, "last"]) {
    builder
      .addNode(part, (_input, ctx) => PARTS[part](ctx), elsewhere)
      .addNode(`after-${part}`, (value) => value, { outputKey: part })
      .addEdge(START, part)
      .addEdge(part, `after-${part}`)
      .addEdge(`after-${part}`, END);
  }
  return builder.compile();
}

function brainOf(name: string, parts: string[]) {
  const print = brainprint(name);
  print.addNeuron("woken", (brain) => brain.appendMemory("woken", true));
  print.addEntryLink("woken", { id: "wake" });
  for (const part of [...parts, "last"]) {
    print.addNeuron(part, async (brain) => brain.setMemory({ [part]: await PARTS[part](brain) }), elsewhere);
    print.addNeuron(`after-${part}`, (brain) => brain.setMemory({ [`after-${part}`]: true }));
    print.addEntryLink(part);
    print.addLink(part, `after-${part}`);
  }
  return print.compile({ workers: 20 });
}

function loopOf(name: string, parts: string[]) {
  const tools = [...parts, "last"].map((part) => toolOf(part, PARTS[part], elsewhere));
  return turnLoop({ name, agent: obedientAgent("agent", tools, elsewhere) });
}

export const ROOTS = { graph: graphOf, brain: brainOf, loop: loopOf };
