import { approval, asTool, batch, chatModelAgent, END, graph, START, tool } from "myelin";
import { inMemory, scripted } from "myelin/testing";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { single, thrownBy, wire } from "../support/helpers.ts";
import { skipIfFast } from "../support/needs.ts";

const same = (value) => value;
const typed = (input, output?) => [same, { input, output }];
const plain = (name, options = {}) => tool({ name, description: "", run: same, ...options });
const model = scripted([]);

describe("a wiring mistake fails at compile, and names the nodes", () => {
  test.each([
    ["RESERVED_KEY", '"end" is reserved', () => wire({ end: same }, "start>end")],
    ["DUPLICATE_NAME", 'already a node "a"', () => wire({ a: same }, "start>a a>end").addNode("a", same)],
    ["UNKNOWN_NODE", 'from "a" leads to "refnd"', () => wire({ a: same }, "start>a a>refnd")],
    ["UNKNOWN_NODE", 'leaves "ghost"', () => wire({ a: same }, "start>a ghost>a")],
    ["UNKNOWN_NODE", 'leads to "b"', () => wire({ a: same }, "start>a").addBranch("a", same, ["b", END])],
    ["INVALID_EDGE", "cannot leave END", () => wire({ a: same }, "end>a")],
    ["INVALID_EDGE", "cannot enter START", () => wire({ a: same }, "a>start")],
    ["INVALID_EDGE", 'already an edge from "start" to "a"', () => wire({ a: same }, "start>a start>a")],
    ["INVALID_EDGE", "list of its targets", () => wire({ a: same }, "start>a").addBranch("a", same, [])],
    ["INCOMPLETE_GRAPH", "nothing leaves START", () => wire({ a: same }, "a>end")],
    ["INCOMPLETE_GRAPH", "nothing enters END", () => wire({ a: same }, "start>a")],
    [
      "INVALID_OPTION",
      'node "a" must be a function or a runnable',
      () => wire({ a: graph("uncompiled") }, "start>a a>end"),
    ],
    ["INVALID_OPTION", 'node "a" must be a function or a runnable', () => wire({ a: undefined }, "start>a a>end")],
    ["INVALID_OPTION", 'timeout of node "a"', () => wire({ a: [same, { timeout: "soon" }] }, "start>a a>end")],
    [
      "INVALID_OPTION",
      'maximumAttempts of node "a"',
      () => wire({ a: [same, { retry: { maximumAttempts: 0 } }] }, "start>a a>end"),
    ],
    [
      "TYPE_MISMATCH",
      '"a" does not fit "b": it sends string at n, where number',
      () =>
        wire(
          { a: typed(undefined, z.object({ n: z.string() })), b: typed(z.object({ n: z.int() })) },
          "start>a a>b b>end",
        ),
    ],
    [
      "TYPE_MISMATCH",
      '"start" does not fit "a"',
      () => wire({ a: batch("each", same, { input: z.number() }) }, "start>a a>end", "g", { input: z.string() }),
    ],
    [
      "TYPE_MISMATCH",
      '"join" needs "c", which it does not get from "a", "b"',
      () =>
        wire(
          {
            a: [same, { outputKey: "a" }],
            b: [same, { outputKey: "b" }],
            join: typed(z.object({ a: z.string(), c: z.string() })),
          },
          "start>a start>b a>join b>join join>end",
        ),
    ],
  ])("%s: %s", (code, text, build) => {
    const builder = build();
    const error = thrownBy(() => builder.compile());
    expect(error.code).toBe(code);
    expect(error.message).toContain(text);
  });

  test("the first mistake sticks", () => {
    const builder = wire({ a: same }, "start>first start>second start>a a>end");
    expect(thrownBy(() => builder.compile()).message).toContain('"first"');
    expect(thrownBy(() => builder.compile()).message).toContain('"first"');
  });

  test("schemas that might fit are left to the run", async () => {
    const nodes = {
      a: typed(undefined, z.string().nullable()),
      b: typed(z.coerce.number()),
      c: typed(z.union([z.number(), z.boolean()])),
    };
    expect(await inMemory().invoke(wire(nodes, "start>a a>b b>c c>end").compile(), "4")).toBe(4);
  });

  test("DAG mode lists every loop, through branches too", () => {
    const builder = wire({ a: same, b: same, c: same }, "start>a a>b b>a b>c").addBranch("c", same, ["c", END]);
    expect(thrownBy(() => builder.compile({ mode: "dag" }))).toMatchObject({
      code: "CYCLE",
      message: expect.stringContaining("a → b → a; c → c"),
    });
  });

  test("compile options are checked, and a compiled graph can no longer be edited", () => {
    const builder = wire({ a: same }, "start>a a>end");
    const bad = [{ maxSteps: 0 }, { mode: "pregel" }, { interruptBefore: ["b"] }, { interruptAfter: [END] }];
    expect(bad.map((options) => thrownBy(() => builder.compile(options)).code)).toEqual([
      "INVALID_OPTION",
      "INVALID_OPTION",
      "UNKNOWN_NODE",
      "RESERVED_KEY",
    ]);
    builder.compile();
    expect(thrownBy(() => builder.addEdge(START, END)).code).toBe("ALREADY_COMPILED");
  });
});

test.each([
  ["maxConcurrency", () => batch("b", same, { maxConcurrency: 0 })],
  ["object schema", () => plain("t", { input: z.string() })],
  ["idempotent", () => plain("t", { retry: { maximumAttempts: 2 } })],
  ["description", () => asTool(single(same))],
  ["input schema", () => asTool(single(same), { description: "d" })],
  ["needs a model", () => chatModelAgent({ name: "a" })],
  [
    'two tools called "t"',
    () => chatModelAgent({ name: "a", model, tools: [plain("t"), plain("u", { aliases: ["t"] })] }),
  ],
  ["asTool", () => chatModelAgent({ name: "a", model, tools: [single(same)] })],
  [
    'approval names "pya"',
    () => chatModelAgent({ name: "a", model, tools: [plain("pay")], middleware: [approval({ tools: ["pya"] })] }),
  ],
  ['Two runnables are called "single"', () => inMemory({ runnables: [single(same), single(same)] })],
])("other mistakes fail as they are built: %s", (text, build) => {
  expect(build).toThrow(text);
});

test("ten thousand nodes in a row need no deep stack", async () => {
  skipIfFast();
  const builder = graph("long").dynamic();
  const keys = Array.from({ length: 10_000 }, (_, index) => `n${index}`);
  for (const [index, key] of keys.entries()) builder.addPassthrough(key).addEdge(keys[index - 1] ?? START, key);
  expect(await inMemory().invoke(builder.addEdge(keys.at(-1), END).compile(), "through")).toBe("through");
});
