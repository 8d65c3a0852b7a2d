// What `myelin init` writes.

export const MODULE_FILE = "app.ts";

const MODULE = `// The myelin command serves every runnable that this module exports.
import { chatModelAgent, END, graph, modelFromEnv, START, tool } from "myelin";
import { z } from "zod";

interface Quote {
  order: string;
  cents: number;
}

const priceOf = ({ order }: { order: string }): Quote => ({ order, cents: 4200 });

// A graph that waits for a person, for days if need be.
export const refund = graph("refund", { input: z.object({ order: z.string() }) })
  .addNode("quote", priceOf)
  .addNode("approve", async (quote: Quote, ctx) => ({
    ...quote,
    ok: await ctx.interrupt(quote, { schema: z.boolean() }),
  }))
  .addNode("pay", (quote: Quote, ctx) => ({ paid: quote.cents, receipt: ctx.idempotencyKey }))
  .addEdge(START, "quote")
  .addEdge("quote", "approve")
  .addBranch("approve", (quote) => (quote.ok ? "pay" : END), ["pay", END])
  .addEdge("pay", END)
  .compile();

const price = tool({
  name: "price",
  description: "Looks up what an order cost.",
  input: z.object({ order: z.string() }),
  idempotent: true,
  run: priceOf,
});

// An agent with a tool. It needs a model: set OPENAI_API_KEY in .env.
export const assistant = chatModelAgent({
  name: "assistant",
  instruction: "Answer questions about orders.",
  model: modelFromEnv(),
  tools: [price],
});
`;

const json = (value: unknown): string => `${JSON.stringify(value, null, 2)}\n`;

/** By name. */
export function projectFiles(dependencies: object, devDependencies: object): Record<string, string> {
  const scripts = { dev: `myelin dev ${MODULE_FILE}`, check: "tsc" };
  const compilerOptions = {
    target: "es2023",
    module: "nodenext",
    types: ["node"],
    strict: true,
    skipLibCheck: true,
    noEmit: true,
  };
  return {
    [MODULE_FILE]: MODULE,
    "package.json": json({ private: true, type: "module", scripts, dependencies, devDependencies }),
    "tsconfig.json": json({ compilerOptions }),
    ".gitignore": "node_modules/\n.myelin/\n.env\n",
  };
}
