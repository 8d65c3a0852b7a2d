import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { project, ROOT } from "../support/processes.ts";

/** The results of the commands in an example's opening comment, each run in a process of its own. */
async function resultsOf(file, { myelin }) {
  const path = join(ROOT, "examples", file);
  const commands = readFileSync(path, "utf8").matchAll(/^\/\/ +npx myelin run examples\/(\S+) (\S+) --input '(.*)'$/gm);
  const results = [];
  for (const [, module, name, input] of commands) {
    const { code, stdout, stderr } = await myelin("run", join(ROOT, "examples", module), name, "--input", input);
    expect(code, stderr).toBe(0);
    results.push(JSON.parse(stdout));
  }
  return results;
}

test("retrieval.ts indexes a folder, and later processes search it", async () => {
  const place = project();
  mkdirSync(join(place.folder, "docs"));
  writeFileSync(join(place.folder, "docs/ferries.md"), "The ferry leaves at noon.");
  writeFileSync(join(place.folder, "docs/workers.md"), "A worker without heartbeats is taken for dead.");
  expect(await resultsOf("retrieval.ts", place)).toMatchObject([
    ["docs/ferries.md#0", "docs/workers.md#0"],
    [{ id: "docs/workers.md#0" }],
    { text: "See docs/workers.md." },
  ]);
});

test("mcp.ts answers with a tool of the reference server, and exits", async () => {
  expect(await resultsOf("mcp.ts", project())).toMatchObject([{ text: expect.stringContaining("42") }]);
});
