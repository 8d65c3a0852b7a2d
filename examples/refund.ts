// A graph that waits for a person.
//   npx myelin run examples/refund.ts refund --input '{"order":"A7"}'
import { END, graph, START } from "myelin";
import { z } from "zod";

interface Quote {
  order: string;
  cents: number;
}

export const refund = graph("refund", { input: z.object({ order: z.string() }) })
  .addNode("quote", ({ order }: { order: string }) => ({ order, cents: 4200 }), { timeout: "30s" })
  .addNode("approve", async (quote: Quote, ctx) => ({
    ...quote,
    ok: await ctx.interrupt(quote, { schema: z.boolean() }),
  }))
  .addNode("pay", ({ order, cents }: Quote, ctx) => ({ order, paid: cents, receipt: ctx.idempotencyKey }))
  .addEdge(START, "quote")
  .addEdge("quote", "approve")
  .addBranch("approve", (quote) => (quote.ok ? "pay" : END), ["pay", END])
  .addEdge("pay", END)
  .compile();
