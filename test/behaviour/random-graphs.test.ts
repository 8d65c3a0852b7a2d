import fc from "fast-check";
import { batch, graph } from "myelin";
import { describe, expect, test } from "vitest";
import { inProcess, onTemporal } from "../support/engines.ts";
import { all, gate } from "../support/helpers.ts";
import { skipIfFast } from "../support/needs.ts";
import { outputOf, simulate, takes } from "../support/reference-graph.ts";

const specs = fc.integer({ min: 1, max: 7 }).chain((size) => {
  const nodes = Array.from({ length: size }, (_, index) => `n${index}`);
  const taken = fc.option(fc.array(fc.boolean(), { minLength: 1, maxLength: 3 }), { nil: undefined, freq: 2 });
  const edge = (from, to) => fc.record({ from: fc.constantFrom(...from), to: fc.constantFrom(...to), taken });
  // Every node has a way in, and further edges go anywhere, backwards too.
  const spine = [...nodes, "end"].map((node, index) =>
    edge(["start", ...nodes].slice(index > 1 ? 1 : 0, index + 1), [node]),
  );
  const extra = fc.array(edge(["start", ...nodes], [...nodes, "end"]), { maxLength: 2 * size });
  const distinct = (edges) => [...new Map(edges.map((one) => [`${one.from}>${one.to}`, one])).values()];
  return fc.record({
    nodes: fc.shuffledSubarray(nodes, { minLength: size }),
    edges: fc.tuple(fc.tuple(...spine), extra).map(([first, second]) => distinct([...second, ...first])),
    mode: fc.constantFrom("join", "join", "superstep"),
    maxSteps: fc.constant(4),
    choices: fc.array(fc.nat(11), { minLength: 1, maxLength: 12 }),
  });
});

/** The graph of a spec, whose nodes finish only when they are let. */
function build({ nodes, edges, mode, maxSteps }, name) {
  const gates = new Map();
  const gateOf = (output) => gates.get(output) ?? gates.set(output, gate()).get(output);
  const merge = (values) => values.join("+");
  const builder = graph(name, { merge }).dynamic();
  for (const node of nodes) {
    let visits = 0;
    builder.addNode(node, () => gateOf(outputOf(node, ++visits)).opened, { merge });
  }
  for (const edge of edges) {
    const pick = (output) => (takes(edge, Number(output.split(".")[1])) ? [edge.to] : []);
    if (edge.taken) builder.addMultiBranch(edge.from, pick, [edge.to]);
    else builder.addEdge(edge.from, edge.to);
  }
  return { runnable: builder.compile({ mode, maxSteps }), finish: (output) => gateOf(output).open(output) };
}

async function agreesWithReference(client, spec, { runnable, finish }) {
  const expected = simulate(spec);
  const run = await client.start(runnable, outputOf("start", 0));
  const log = [];
  for await (const event of run.events()) {
    if (event.type === "node-start") log.push(`start ${event.node} with ${[event.input].flat().join("+")}`);
    if (event.type === "node-end") log.push(`end ${event.output}`);
    expect(log).toEqual(expected.log.slice(0, log.length));
    const [verb, output] = expected.log[log.length]?.split(" ") ?? [];
    if (verb === "end") finish(output);
  }
  const ending = await run.result().then(
    (result) => ({ result }),
    ({ code }) => ({ error: code }),
  );
  expect({ log, ...ending }).toEqual(expected);
}

describe("random graphs, finishing in random orders, agree with the reference", () => {
  test("the samples reach every kind of end", () => {
    const ends = fc.sample(specs, { seed: 1, numRuns: 1000 }).map((spec) => simulate(spec).error ?? "result");
    for (const end of ["result", "MAX_STEPS", "NO_TASKS"])
      expect(ends.filter((one) => one === end).length).toBeGreaterThan(50);
  });

  test("in memory", async () => {
    skipIfFast();
    const runner = await inProcess();
    const property = fc.asyncProperty(specs, (spec) => agreesWithReference(runner, spec, build(spec, "random")));
    await fc.assert(property, { seed: 1, numRuns: 1000 });
  });

  test("on Temporal", async () => {
    const samples = fc
      .sample(specs, { seed: 2, numRuns: 25 })
      .map((spec, index) => [spec, build(spec, `random-${index}`)]);
    const client = await onTemporal(...samples.map(([, { runnable }]) => runnable));
    await Promise.all(samples.map(([spec, built]) => agreesWithReference(client, spec, built)));
  });
});

test("a follower sees inputs in the workflow's own order, however they race", async () => {
  // Each item's idempotency keys depend on the order in which the workflow took in activities, timers, signals and
  // local activities. A follower that took them in another would give its visits other ids.
  const probe = batch("probe", (_input, ctx) => ctx.idempotencyKey.split("-").at(-1));
  const waits = [(ctx) => ctx.sleep(300), (ctx) => ctx.interrupt("?"), (ctx) => ctx.step("s", () => 1), () => {}];
  const item = (local) =>
    graph("item")
      .dynamic()
      .addNode("wait", async (n, ctx) => [await waits[n % 4](ctx)].map(() => n), { local })
      .addNode("probe", probe)
      .addEdge("start", "wait")
      .addEdge("wait", "probe")
      .addEdge("probe", "end")
      .compile();
  const both = graph("both").dynamic();
  for (const local of [true, false]) {
    const key = local ? "local" : "remote";
    both
      .addNode(key, batch(key, item(local), { maxConcurrency: 8 }), { outputKey: key })
      .addEdge("start", key)
      .addEdge(key, "end");
  }
  const racing = both.compile();
  const client = await onTemporal(racing);
  const run = await client.start(racing, [...Array(24).keys()]);
  const answers = [];
  for await (const { type, id } of run.events()) {
    if (type === "interrupt") answers.push(client.temporal.workflow.getHandle(run.id).signal("resume", { id }));
  }
  await Promise.all(answers);
  const probes = (await all(run.events())).filter(({ type, node }) => type === "node-end" && node.endsWith("probe/0"));
  expect(probes).toHaveLength(48);
  expect(probes.map(({ visit }) => visit)).toEqual(probes.map(({ output }) => output));
});
