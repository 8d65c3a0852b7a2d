import {
  asTool,
  batch,
  chain,
  chatModelAgent,
  END,
  graph,
  graphInfo,
  mapFields,
  promptTemplate,
  START,
  toMermaid,
  toolsNode,
  workflow,
} from "myelin";
import { scripted } from "myelin/testing";
import { activity } from "myelin/workflow";
import { expect, test } from "vitest";
import { z } from "zod";
import { noting, sketch } from "../support/brains.ts";
import { single, wire } from "../support/helpers.ts";

const same = (value) => value;

test("graph info has the name, options, types, edges and branches, and compile callbacks get it", () => {
  const told = [];
  const options = {
    displayName: "Work",
    input: z.string(),
    output: z.number(),
    inputKey: "text",
    outputKey: "n",
    timeout: "5s",
  };
  const runnable = wire({ work: [same, options] }, "start>work", "typed", { input: z.object({ text: z.string() }) })
    .addBranch("work", () => END, [END])
    .compile({ maxSteps: 7, onCompile: [(info) => told.push(info), () => told.push("second")] });
  expect(told).toEqual([graphInfo(runnable), "second"]);
  expect(told[0]).toMatchObject({
    name: "typed",
    kind: "Graph",
    options: { mode: "join", maxSteps: 7 },
    input: { required: ["text"] },
    controlEdges: [{ from: "start", to: "work" }],
    dataEdges: [{ from: "start", to: "work" }],
    branches: [{ from: "work", targets: ["end"] }],
    nodes: [
      {
        key: "work",
        name: "Work",
        kind: "Lambda",
        implementation: same,
        options: { timeout: "5s" },
        input: { type: "string" },
        output: { type: "number" },
        inputKey: "text",
        outputKey: "n",
      },
    ],
  });
  expect(graph().addEdge(START, END).compile().name).toBe("graph");
});

function report() {
  const flow = workflow("report");
  const load = flow.addNode("load", same).addInput(START);
  flow.end().addDependency(load).addDataInput(START, mapFields("a", "b"));
  return flow.compile();
}

test("each node has its kind, and a runnable its own info", () => {
  const model = scripted([]);
  const bodies = [
    promptTemplate([]),
    model,
    toolsNode({ tools: [] }),
    activity("own", {}),
    single(same),
    report(),
    batch("b", same),
    sketch({}, "").compile(),
    chatModelAgent({ name: "a", model }),
  ];
  const info = graphInfo(
    bodies
      .reduce((built, body) => built.append(body), chain())
      .appendPassthrough()
      .compile(),
  );
  expect([info.kind, ...info.nodes.map(({ kind, info }) => [kind, info?.kind].join(" ").trim())]).toEqual([
    "Chain",
    "ChatTemplate",
    "ChatModel",
    "ToolsNode ToolsNode",
    "TemporalActivity",
    "SubGraph Graph",
    "SubGraph Workflow",
    "Batch Batch",
    "Brain Brain",
    "Agent Agent",
    "Passthrough",
  ]);
  const pairs = (edges) => edges.map(({ from, to }) => `${from}>${to}`);
  const { controlEdges, dataEdges } = info.nodes[5].info;
  expect([pairs(controlEdges), pairs(dataEdges)]).toEqual([
    ["start>load", "load>end"],
    ["start>load", "start>end"],
  ]);
});

test("Mermaid shows subgraphs, mappings, branches and groups", () => {
  const print = sketch({ a: noting, b: noting, sub: report() }, "start>a start>b a>sub b>sub");
  print.addTriggerGroup("sub", ["a>sub", "b>sub"], { name: "both" });
  print.addLinkToCastGroup("a", "go", ["a>sub"]);
  expect(toMermaid(print.compile()).split("\n")).toEqual([
    "flowchart TD",
    '  n_start(["start"])',
    '  n_0["a"]',
    '  n_1["b"]',
    '  subgraph n_2 ["sub"]',
    '    n_2_start(["start"])',
    '    n_2_stop(["end"])',
    '    n_2_0["load"]',
    "    n_2_start --> n_2_0",
    "    n_2_0 --> n_2_stop",
    '    n_2_start --o|"start.a → b"| n_2_stop',
    "  end",
    "  n_start --> n_0",
    "  n_start --> n_1",
    "  n_1 --> n_2",
    '  n_0 -.->|"go"| n_2',
    '  n_group0{{"all of both"}}',
    "  n_0 --- n_group0",
    "  n_1 --- n_group0",
    "  n_group0 ==> n_2",
  ]);
  const tools = [asTool(single(same, {}, "helper"), { description: "d", input: z.object({}) })];
  expect(toMermaid(chatModelAgent({ name: "a", model: scripted([]), tools }))).toMatch(
    /subgraph n_1 \["tools"\]\n +subgraph n_1_0 \["helper"\]/,
  );
});

test.each([
  'say "hi"',
  "a[0] {b} (c)",
  "<b>x</b> & #35; |y|",
  "`code` *em* _em_",
  "1. one",
  "%% -->",
  "日本語 🎉",
  "subgraph",
])("in Mermaid the name %j is a label that spells it, with nothing left to be read as syntax", (name) => {
  const [, label] = /^ {2}n_0\["(.*)"\]$/m.exec(
    toMermaid(graph().addNode(name, same).addEdge(START, name).addEdge(name, END).compile()),
  );
  expect(label.replace(/#\d+;/g, "")).not.toMatch(/["[\]{}()<>&|`*%#]/);
  expect(label.replace(/#(\d+);/g, (_, code) => String.fromCodePoint(Number(code)))).toBe(name);
});
