// A turn loop that comes to rest with every kind of frame open, and with as many of their fields in use as it can.
// What it says in the end depends on those fields, so it goes wrong if one of them is no longer read.
import {
  approval,
  asTool,
  batch,
  brainprint,
  chatModelAgent,
  customAgent,
  END,
  graph,
  loopAgent,
  parallelAgent,
  START,
  sequentialAgent,
  supervisorAgent,
  toField,
  turnLoop,
  workflow,
} from "myelin";
import { z } from "zod";
import { ask, modelThatCalls, toolOf } from "./parts.ts";
import { AGES } from "./scenario.ts";

/** A join that holds one value and waits for two more, from a node paused before its work and one paused after. */
const joining = graph("joining", { state: { seen: [] } })
  .dynamic()
  .addNode("quick", (text, ctx) => ctx.state.append("seen", "quick") ?? `${text} quick`)
  .addNode("before", (text) => `${text} before`)
  .addNode("after", (text) => `${text} after`)
  .addNode("skipped", () => "skipped")
  .addNode("join", (text, ctx) => `${text} ${ctx.state.get("seen")} ${ctx.options.tone}`, {
    merge: (values) => values.join(),
  })
  .addEdge(START, "quick")
  .addEdge(START, "before")
  .addEdge(START, "after")
  .addEdge("quick", "join")
  .addEdge("before", "join")
  .addBranch("after", () => "join", ["join", "skipped"])
  .addEdge("skipped", "join")
  .addEdge("join", END)
  .compile({ interruptBefore: ["before"], interruptAfter: ["after"] });

/** In its second round, with a step and an answer in the journal, and with a state kept beside its interrupt. */
const cycling = graph("cycling")
  .dynamic()
  .addNode("round", async (round, ctx) => {
    if (round !== 1) return round + 1;
    await ctx.step("note", () => ctx.emit("noted"));
    await ctx.sleep(1);
    const { state } = await ctx.interrupt("Again?", { state: { next: 2 }, timeout: AGES, schema: z.string() });
    return state.next;
  })
  .addEdge(START, "round")
  .addBranch("round", (round) => (round < 3 ? "round" : END), ["round", END])
  .compile();

const mapping = workflow("mapping");
const supplier = mapping.addNode("supply", () => ({ word: "supplied" })).addInput(START);
const asker = mapping.addNode("ask", ask).addInput(START);
const sink = mapping
  .addNode("sink", (fields) => fields)
  .addInput(asker, toField("answer"))
  .addDataInput(supplier, toField("supply"))
  .setStaticValue("fixed", 1);
mapping.end().addInput(sink, toField("all")).addInput(supplier, toField("again"));
const mapped = mapping.compile();

function item(text, ctx) {
  return text === "done" ? text : ask(text, ctx);
}
const items = batch("items", item, { maxConcurrency: 2 });

/** One neuron has cast early and asks, one waits for its memory, and one has half of its trigger group. */
const print = brainprint("thinking");
print.addNeuron("first", (brain) => brain.setMemory({ first: true }));
print.addNeuron("caster", async (brain) => {
  brain.appendMemory("casts", "early");
  await brain.continueCast();
  const answer = await ask("caster", brain);
  brain.appendMemory("casts", "late");
  await brain.continueCast();
  await brain.sleep(1);
  brain.setMemory({ answer });
});
print.addNeuron("waiter", async (brain) => {
  brain.setMemory({ heard: await brain.waitForMemory("answer", { equals: "caster yes" }) });
});
print.addNeuron("both", (brain) => brain.setMemory({ both: brain.getMemory("heard") }));
for (const neuron of ["first", "caster", "waiter"]) print.addEntryLink(neuron);
print.addTriggerGroup("both", [print.addLink("first", "both"), print.addLink("waiter", "both")]);
const thinking = print.compile({ workers: 1 });

const calling = (runnable, input) => toolOf(runnable.name, (ctx) => ctx.call(runnable, input));
const asking = toolOf("ask", (ctx) => ask("asked", ctx));
const agentOf = (name, tools, options = {}) =>
  chatModelAgent({ name, description: name, tools, model: modelThatCalls(() => tools.map(callOf)), ...options });
const callOf = ({ name }) => (name === "nested" ? [name, { request: "hi" }] : name);

const counting = {
  beforeModel: (_turn, { values }) => values.add("turns", 1),
  afterAgent: (_result, { values, session }) => session.set("turns", values.get("turns")),
};

const busy = agentOf(
  "busy",
  [
    toolOf("quick", (ctx) => ctx.act({ type: "custom", data: 1 }) ?? "quick"),
    toolOf("guarded", () => "allowed"),
    calling(joining, "hi"),
    calling(cycling, 0),
    calling(mapped, "hi"),
    calling(items, ["done", "a", "b", "c"]),
    calling(thinking, {}),
    asTool(agentOf("nested", [asking, toolOf("second", () => "second")], { sequential: true })),
  ],
  { middleware: [approval({ tools: ["guarded"] }), counting], outputKey: "busy" },
);

const supervised = supervisorAgent({
  supervisor: chatModelAgent({
    name: "lead",
    model: modelThatCalls((text) =>
      text.includes("[helper]") ? [] : [["transfer_to_agent", { agent_name: "helper" }]],
    ),
  }),
  agents: [agentOf("helper", [asking])],
});

const talker = customAgent({
  name: "talker",
  async *run({ messages }, ctx) {
    yield { message: `${messages.length} messages` };
    const round = ctx.session.get("round") ?? 1;
    ctx.session.set("round", round + 1);
    if (round === 1) return;
    yield { action: { type: "breakLoop" } };
    await ask("talker", ctx);
  },
});

const closer = customAgent({
  name: "closer",
  async *run({ messages }, ctx) {
    const { user, round, turns, busy } = ctx.session.all();
    yield { message: JSON.stringify([messages.length, user, round, turns, busy]) };
  },
});

const everyone = parallelAgent({
  name: "everyone",
  agents: [busy, supervised, loopAgent({ name: "rounds", agents: [talker], maxIterations: 5 })],
});

export const crowded = turnLoop({
  name: "hand-over-crowded",
  agent: sequentialAgent({ name: "team", agents: [everyone, closer] }),
});
