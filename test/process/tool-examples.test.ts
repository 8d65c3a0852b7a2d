import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { project, ROOT } from "../support/processes.ts";
import { loopback } from "../support/tools.ts";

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

const ANSWERS = {
  "as-tool.ts": "90 minutes.",
  "custom.ts": "5 words.",
  "host.ts": "At noon, on a calm sea.",
  "loop.ts": "Across by noon.",
  "middleware.ts": "Write to [address]",
  "parallel.ts": "Try it for a month.",
  "plan-execute.ts": "288",
  "sequential.ts": "De l'autre côté à midi.",
  "supervisor.ts": "The notice reads: Now hourly.",
  "transfer.ts": "Which booking was that?",
};

test.each(readdirSync(join(ROOT, "examples/agents")).filter((file) => file !== "todo.ts"))(
  "agents/%s runs by its command",
  async (file) => {
    expect((await resultsOf(`agents/${file}`, project())).map(({ text }) => text)).toEqual([ANSWERS[file]]);
  },
);

test("agents/todo.ts uses each style of tool and the search, as a chain and as an agent", async () => {
  const page =
    '<div id="links"><div class="result web-result"><a class="result__a" href="https://ferry.example/">Times</a></div></div>';
  const { url } = await loopback((response) => response.writeHead(200, { "content-type": "text/html" }).end(page));
  expect(await resultsOf("agents/todo.ts", project({ env: { SEARCH_URL: url } }))).toMatchObject([
    [{ content: 'Added "book the ferry".' }, { content: expect.stringContaining("https://ferry.example/") }],
    { text: 'Your list: {"book the ferry":"done"}' },
  ]);
});
