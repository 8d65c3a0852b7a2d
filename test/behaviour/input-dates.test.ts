import { batch, END, fromField, graph, mapFields, START, toField, workflow } from "myelin";
import { expect, test } from "vitest";
import { z } from "zod";
import { onBothEngines } from "../support/engines.ts";
import { failureOf, single, wire } from "../support/helpers.ts";

const input = z.object({
  at: z.coerce.date(),
  text: z.string(),
  more: z.array(z.object({ n: z.coerce.bigint() })).default([]),
});
const given = { at: "2027-01-04T10:00:00+01:00", text: "2027-01-04T09:00:00.000Z", more: [{ n: "9007199254740993" }] };
const look = ({ at, text, more }) => [at.getUTCHours(), typeof text, String(more[0].n + 1n)];
const seen = [9, "string", "9007199254740994"];

onBothEngines("a date or a BigInt in an input schema", (serve) => {
  const invoke = async (runnable, value = given) => (await serve(runnable)).invoke(runnable, value);
  const dated = (name) => wire({ pass: "pass", look }, "start>pass pass>look look>end", name, { input }).compile();

  test("reaches a graph's first nodes and its first branch", async () => {
    expect(await invoke(dated("dated"))).toEqual(seen);
    const branched = graph("branched", { input })
      .addNode("early", look)
      .addBranch(START, ({ at }) => (at.getUTCHours() < 12 ? "early" : END), ["early", END])
      .addEdge("early", END);
    expect(await invoke(branched.compile())).toEqual(seen);
  });

  test("reaches a graph that is a node, is called, or is a batch's item, and a batch's function", async () => {
    expect(await invoke(single(dated("inner")))).toEqual(seen);
    expect(await invoke(single((value, ctx) => ctx.call(dated("inner"), value)))).toEqual(seen);
    const passing = wire({ on: (value, ctx) => ctx.call(dated("inner"), value) }, "start>on on>end", "passing", {
      input,
    });
    expect(await invoke(passing.compile())).toEqual(seen);
    expect(await invoke(batch("graphs", dated("inner")), [given])).toEqual([seen]);
    expect(await invoke(batch("functions", look, { input }), [given])).toEqual([seen]);
  });

  test("follows a workflow's mappings", async () => {
    const flow = workflow("mapped", { input });
    const hour = flow.addNode("hour", (at) => at.getUTCHours()).addInput(START, fromField("at"));
    const both = flow.addNode("both", ({ when, year }) => [when.getUTCDate(), year]);
    both.addInput(
      START,
      mapFields("at", "when"),
      toField("year", ({ at }) => at.getUTCFullYear()),
    );
    flow.end().addInput(hour, toField("hour")).addInput(both, toField("both"));
    expect(await invoke(flow.compile())).toEqual({ hour: 9, both: [4, 2027] });
  });

  test("is refused where a node would be handed its text", async () => {
    const flow = wire({ inner: single(look, {}, "inner") }, "start>inner inner>end", "outer", { input }).compile();
    expect(await failureOf(invoke(flow))).toMatchObject({
      code: "NOT_JSON",
      message: expect.stringContaining("a Date at at"),
    });
  });
});
