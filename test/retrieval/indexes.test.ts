import { existsSync, mkdirSync, readFileSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { keywordIndex, textSplitter, vectorIndex } from "myelin";
import { describe, expect, test } from "vitest";
import { failureOf, scratchFolder, thrownBy } from "../support/helpers.ts";
import { launch, ROOT } from "../support/processes.ts";

const WORDS = ["ferry", "bus", "tram", "noon"];
const embedder = async (texts) => texts.map((text) => WORDS.map((word) => text.split(word).length - 1));
const newPath = () => join(scratchFolder(), "index");
const idsOf = (documents) => documents.map(({ id }) => id);
const documentsOf = (texts) => Object.entries(texts).map(([id, text]) => ({ id, text }));

describe.each([
  ["keyword", (path) => keywordIndex({ path })],
  ["vector", (path) => vectorIndex({ path, embedder, minScore: 0.01 })],
])("a %s index", (_kind, open) => {
  test("ranks what another instance has written since, and hands out copies", async () => {
    const path = join(scratchFolder(), "new/folder/index");
    const [reader, writer] = [open(path), open(path)];
    expect(await reader.retrieve("ferry")).toEqual([]);
    expect(existsSync(path)).toBe(false);
    await writer.add(documentsOf({ a: "ferry", b: "bus" }));
    expect(idsOf(await reader.retrieve("ferry at noon"))).toEqual(["a"]);
    await writer.add([{ id: "c", text: "ferry\n\u2028noon", metadata: { tags: ["é"] } }]);
    const found = await reader.retrieve("ferry at noon");
    expect(idsOf(found)).toEqual(["c", "a"]);
    expect(found[0].score).toBeGreaterThan(found[1].score);
    found[0].metadata.tags.pop();
    expect(await reader.retrieve({ query: "ferry at noon", limit: 1 })).toEqual([
      { id: "c", text: "ferry\n\u2028noon", metadata: { tags: ["é"] }, score: found[0].score },
    ]);
    expect(await reader.retrieve(" ")).toEqual([]);
  });

  test("adding again changes nothing, and a new text replaces the old", async () => {
    const path = newPath();
    const index = open(path);
    await index.add(documentsOf({ a: "ferry", b: "bus" }));
    const before = readFileSync(path, "utf8");
    await index.add(documentsOf({ a: "ferry" }));
    expect(readFileSync(path, "utf8")).toBe(before);
    expect(await index.add([...documentsOf({ a: "bus" }), ...documentsOf({ a: "tram" })])).toEqual(["a"]);
    expect([idsOf(await index.retrieve("ferry")), idsOf(await index.retrieve("tram"))]).toEqual([[], ["a"]]);
  });

  test("chunks may come one by one, a shorter text leaves none behind, and remove takes them all", async () => {
    const index = open(newPath());
    const split = (texts) => textSplitter({ maxLength: 6 })(documentsOf(texts));
    const stored = async () => idsOf(await index.retrieve("ferry")).sort();
    for (const chunk of await split({ a: "ferry ferry ferry", b: "ferry ferry" })) await index.add([chunk]);
    expect(await stored()).toEqual(["a#0", "a#1", "a#2", "b#0", "b#1"]);
    await index.add(await split({ a: "ferry" }));
    expect(await stored()).toEqual(["a#0", "b#0", "b#1"]);
    await index.remove(["b", "unknown"]);
    expect(await stored()).toEqual(["a#0"]);
  });

  test("a damaged, newer or foreign file is refused, and left as it is", async () => {
    const path = newPath();
    await open(path).add(documentsOf({ a: "ferry", b: "bus" }));
    const good = readFileSync(path, "utf8");
    for (const [content, cause] of [
      [good.slice(0, good.lastIndexOf('{"document"')), /is damaged\./],
      [good.replace("ferry", "fairy"), /is damaged\./],
      [good.replace('"version":1', '"version":2'), /version 2.*Upgrade/],
      [good.replace(/"kind":"\w+"/, '"kind":"other"'), /other index, not a/],
      ["My notes\n", /another kind of file/],
      ["", /another kind of file/],
    ]) {
      writeFileSync(path, content);
      const refusal = { code: "INVALID_INDEX", message: expect.stringMatching(cause) };
      expect(await failureOf(open(path).retrieve("ferry"))).toMatchObject(refusal);
      expect(await failureOf(open(path).add(documentsOf({ c: "tram" })))).toMatchObject(refusal);
      expect(readFileSync(path, "utf8")).toBe(content);
    }
    expect((await failureOf(open(scratchFolder()).retrieve("x"))).message).toContain("is a folder");
    expect((await failureOf(open(join(path, "below")).add(documentsOf({ a: "x" })))).code).toBe("STORAGE_FAILED");
  });

  test("bad input is named", async () => {
    const index = open(newPath());
    expect((await failureOf(index.add([{ text: "x" }]))).message).toContain("[0].id");
    expect((await failureOf(index.add([{ id: "a", text: "", metadata: { at: new Date() } }]))).message).toMatch(
      /"a" holds a Date at metadata\.at/,
    );
    expect((await failureOf(index.retrieve({ query: "x", limit: 0 }))).message).toContain("limit: ");
    expect((await failureOf(index.remove("a"))).message).toContain("list of ids");
    expect(thrownBy(() => open(undefined)).message).toContain("path");
  });
});

test("writers in several processes lose nothing, and a reader never meets half a file", async () => {
  const path = newPath();
  const writers = ["p", "q", "r"].map((name) => {
    const source = `import { keywordIndex } from "myelin";
      const add = (n) => keywordIndex({ path: ${JSON.stringify(path)} }).add([{ id: "${name}" + n, text: "ferry" }]);
      console.log("ready");
      for await (const _ of process.stdin);
      await Promise.all(Array.from({ length: 40 }, (_, n) => add(n)));`;
    return launch(process.execPath, ["--input-type=module", "-e", source], { cwd: ROOT });
  });
  await Promise.all(writers.map(({ says }) => says("ready")));
  for (const { child } of writers) child.stdin.end();
  const reader = keywordIndex({ path, limit: 1000 });
  const counts = [];
  while (writers.some(({ child }) => child.exitCode === null)) counts.push((await reader.retrieve("ferry")).length);
  expect(await Promise.all(writers.map(({ done }) => done))).toMatchObject(Array(3).fill({ code: 0, stderr: "" }));
  expect(counts).toEqual(counts.toSorted((a, b) => a - b));
  expect(await reader.retrieve("ferry")).toHaveLength(120);
});

test("a wait for the lock can be cancelled, and a dead writer's lock is taken over", async () => {
  const path = newPath();
  const index = keywordIndex({ path });
  mkdirSync(`${path}.lock`);
  const waiting = index.add(documentsOf({ a: "ferry" }), { signal: AbortSignal.timeout(200) });
  expect((await failureOf(waiting)).name).toBe("TimeoutError");
  utimesSync(`${path}.lock`, 0, 0);
  await index.add(documentsOf({ b: "ferry" }));
  expect(idsOf(await index.retrieve("ferries"))).toEqual(["b"]);
});

test("a vector's score is its cosine, whatever its length", async () => {
  const index = vectorIndex({ path: newPath(), embedder: async (texts) => texts.map((text) => JSON.parse(text)) });
  await index.add(documentsOf({ long: "[30,40]", same: "[0.1,0]", zero: "[0,0]", opposite: "[-2,0]" }));
  expect((await index.retrieve("[5,0]")).map(({ id, score }) => [id, score])).toEqual([
    ["same", 1],
    ["long", expect.closeTo(0.6)],
    ["zero", 0],
    ["opposite", -1],
  ]);
});

test("an embedder of other dimensions, or one that gives nonsense, is refused", async () => {
  const path = newPath();
  await vectorIndex({ path, embedder }).add(documentsOf({ a: "ferry" }));
  const narrow = vectorIndex({ path, embedder: async (texts) => texts.map(() => [1, 0]) });
  for (const use of [() => narrow.retrieve("ferry"), () => narrow.add(documentsOf({ b: "bus" }))]) {
    expect(await failureOf(use())).toMatchObject({
      code: "INVALID_INDEX",
      message: expect.stringContaining("4 dimensions, and the embedder gives 2"),
    });
  }
  for (const vectors of [undefined, [[1]], [[1], [1, 2]], [[1], [Number.NaN]], [[], []]]) {
    const broken = vectorIndex({ path: newPath(), embedder: async () => vectors });
    expect((await failureOf(broken.add(documentsOf({ a: "x", b: "y" })))).code).toBe("INVALID_OUTPUT");
  }
  expect(thrownBy(() => vectorIndex({ path })).message).toContain("needs an embedder");
});
