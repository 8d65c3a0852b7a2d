// Served by two releases at once. Every effect is noted in the file "ledger", with the release that made it.
import { appendFileSync } from "node:fs";
import { batch, chatModelAgent, customModel, END, graph, START, tool, turnLoop } from "myelin";
import { calls, says } from "myelin/testing";

const RELEASE = import.meta.url.includes("myelin-releases") ? "old" : "new";
const note = (ctx, subject) => appendFileSync("ledger", `${ctx.runId}/${subject} ${RELEASE}\n`);

/** One attempt, so that a run fails if an upgrade costs it one. */
const once = { retry: { maximumAttempts: 1 } };

async function charge(n, ctx) {
  await ctx.step("charge", () => note(ctx, `charge-${n}`));
  return n;
}

/** Each round charges three items and then asks. The answer "stop" ends it. */
export const rounds = graph("rounds", { state: { total: 0, round: 0 } })
  .addNode("list", (_input, ctx) => [1, 2, 3].map((n) => n + 3 * ctx.state.get("round")), { local: true })
  .addNode("charge", batch("charge", charge, once))
  .addNode(
    "ask",
    async (items, ctx) => {
      for (const item of items) ctx.state.add("total", item);
      ctx.state.add("round", 1);
      return { answer: await ctx.interrupt(ctx.state.get("round")), total: ctx.state.get("total") };
    },
    once,
  )
  .addEdge(START, "list")
  .addEdge("list", "charge")
  .addEdge("charge", "ask")
  .addBranch("ask", ({ answer }) => (answer === "stop" ? END : "list"), ["list", END])
  .compile();

const pay = tool({ name: "pay", description: "Pays", run: (_input, ctx) => note(ctx, ctx.idempotencyKey) ?? "paid" });
const generate = async (messages) => (messages.at(-1).role === "tool" ? says(messages.at(-1).content) : calls("pay"));

export const chat = turnLoop({
  name: "chat",
  agent: chatModelAgent({ name: "payer", model: customModel({ name: "script", generate }), tools: [pay] }),
});

/** Its second node runs on another task queue, and must ask the workflow for the state. */
export const split = graph("split", { state: { text: "x".repeat(5000) } })
  .addNode("here", () => undefined)
  .addNode("there", (_input, ctx) => note(ctx, "there") ?? ctx.state.get("text").length, {
    ...once,
    taskQueue: `${process.env.QUEUE}-side`,
  })
  .addEdge(START, "here")
  .addEdge("here", "there")
  .addEdge("there", END)
  .compile();

/** The newer code of this waits for a message, which version 1 knows nothing of. */
export const later = graph("later")
  .addNode("ask", async (_input, ctx) => [await ctx.interrupt(), await ctx.receive("paid")], once)
  .addEdge(START, "ask")
  .addEdge("ask", END)
  .compile();
