import { END, fromField, graphInfo, mapFields, START, toField, workflow } from "myelin";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { onBothEngines } from "../support/engines.ts";
import { all, fail, failureOf, gate, single, thrownBy } from "../support/helpers.ts";

const same = (value) => value;

/** A workflow with one node, "show", whose input is the result. */
function showing(fill, name = "flow", options = {}) {
  const flow = workflow(name, options.flow);
  const show = flow.addNode("show", (input) => [input ?? null], options.node);
  fill(show, flow);
  flow.end().addInput(show, fromField("0"));
  return flow;
}

onBothEngines("workflows", (serve) => {
  test("inputs are declared in any order, whole or by fields and nested paths, with static values beside them", async () => {
    const flow = workflow("report");
    flow.addEnd("count", toField(["totals", "words"])).addInput("load", toField("text"), toField("copy"));
    flow
      .end()
      .addInput(flow.start(), mapFields(["file", "owner"], ["totals", "by"]))
      .setStaticValue(["totals", "unit"], "words");
    flow
      .addNode(
        "count",
        single((text) => text.split(" ").length),
      )
      .addInput("load");
    flow.addNode("load", (path) => `text of ${path}`).addInput(START, fromField(["file", "path"]));
    const report = flow.compile();
    expect(await (await serve(report)).invoke(report, { file: { path: "a", owner: null } })).toEqual({
      text: "text of a",
      copy: "text of a",
      totals: { words: 3, by: null, unit: "words" },
    });
  });

  test("an extractor computes from the whole output, only if its node runs, and a throw fails the run", async () => {
    const seen = [];
    const size = (text) => (seen.push(text) && text === "bad" ? fail("no size") : text.length);
    const flow = workflow("extracting");
    const whole = flow.addNode("whole", single(same)).addDataInput(START, toField([], size));
    flow.addBranch(START, (text) => (text === "skip" ? END : whole), [whole, END]);
    flow.end().addInput(
      whole,
      toField("n"),
      toField("twice", async (n) => n * 2),
    );
    const extracting = flow.compile();
    const client = await serve(extracting);
    expect(await client.invoke(extracting, "abc")).toEqual({ n: 3, twice: 6 });
    expect(await client.invoke(extracting, "skip")).toEqual({});
    expect(await failureOf(client.invoke(extracting, "bad"))).toMatchObject({
      code: "MAPPING_FAILED",
      path: [],
      cause: { message: "no size" },
    });
    expect(seen).toEqual(["abc", "bad"]);
  });

  test("a dependency orders and passes nothing, and a static value may be the only input", async () => {
    const order = [];
    const flow = workflow("ordered");
    const first = flow.addNode("first", (input) => order.push(input) && "ignored").setStaticValue("n", 1);
    const second = flow.addNode("second", (input) => order.push(input)).addDependency(first);
    const third = flow.addNode("third", (input) => order.push(input), { input: z.object({}) }).addDependency(second);
    flow.end().addDependency(third);
    const ordered = flow.compile();
    const client = await serve(ordered);
    expect([await client.invoke(ordered, "in"), await client.invoke(ordered)]).toEqual([undefined, undefined]);
    expect(order).toEqual([{ n: 1 }, undefined, {}, { n: 1 }, undefined, {}]);
  });

  test("a branch passes control only, a data input is awaited but saves no node, and a skipped source adds nothing", async () => {
    const slowMayEnd = gate();
    const flow = workflow("routed");
    const slow = flow.addNode("slow", () => slowMayEnd.opened.then(() => "late")).addDependency(START);
    const pick = flow.addNode("pick", (side) => slowMayEnd.open() ?? side).addInput(START);
    const left = flow.addNode("left", same).addDataInput(slow, toField("slow")).addDataInput(pick, toField("side"));
    const right = flow.addNode("right", (input) => [input ?? "nothing"]);
    const branch = flow.addBranch(pick, same, [left, right]);
    const after = flow.addNode("after", Object.keys).addDataInput(left, mapFields("slow", "fromLeft"));
    flow.end().addInput(left, toField("left")).addInput(right, toField("right")).addInput(after, toField("after"));
    expect(branch).toEqual({ source: "pick", targets: ["left", "right"], pick: same });
    const routed = flow.compile();
    const client = await serve(routed);
    expect(await client.invoke(routed, "left")).toEqual({ left: { slow: "late", side: "left" }, after: ["fromLeft"] });
    expect(await client.invoke(routed, "right")).toEqual({ right: ["nothing"], after: [] });
  });

  test("a path that is missing at run time names the node and the path", async () => {
    const flow = showing((show) => show.addInput(START, mapFields(["a", "b"], "x"))).compile();
    const client = await serve(flow);
    for (const [input, problem] of [
      [{ a: {} }, 'a has no "b"'],
      [{ a: null }, "a is null"],
      [{ a: "text" }, "a is a string"],
      [{}, 'that output has no "a"'],
    ]) {
      expect(await failureOf(client.invoke(flow, input))).toMatchObject({
        code: "MAPPING_FAILED",
        message: `Node "show" maps a.b from the output of "start", but ${problem}.`,
      });
    }
  });

  test("__proto__ and constructor are fields like any other", async () => {
    const flow = workflow("odd");
    const mappings = [
      mapFields("__proto__", ["constructor", "prototype", "x"]),
      mapFields("constructor", ["__proto__", "y"]),
    ];
    flow.end().addInput(flow.addNode("show", (input) => JSON.stringify(input)).addInput(START, ...mappings));
    const odd = flow.compile();
    const client = await serve(odd);
    expect(await client.invoke(odd, JSON.parse('{"__proto__":1,"constructor":2}'))).toBe(
      '{"constructor":{"prototype":{"x":1}},"__proto__":{"y":2}}',
    );
    expect(await failureOf(client.invoke(odd, {}))).toMatchObject({ code: "MAPPING_FAILED" });
    expect([{}.x, {}.y]).toEqual([undefined, undefined]);
  });

  test("a node that fills a field of END streams into the result", async () => {
    const flow = workflow("streaming");
    const speak = flow.addNode("speak", async function* () {
      yield* ["a", "b"];
    });
    flow
      .end()
      .addInput(speak.addDependency(START), toField(["reply", "text"]))
      .setStaticValue(["reply", "n"], 1);
    const streaming = flow.compile();
    const chunks = (await all((await serve(streaming)).stream(streaming))).map(({ chunk }) => chunk.reply);
    expect(chunks).toEqual([{ text: "a" }, { text: "b" }, { n: 1 }]);
  });
});

describe("a workflow's mistakes fail at compile, and name the parts", () => {
  const other = (flow) => flow.addNode("other", same).addInput(START);
  const typed = {
    flow: { input: z.object({ name: z.string(), tags: z.array(z.string()), meta: z.record(z.string(), z.number()) }) },
    node: { input: z.object({ title: z.string(), size: z.number().optional() }) },
  };

  test.each([
    [
      "MAPPING_CONFLICT",
      /start → the input.*other → a/,
      (show, flow) => show.addInput(START).addInput(other(flow), toField("a")),
    ],
    [
      "MAPPING_CONFLICT",
      /start\.x → the input.*static value for a/,
      (show) => show.setStaticValue("a", 1).addInput(START, fromField("x")),
    ],
    [
      "MAPPING_CONFLICT",
      /start\.[xy] → a\).*start\.[xy] → a\)/,
      (show) => show.addInput(START, mapFields("x", "a"), mapFields("y", "a")),
    ],
    [
      "MAPPING_CONFLICT",
      /start → a\).*other → a\.b/,
      (show, flow) => show.addInput(START, toField("a")).addInput(other(flow), toField(["a", "b"])),
    ],
    [
      "MAPPING_CONFLICT",
      /other → a\).*start → a\.b/,
      (show, flow) => show.addInput(START, toField(["a", "b"]), toField("a!")).addInput(other(flow), toField("a")),
    ],
    ["INVALID_EDGE", /two control dependencies on "start"/, (show) => show.addInput(START).addDependency(START)],
    [
      "INVALID_EDGE",
      /two data dependencies on "start"/,
      (show) => show.addInput(START, toField("a")).addDataInput(START, toField("b")),
    ],
    ["INVALID_EDGE", /addDataInput/, (show, flow) => flow.addBranch(START, same, [show.addInput(START)])],
    [
      "CYCLE",
      /show → other → show/,
      (show, flow) =>
        show.addInput(START, toField("a")).addDataInput(flow.addNode("other", same).addInput(show), toField("b")),
    ],
    ["UNKNOWN_NODE", /"ghost"/, (show) => show.addInput("ghost")],
    ["INCOMPLETE_GRAPH", /"show" has no input/, () => {}],
    [
      "TYPE_MISMATCH",
      /the output has no field "nmae"/,
      (show) => show.addInput(START, mapFields("nmae", "title")),
      typed,
    ],
    [
      "TYPE_MISMATCH",
      /the input has no field "titel"/,
      (show) => show.addInput(START, mapFields("name", "titel")),
      typed,
    ],
    [
      "TYPE_MISMATCH",
      /name is string, which has no field "first"/,
      (show) => show.addInput(START, mapFields(["name", "first"], "title")),
      typed,
    ],
    [
      "TYPE_MISMATCH",
      /meta\.any → title.*number, where string/,
      (show) => show.addInput(START, mapFields(["meta", "any"], "title")),
      typed,
    ],
    ["TYPE_MISMATCH", /static value for title.*number, where string/, (show) => show.setStaticValue("title", 7), typed],
    ["TYPE_MISMATCH", /nothing fills "title"/, (show) => show.setStaticValue("size", 7), typed],
  ])("%s %s", (code, message, fill, options = {}) => {
    const flow = showing(fill, "flow", options);
    expect(thrownBy(() => flow.compile())).toMatchObject({ code, message: expect.stringMatching(message) });
  });

  test("an extractor is not checked, a mode is refused, and so is U+001F in a key", () => {
    const flow = showing(
      (show) =>
        show.addInput(
          START,
          toField("title", () => 7),
          mapFields(["meta", "n"], "size"),
        ),
      "flow",
      typed,
    );
    expect(() => flow.compile({ mode: "dag" })).toThrow("takes no mode");
    expect(flow.compile().name).toBe("flow");
    expect(thrownBy(() => flow.end().addInput(START)).code).toBe("ALREADY_COMPILED");
    expect(() => toField(["a", "b\u001fc"])).toThrow("U+001F");
    expect(() => workflow().compile()).toThrow("nothing enters END");
  });
});

test("a mapping shows its source and paths, and equals another with the same three", () => {
  const mappingsFrom = (source) => {
    const fill = (show, flow) =>
      show.addInput(
        source === START ? START : flow.addNode(source, same).addInput(START),
        mapFields(["a", "b"], "c"),
        toField("d", same),
      );
    return graphInfo(showing(fill).compile()).nodes[0].mappings;
  };
  const [[plain, extracting], [twin], [elsewhere]] = [mappingsFrom(START), mappingsFrom(START), mappingsFrom("other")];
  expect(plain).toMatchObject({ source: "start", from: ["a", "b"], to: ["c"] });
  expect([String(plain), String(extracting)]).toEqual(["start.a.b → c", "extracted from start → d"]);
  expect([plain.equals(twin), plain.equals(elsewhere), extracting.equals(extracting)]).toEqual([true, false, false]);
  expect([fromField("a").equals(mapFields("a", [])), fromField("a").equals(toField("a"))]).toEqual([true, false]);
});
