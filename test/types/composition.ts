// Checked by tsc and never run: each @ts-expect-error must be an error, and nothing else may be.
import {
  brainprint,
  chain,
  END,
  fromField,
  graph,
  type Message,
  mapFields,
  openai,
  promptTemplate,
  type Runnable,
  START,
  toField,
  toolsNode,
  userMessage,
  workflow,
} from "myelin";
import { connect } from "myelin/client";
import { activity } from "myelin/workflow";
import { expectTypeOf } from "vitest";
import { z } from "zod";

const trim = (text: string) => text.trim();
const length = (text: string) => text.length;
const double = async (n: number) => n * 2;

// Chains
expectTypeOf(chain("shout").append(trim).appendParallel({ trim, length }).compile()).toEqualTypeOf<
  Runnable<string, { trim: string; length: number }>
>();
expectTypeOf(
  chain("inferred", { input: z.string() })
    .append((text) => text.length)
    .appendBranch((n) => (n > 1 ? "long" : "short"), { long: double, short: [(n) => n.toFixed(), { timeout: "1s" }] })
    .compile(),
).toExtend<Runnable<string, number | string>>();
expectTypeOf(
  chain()
    .appendParallel({ trim, length })
    .append(({ length }) => length)
    .compile(),
).toEqualTypeOf<Runnable<string, number>>();
expectTypeOf(
  chain()
    .append(promptTemplate<{ city: string }>([userMessage("{city}")]))
    .append(openai())
    .append(toolsNode({ tools: [] }))
    .compile(),
).toEqualTypeOf<Runnable<{ city: string }, Message[]>>();
const counted = () => chain().append(length);
// @ts-expect-error: a number is no string
counted().append(trim);
// @ts-expect-error: a model takes messages
counted().append(openai());
// @ts-expect-error: one member takes a string
counted().appendParallel({ double, trim });
// @ts-expect-error: no such arm
counted().appendBranch(() => "c", { a: double, b: double });

// Workflows
const flow = workflow("report", {
  input: z.object({ file: z.object({ path: z.string(), size: z.number().optional() }) }),
  output: z.object({ words: z.number() }),
});
const load = flow.addNode("load", (path: string) => ({ text: path, tags: ["a"] }));
const count = flow.addNode("count", (input: { text: string; limits: { most: number } }) => input.limits.most);
load.addInput(flow.start(), fromField(["file", "path"])).addDependency(START);
load.addInput(START, fromField("anything"));
count.addInput(
  load,
  mapFields(["tags", "0"], "text"),
  toField(["limits", "most"], (doc: { text: string }) => doc.text.length),
);
count.addDataInput(flow.start(), mapFields(["file", "size"], ["limits", "most"])).setStaticValue(["limits", "most"], 3);
flow.end().addInput(count, toField("words"));
flow.addBranch(count, (n) => (n.toFixed() ? load : END), [load, END]);
expectTypeOf(flow.compile()).toExtend<Runnable<{ file: { path: string } }, { words: number }>>();
// @ts-expect-error: no such field in the output
count.addInput(load, mapFields("txet", "text"));
// @ts-expect-error: no such field in the input
count.addInput(load, mapFields("text", "txet"));
// @ts-expect-error: a list is no string
count.addInput(load, mapFields("tags", "text"));
// @ts-expect-error: the second mapping does not fit
count.addInput(load, mapFields("text", "text"), toField("limits"));
// @ts-expect-error: the whole output is no string
load.addInput(count);
const textOf = (doc: { text: string }) => doc.text;
// @ts-expect-error: the extractor gives a string
count.addInput(load, toField(["limits", "most"], textOf));
// @ts-expect-error: the extractor takes a number
count.addInput(load, toField(["limits", "most"], double));
// @ts-expect-error: a string is no number
count.setStaticValue(["limits", "most"], "3");
// @ts-expect-error: a workflow is always a DAG
flow.compile({ mode: "superstep" });

// State
graph("stateful", { state: { visits: 0, log: [] as string[] } }).addNode(
  "work",
  (text: string, ctx) => {
    ctx.state.add("visits", 1);
    ctx.state.append("log", text);
    // @ts-expect-error: the log holds strings
    ctx.state.append("log", 1);
    // @ts-expect-error: only numbers can be added to
    ctx.state.add("log", 1);
    // @ts-expect-error: no such key
    ctx.state.get("vists");
    return text.length;
  },
  { preHandler: (text, state) => text + state.get("visits").toFixed(), postHandler: (n) => n + 1 },
);
// @ts-expect-error: a handler keeps the value's type
graph("handled", { state: {} }).addNode("work", length, { postHandler: () => "text" });

// A team's own activities
graph<string>()
  .addNode("own", activity<typeof length>("length", { startToCloseTimeout: "1s" }))
  .addNode("double", double)
  .addEdge(START, "own")
  .addEdge("own", "double");

// Brains
const print = brainprint<{ topic: string; lines: string[] }>("poet");
print.addNeuron("write", (brain) => {
  brain.appendMemory("lines", brain.getMemory("topic"));
  // @ts-expect-error: the topic is a string
  brain.setMemory({ topic: 1 });
});
// @ts-expect-error: a selector cannot write
print.bindCastGroupSelect("write", (brain) => brain.setMemory({}));
export async function uses(): Promise<void> {
  const brain = await (await connect()).brain(print.compile());
  expectTypeOf(await brain.getMemory("lines")).toEqualTypeOf<string[]>();
  // @ts-expect-error: no such key
  await brain.entry({ tpoic: "orange" });
}
