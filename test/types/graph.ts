// Checked by tsc and never run: each @ts-expect-error must be an error, and nothing else may be.
import {
  type AgentResult,
  asTool,
  batch,
  type Context,
  chatModelAgent,
  END,
  graph,
  openai,
  type Runnable,
  START,
  tool,
} from "myelin";
import { connect } from "myelin/client";
import { expectTypeOf } from "vitest";
import { z } from "zod";

const length = (text: string) => text.length;
const double = async (n: number) => n * 2;
const base = () => graph("base", { input: z.string() }).addNode("length", length).addNode("double", double);

expectTypeOf(
  base().addEdge(START, "length").addEdge("length", "double").addEdge("double", END).compile(),
).toEqualTypeOf<Runnable<string, number>>();

// Keys
// @ts-expect-error: no such target
base().addEdge("length", "duoble");
// @ts-expect-error: no such source
base().addEdge("lenght", "double");
// @ts-expect-error: nothing leaves END
base().addEdge(END, "double");
// @ts-expect-error: nothing enters START
base().addEdge("double", START);
// @ts-expect-error: no such target
base().addBranch("length", () => END, [END, "triple"]);
// @ts-expect-error: a pick that is not among the targets
base().addBranch("length", () => "double", [END]);
// @ts-expect-error: a pick that is not among the targets
base().addMultiBranch("length", () => ["double"], [END]);
// @ts-expect-error: no such node to pause at
base().compile({ interruptBefore: ["triple"] });

// Values
// @ts-expect-error: a number is no string
base().addEdge("double", "length");
// @ts-expect-error: the graph's input is no number
base().addEdge(START, "double");
// @ts-expect-error: one of the targets takes a string
base().addBranch("double", () => END, [END, "length"]);
// @ts-expect-error: the graph's output is declared as a string
graph("out", { output: z.string() }).addNode("length", length).addEdge("length", END);
// @ts-expect-error: the node's own output schema does not fit it
graph("own").addNode("length", length, { output: z.string() });
base().addBranch("length", async (n) => (n.toFixed() === "1" ? "double" : END), ["double", END]);

// Joins
const parts = () =>
  graph("join")
    .addNode("name", (_id: string) => ({ name: "n", extra: true }))
    .addNode("age", (_id: string) => 7, { outputKey: "age" })
    .addNode("textAge", (_id: string) => ({ age: "7" }))
    .addNode("other", (_id: string) => ({ colour: "red" }))
    .addNode("card", (person: { name: string; age: number; note?: string }) => person.name)
    .addEdge(START, "name")
    .addEdge(START, "age")
    .addEdge("name", "card")
    .addEdge("card", END);
expectTypeOf(parts().addEdge("age", "card").compile()).toEqualTypeOf<Runnable<string, string>>();
// @ts-expect-error: no edge supplies `age`
parts().compile();
// @ts-expect-error: its `age` is a string
parts().addEdge("textAge", "card");
// @ts-expect-error: it supplies no part of the input
parts().addEdge("other", "card").compile();
parts().addEdge("other", "card").addEdge("age", "card").compile();

// A branch may tell a union's members apart, and a join is known to be whole wherever its edges are sure to deliver
type Shape = { kind: "circle"; radius: number } | { kind: "square"; side: number } | null;
graph<Shape>("union")
  .addNode("circle", (shape: { kind: "circle"; radius: number }) => shape.radius)
  .addNode("square", (shape: { kind: "square"; side: number }) => shape.side)
  .addBranch(START, (shape) => shape?.kind ?? END, ["circle", "square", END])
  .compile();
const sure = base()
  .addNode("a", length, { outputKey: "a" })
  .addNode("b", length, { outputKey: "b" })
  .addNode("sizes", (sizes: Record<string, number>) => sizes.a)
  .addEdge(START, "a")
  .addEdge(START, "b")
  .addEdge("a", "sizes")
  .addBranch(START, () => "length", ["length"])
  .addEdge("a", END)
  .addEdge("b", END)
  .compile();
expectTypeOf(sure).toEqualTypeOf<Runnable<string, { a: number; b: number }>>();

// Output schemas decide what is sent on
const parsed = base().addNode("parse", (text: string): unknown => text, { output: z.string().transform(length) });
parsed.addEdge("parse", "double");
// @ts-expect-error: the schema has made a number of it
parsed.addEdge("parse", "length");
graph("defaults", { output: z.object({ n: z.number(), unit: z.string().default("cm") }) })
  .addNode("measure", () => ({ n: 1 }))
  .addEdge("measure", END)
  .compile();

// Keys, passthroughs, merges, streams and subgraphs carry their types
const inner = base().addEdge(START, "length").addEdge("length", END).compile();
const mixed = graph("mixed")
  .addNode("sub", inner, { inputKey: "text", outputKey: "size" })
  .addNode(
    "words",
    async function* ({ text }: { text: string }) {
      yield text;
    },
    { outputKey: "words" },
  )
  .addPassthrough("relay")
  .addEdge(START, "sub")
  .addEdge(START, "words")
  .addEdge("sub", "relay")
  .addEdge("relay", END)
  .addEdge("words", END)
  .compile();
expectTypeOf(mixed).toEqualTypeOf<Runnable<{ text: string }, { size: number; words: string }>>();
// @ts-expect-error: the passthrough hands on a number
base().addPassthrough("relay").addEdge("double", "relay").addEdge("relay", "length");
// @ts-expect-error: the subgraph takes a string
base().addNode("sub", inner).addEdge("double", "sub");
const summing = () => base().addNode("sum", double, { merge: (values: number[]) => values.reduce((a, b) => a + b) });
summing().addEdge("length", "sum").addEdge("double", "sum");
// @ts-expect-error: the merge takes numbers
summing().addEdge(START, "sum");
graph("schema").addNode("typed", (input) => expectTypeOf(input).toEqualTypeOf<{ n: number }>(), {
  input: z.object({ n: z.number() }),
});

// ctx, tools, agents and the client
export async function uses(ctx: Context): Promise<void> {
  expectTypeOf(await ctx.interrupt("?", { schema: z.boolean() })).toEqualTypeOf<boolean>();
  expectTypeOf(await ctx.interrupt("?", { schema: z.string(), state: 1 })).toEqualTypeOf<{
    answer: string;
    state: number;
  }>();
  expectTypeOf(await ctx.step("s", async () => 1)).toEqualTypeOf<number>();
  expectTypeOf(await ctx.call(batch("all", inner), ["a"])).toEqualTypeOf<number[]>();
  // @ts-expect-error: it takes a string
  await ctx.call(inner, 1);
  // @ts-expect-error: the default does not fit the schema
  await ctx.interrupt("?", { schema: z.boolean(), timeout: "1h", default: "no" });

  const city = tool({
    name: "t",
    description: "",
    input: z.object({ city: z.string() }),
    run: ({ city }) => city.trim(),
  });
  // @ts-expect-error: the schema has no such field
  tool({ name: "t", description: "", input: z.object({ city: z.string() }), run: ({ town }) => town });
  const agent = chatModelAgent({ name: "a", model: openai(), tools: [city, asTool(inner)] });

  const client = await connect();
  expectTypeOf(await client.invoke(agent, "hi")).toEqualTypeOf<AgentResult>();
  expectTypeOf(await (await client.start(inner, "text")).result()).toEqualTypeOf<number>();
  expectTypeOf(await client.invoke("by name", 1)).toBeUnknown();
  // @ts-expect-error: it takes a string
  await client.invoke(inner, 1);
  // @ts-expect-error: it takes an input
  await client.start(inner);
}
