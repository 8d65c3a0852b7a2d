// The agent. Who the customer is comes from the session, and never from the model.
import { approval, chatModelAgent, memory, sqliteMemory, type ToolContext, tool } from "myelin";
import { z } from "zod";
import { pay } from "./bank.js";
import { model } from "./model.js";

const ORDERS = [
  { id: "A7", user: "auth0|ada", item: "a teapot", dollars: 40 },
  { id: "A9", user: "auth0|ada", item: "a kettle", dollars: 65 },
  { id: "B2", user: "auth0|bob", item: "a coffee grinder", dollars: 90 },
];

const ordersOf = ({ session }: ToolContext) => ORDERS.filter(({ user }) => user === session.get("user"));

const listOrders = tool({
  name: "list_orders",
  description: "Lists the customer's orders",
  idempotent: true,
  run: (_input, ctx) =>
    ordersOf(ctx)
      .map(({ id, item, dollars }) => `${id} is ${item} for $${dollars}.`)
      .join(" ") || "There are no orders.",
});

const refund = tool({
  name: "refund",
  description: "Refunds an order, once a manager has approved",
  input: z.object({ order: z.string(), dollars: z.number().positive() }),
  idempotent: true,
  async run({ order, dollars }, ctx) {
    const price = ordersOf(ctx).find(({ id }) => id === order)?.dollars ?? 0;
    if (dollars > price) return `There is no order ${order} of that amount on this account.`;
    const id = await ctx.step("pay", ({ idempotencyKey: id }) => {
      pay({ id, order, dollars, runId: ctx.runId });
      return id;
    });
    const confirmed = await ctx.receive(`paid ${id}`, { timeout: "3d" });
    return confirmed ? `The bank has paid $${dollars} for ${order}.` : `$${dollars} for ${order} is on its way.`;
  },
});

export const support = chatModelAgent({
  name: "support",
  model,
  instruction: ({ name }) => `You are a shop's support desk, and are talking to ${name}. Be brief.`,
  tools: [listOrders, refund],
  middleware: [
    memory({ store: sqliteMemory({ path: "data/support-desk/memory.db" }), scope: (session) => session.user }),
    approval({ tools: ["refund"], timeout: "7d" }),
  ],
});

export const taskQueue = process.env.DESK_QUEUE ?? "support-desk";
