import { randomUUID } from "node:crypto";
import { readFileSync, utimesSync } from "node:fs";
import { dirname, join } from "node:path";
import { batch, chatModelAgent, customAgent, retired, sequentialAgent, tool, turnLoop } from "myelin";
import { calls, says, scripted } from "myelin/testing";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { sketch } from "../support/brains.ts";
import { startWorker, temporalClient } from "../support/engines.ts";
import { scratchFolder, single, wire } from "../support/helpers.ts";
import { valueFiles } from "../support/segments.ts";

const ask = (_, ctx) => ctx.interrupt("ok?");
const checked = (client, runnables, count) =>
  expect
    .poll(async () => (await client.check(runnables)).checked)
    .toBe(count)
    .then(() => client.check(runnables));

describe("a deploy under an open run", () => {
  test("check names what the run still needs, and a retired version lets it finish", async () => {
    const name = randomUUID();
    const old = wire(
      { quote: () => 1, ask, fax: () => "faxed" },
      "start>quote quote>ask ask>fax fax>end",
      name,
    ).compile();
    const next = wire({ ask, mail: () => "mailed" }, "start>ask ask>mail mail>end", name).compile();
    const client = await temporalClient();
    const first = await startWorker(client, [old]);
    const run = await client.start(old);
    const [open] = await run.waitForInterrupts();
    await first.shutdown();

    const reasons = [`The worker's code has no "fax" of "${name}".`];
    expect((await checked(client, [next], 1)).stranded).toEqual([{ id: run.id, name, reasons }]);
    expect((await client.check([])).stranded[0].reasons).toEqual([`The worker does not serve "${name}".`]);
    expect((await client.check([retired(old), next])).stranded).toEqual([]);

    const second = await startWorker(client, [next]);
    await run.resume(open.id, true);
    await expect.poll(() => run.status()).toMatchObject({ state: "waiting", blocked: [{ reason: reasons[0] }] });
    await second.shutdown();
    await startWorker(client, [retired(old), next]);
    expect(await run.result()).toBe("faxed");
    const later = await client.start(name);
    await later.resume((await later.waitForInterrupts())[0].id, true);
    expect(await later.result()).toBe("mailed");
  });

  test("check knows the functions of every kind of runnable", async () => {
    const name = randomUUID();
    function build(toolName, neuron) {
      const tools = [tool({ name: toolName, description: "Asks", input: z.object({}), run: ask })];
      const model = scripted([calls(toolName, {}), says("done")]);
      const agent = chatModelAgent({ name: "agent", model, tools, onUnknownTool: () => "none" });
      const own = customAgent({ name: "own", async *run() {} });
      const team = sequentialAgent({ name: "team", agents: [agent, own] });
      const brain = sketch({ [neuron]: () => {} }, `start>${neuron} ${neuron}>end`).compile();
      const nodes = { team, list: () => [], each: batch("each", single(ask)), reset: () => ({}), brain };
      const flow = wire(nodes, "start>team team>list list>each each>reset reset>brain brain>end", name).compile();
      return [flow, turnLoop({ name: `${name}-loop`, agent })];
    }
    const [flow, loop] = build("ask", "think");
    const client = await temporalClient();
    await startWorker(client, [flow, loop]);
    const run = await client.start(flow, "hi");
    await run.waitForInterrupts();
    const { run: session } = await client.turnLoop(loop);
    await expect.poll(async () => (await session.status()).cursor).not.toBe("0");

    expect((await checked(client, [flow, loop], 2)).stranded).toEqual([]);
    const { stranded } = await client.check(build("query", "ponder"));
    expect(stranded.flatMap(({ reasons }) => reasons.map((reason) => /"(.*?)"/.exec(reason)[1])).sort()).toEqual([
      "agent/tools/ask",
      "brain/think",
      "team/agent/tools/ask",
    ]);
  });
});

test("prune removes the old values that no history refers to, and no other", async () => {
  const dataDir = scratchFolder();
  const client = await temporalClient({ dataDir });
  const make = (letter) => letter.repeat(200_000);
  const flow = wire(
    { make, ask: async (text, ctx) => (await ask(0, ctx)) && text.length },
    "start>make make>ask ask>end",
  ).compile();
  const worker = await startWorker(client, [flow], { dataDir });
  const [open, kept, gone] = await Promise.all(
    ["a", "b", "c"].map((letter) => client.start(flow, letter, { segmentEvents: 5 })),
  );
  for (const run of [open, kept, gone]) await run.waitForInterrupts();
  await kept.resume({ value: true });
  await kept.result();
  // As a server does at the end of its retention: this client knows nothing of the folder.
  await (await temporalClient({ dataDir: scratchFolder() })).delete(gone.id);
  // A start that was refused leaves its input behind.
  await expect(client.start(flow, make("d"), { id: open.id })).rejects.toMatchObject({ code: "RUN_EXISTS" });
  await worker.shutdown();

  const before = valueFiles(dataDir);
  expect(await client.prune()).toEqual({ removed: 0, bytes: 0, skippedRuns: 0 });
  for (const path of before) utimesSync(path, 0, 0);
  const ownerOf = (path) => JSON.parse(readFileSync(join(dirname(path), "owner.json"), "utf8")).id;
  const orphans = before.filter((path) => ownerOf(path) === gone.id);
  // The server forgets a run's earlier segments in its own time, and until then they count.
  await expect.poll(async () => (await client.prune({ dryRun: true })).removed).toBeGreaterThan(orphans.length);
  expect(valueFiles(dataDir)).toEqual(before);
  // A value that is stored again is new again.
  await expect(client.start(flow, make("d"), { id: open.id })).rejects.toThrow();
  const { removed, bytes } = await client.prune();
  const left = valueFiles(dataDir);
  expect([left.length, left.filter((path) => orphans.includes(path))]).toEqual([before.length - removed, []]);
  expect(left.some((path) => readFileSync(path).includes(make("d")))).toBe(true);
  expect(bytes).toBeGreaterThan(200_000);
  await expect(client.prune({ olderThan: 0 })).rejects.toThrow("olderThan must be a duration from 60000 ms");

  await startWorker(client, [flow], { dataDir });
  expect(await (await kept.fork({ before: "make" })).waitForInterrupts()).toHaveLength(1);
  await open.resume({ value: true });
  expect(await open.result()).toBe(200_000);
});
