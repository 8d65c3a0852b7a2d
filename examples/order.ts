// An order that reserves stock, waits for a payment webhook, and rolls back if anything goes wrong.
//   npx myelin run examples/order.ts order --id order-7 --input '{"item":"lamp","shipAt":"2020-01-01T09:00:00Z"}'
//   npx myelin send order-7 paid --value '{"cents":4200}' --id evt_1      (in another terminal)
// Send "declined" in its place, or order a "piano", to see the rollback.
import { chain, END, graph, START } from "myelin";
import { z } from "zod";

const orderSchema = z.object({ item: z.string(), shipAt: z.iso.datetime({ offset: true }) });
type Order = z.infer<typeof orderSchema>;

class TooHeavy extends Error {
  constructor(readonly kilograms: number) {
    super(`${kilograms} kg is too heavy`);
  }
}

/** Stand-ins for other people's services. A real one would be sent the key, and so ignore a request that comes twice. */
const log = (line: string): void => console.error(`  ${line}`);
const stock = {
  reserve: (item: string, key: string) => `${item}-${key.slice(-6)}`,
  release: (reservation: string) => log(`released ${reservation}`),
};
const bank = { refund: (cents: number) => log(`refunded ${cents} cents`) };

function book(carrier: "post" | "courier", item: string): string {
  if (item === "piano" || (item === "desk" && carrier === "post")) throw new TooHeavy(item === "desk" ? 40 : 300);
  return carrier;
}

const checkout = chain<Order>("checkout")
  .append((order, ctx) => ({ ...order, reservation: stock.reserve(order.item, ctx.idempotencyKey) }), {
    key: "reserve",
    undo: ({ reservation }) => stock.release(reservation),
  })
  .append(
    async (order, ctx) => {
      // The webhook may have come already, and then this does not wait.
      const news = await ctx.receive(["paid", "declined"], {
        schema: z.object({ cents: z.number() }).optional(),
        timeout: "2d",
      });
      if (news?.name !== "paid" || !news.value) throw new Error(news ? "The payment was declined" : "No payment came");
      return { ...order, cents: news.value.cents };
    },
    { key: "pay", retry: { maximumAttempts: 1 }, undo: ({ cents }) => bank.refund(cents) },
  )
  .append(
    async ({ item, shipAt, cents }, ctx) => {
      await ctx.sleepUntil(shipAt);
      const limits = { timeout: "30s", errors: [TooHeavy] };
      try {
        return { item, cents, carrier: await ctx.step("post", () => book("post", item), limits) };
      } catch (error) {
        if (!(error instanceof TooHeavy)) throw error;
        return { item, cents, carrier: await ctx.step("courier", () => book("courier", item), limits) };
      }
    },
    { key: "ship", retry: { nonRetryableErrorTypes: ["TooHeavy"] } },
  )
  .compile();

export const order = graph("order", { input: orderSchema })
  .addNode("checkout", checkout, { deadline: "30d" })
  .addEdge(START, "checkout")
  .addEdge("checkout", END)
  .compile();
