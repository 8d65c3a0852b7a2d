// A worker in a process of its own, to be weighed, listened to and killed. It answers each message with its peak memory.
import { setTimeout as delay } from "node:timers/promises";
import { type Context, END, graph, type Runnable, START } from "myelin";
import { createWorker } from "myelin/worker";
import { now } from "./measure.js";
import { fanOut, loop, reader, talker, waker } from "./work.js";

function single(name: string, work: (input: unknown, ctx: Context) => unknown, local = false): Runnable<unknown> {
  return graph(name).dynamic().addNode(name, work, { local }).addEdge(START, name).addEdge(name, END).compile();
}

export const timeTeller = single("time-teller", async function* () {
  await delay(500 + 200 * Math.random());
  yield String(now());
  await delay(500);
});

/** Tells the parent that it has begun, and hangs if it is in the worker that is to be killed. */
async function announce(): Promise<void> {
  process.send?.("begun");
  if (process.env.IS_DOOMED) await delay(60_000);
}

const runnables = [
  reader(),
  fanOut,
  loop("stateful", false),
  waker,
  timeTeller,
  talker(() => process.send?.("stopped")),
  graph("silent")
    .addNode("wait", () => delay(20_000), { heartbeatTimeout: "5m" })
    .addEdge(START, "wait")
    .addEdge("wait", END)
    .compile(),
  graph("large")
    .addNode("make", (bytes: number) => "x".repeat(bytes))
    .addNode("shout", (text: string) => text.toUpperCase())
    .addEdge(START, "make")
    .addEdge("make", "shout")
    .addEdge("shout", END)
    .compile(),
  single("ask", (question: unknown, ctx) => ctx.interrupt(question)),
  single("hang", announce),
  single("hang-locally", announce, true),
  single("block", async (_input: unknown, ctx) => {
    // Just before a heartbeat is due, which is the worst moment.
    await delay(3250);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5000);
    return ctx.attempt;
  }),
];

if (process.send) {
  const worker = await createWorker({
    runnables,
    taskQueue: process.argv[2],
    maxConcurrentTasks: Number(process.env.MAX_TASKS ?? 100),
  });
  process.on("message", () => process.send?.(process.resourceUsage().maxRSS * 1024));
  process.on("disconnect", () => process.exit());
  process.send("ready");
  await worker.run();
}
