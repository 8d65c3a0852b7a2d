// The code that the recorded runs were started on. Add to it, and change nothing: old recordings still need it.
import {
  batch,
  brainprint,
  chain,
  chatModelAgent,
  customAgent,
  customModel,
  END,
  graph,
  START,
  sequentialAgent,
  toField,
  tool,
  turnLoop,
  workflow,
} from "myelin";
import { calls, says } from "myelin/testing";

export const KEY = "00".repeat(32);

/** Every run passes through it once, and is answered with "yes". */
async function ask(text, ctx) {
  const length = await ctx.step("measure", () => String(text).length);
  await ctx.sleep(1);
  return `${length} ${await ctx.interrupt("Go on?")}`;
}

const same = (value) => value;
const line = (name, first = same, options = {}) =>
  graph(name, { state: { seen: [] } })
    .addNode("first", first, options)
    .addNode("second", (value, ctx) => ctx.state.append("seen", "second") ?? value, options)
    .addNode("ask", ask)
    .addNode("last", (text, ctx) => `${text} ${ctx.state.get("seen")}`, options)
    .addEdge(START, "first")
    .addEdge("first", "second")
    .addEdge("second", "ask")
    .addEdge("ask", "last")
    .addEdge("last", END)
    .compile();

const flow = workflow("workflow");
flow.end().addInput(flow.addNode("ask", ask).addInput(START), toField("text"));

const print = brainprint("brain");
print.addNeuron("ask", async (brain) => brain.setMemory({ text: await ask("hi", brain) }));
print.addEntryLink("ask");
print.addEndLink("ask");

const generate = async (messages) => (messages.at(-1).role === "tool" ? says(messages.at(-1).content) : calls("ask"));
const agent = chatModelAgent({
  name: "agent",
  model: customModel({ name: "script", generate }),
  tools: [tool({ name: "ask", description: "Asks", run: (_input, ctx) => ask("hi", ctx) })],
});
const greeter = customAgent({
  name: "greeter",
  async *run() {
    yield says("Hello");
  },
});
export const loop = turnLoop({ name: "loop", agent });

/** Each kind of run, with its input, what it gives in the end, and its options. */
export const KINDS = [
  [line("graph"), "hi", "2 yes second"],
  [line("local", same, { local: true }), "hi", "2 yes second"],
  [line("large", (text) => text.repeat(100_000)), "hi", "200000 yes second"],
  [line("continued"), "hi", "2 yes second", { segmentEvents: 10 }],
  [
    chain("chain")
      .append((text, ctx) => ctx.call(line("called"), text))
      .compile(),
    "hi",
    "2 yes second",
  ],
  [flow.compile(), "hi", { text: "2 yes" }],
  [batch("batch", (text, ctx) => (text ? ask(text, ctx) : "none")), ["hi", ""], ["2 yes", "none"]],
  [print.compile(), {}, { text: "2 yes" }],
  [agent, "hi", { text: "2 yes" }],
  [sequentialAgent({ name: "team", agents: [greeter, agent] }), "hi", { text: "2 yes" }],
];

export const runnables = [...KINDS.map(([runnable]) => runnable), loop];
