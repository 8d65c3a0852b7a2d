// `myelin dev`: reloading, and the runs that other commands have left.
import { randomUUID } from "node:crypto";
import { mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { Client, Connection } from "@temporalio/client";
import { expect, onTestFinished, test } from "vitest";
import { hasPython, isAlive, project, REFUND, ROOT } from "../support/processes.ts";
import { freePort } from "../support/redis.ts";
import { service } from "../support/service.ts";

const IMPORTS = `import * as myelin from "myelin"; import fs from "node:fs";
const { graph, START, END } = myelin;
const one = (name, node, key = "only") => graph(name).addNode(key, node).addEdge(START, key).addEdge(key, END).compile();
`;

async function developing(files: Record<string, string>, type = "module") {
  const place = project();
  /** As many editors do it. */
  function save(name: string, text: string): void {
    const path = join(place.folder, name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(`${path}~`, name === "app.ts" ? IMPORTS + text : text);
    renameSync(`${path}~`, path);
  }
  for (const [name, text] of Object.entries({ "package.json": JSON.stringify({ type }), ...files })) save(name, text);
  mkdirSync(join(place.folder, "node_modules"));
  symlinkSync(ROOT, join(place.folder, "node_modules/myelin"));
  const served = await service({ command: "dev", module: "app.ts", args: ["--no-chat"], place });
  const { json } = served;
  const loadStatus = async () => (await json("GET", "/about")).body.module;
  const status = async (id) => (await json("GET", `/runs/${id}`)).body;
  const start = async (runnable) => (await json("POST", "/runs", { runnable })).body.id;
  async function reaches(id, state) {
    await expect.poll(() => status(id)).toMatchObject({ state });
    return status(id);
  }
  async function reload(name: string, text: string): Promise<void> {
    const { loads } = await loadStatus();
    save(name, text);
    await expect.poll(loadStatus).toEqual({ loads: loads + 1 });
  }
  async function fails(name: string, text: string, error: RegExp): Promise<void> {
    const { loads } = await loadStatus();
    save(name, text);
    await expect.poll(loadStatus).toEqual({ loads, error: expect.stringMatching(error) });
    await expect.poll(() => served.output.stderr).toMatch(error);
  }
  const resultOf = async (runnable) => (await reaches(await start(runnable), "completed")).result;
  return { ...served, save, loadStatus, status, start, reaches, reload, fails, resultOf };
}

test.each(["module", "commonjs"])("a project of the type %s is reloaded, and bad code is kept out", async (type) => {
  const app = 'import { word } from "./word.js"; export const a = one("a", () => word);';
  const { reload, fails, resultOf, json, place, loadStatus } = await developing(
    { "app.ts": app, "word.ts": 'export const word = "one";' },
    type,
  );
  expect([await resultOf("a"), await loadStatus()]).toEqual(["one", { loads: 1 }]);
  await reload("word.ts", 'export const word = "two";');
  expect(await resultOf("a")).toBe("two");

  await fails("word.ts", "export const word = ;", /word\.ts:1:\d+/);
  await fails("word.ts", 'export const word = "x";\nthrow new Error("at load");', /at load \(word\.ts:2\)/);
  await fails("word.ts", 'export { word } from "./new/deep.js";', /Cannot find module .*deep/);
  expect(await resultOf("a")).toBe("two");
  await reload("new/deep.ts", 'export const word = "three";');
  await fails("new/deep.ts", 'import data from "./data.json"; export const word = data.word;', /data\.json/);
  await reload("new/data.json", '{"word":"four"}');
  await reload("new/data.json", '{"word":"five"}');
  expect(await resultOf("a")).toBe("five");

  await fails("app.ts", `${app} export const twin = one("a", () => 0);`, /Two runnables/);
  rmSync(join(place.folder, "app.ts"));
  await expect.poll(async () => (await loadStatus()).error).toContain("There is no module");
  await reload("app.ts", 'export const b = one("b", () => "bee");');
  expect((await json("GET", "/runnables")).body.map(({ name }) => name)).toEqual(["b"]);
  expect(await resultOf("b")).toBe("bee");
});

test.each(["module", "commonjs"])("in a %s project, late, aliased and moved imports are followed", async (type) => {
  const app = (imports, node) => `${imports}; export const a = one("a", ${node});`;
  const { reload, fails, resultOf, place, output } = await developing(
    {
      "app.ts": app("", 'async () => (await import("./late.mjs")).word'),
      "late.mjs": 'export const word = "one";',
      "tsconfig.json": '{"compilerOptions":{"baseUrl":".","paths":{"@/*":["src/*"]}}}',
      "outer.cjs": 'module.exports = require("./inner");',
      "inner.json": '"four"',
    },
    type,
  );
  expect(await resultOf("a")).toBe("one");
  await reload("late.mjs", 'export const word = "two";');
  expect(await resultOf("a")).toBe("two");

  await fails("app.ts", app('import { word } from "@/word"', "() => word"), /'@\/word'[^(]*$/);
  await reload("src/word.ts", 'export const word = "three";');
  expect(await resultOf("a")).toBe("three");

  await reload("app.ts", app('import word from "./outer.cjs"', "() => word"));
  rmSync(join(place.folder, "inner.json"));
  await expect.poll(() => output.stderr).toContain("Cannot find module './inner'");
  await reload("inner/index.json", '"five"');
  expect(await resultOf("a")).toBe("five");
  await fails("outer.cjs", "\nmodule.exports = ;", /outer\.cjs:2/);
  expect(output.stderr).not.toContain("outside a run");
});

test("open runs go on: a running node ends, a waiting one gets the fix, and a removed one is kept", async () => {
  const app = (word, key) => `
    export const slow = one("slow", async () => {
      fs.appendFileSync("ledger", "began\\n");
      while (!fs.existsSync("go")) await new Promise((wake) => setTimeout(wake, 20));
      return "${word}";
    });
    const inner = one("inner", async (_input, ctx) => "${word} " + (await ctx.interrupt("Well?")));
    export const calls = one("calls", (_input, ctx) => ctx.call(inner, undefined));
    export const asks = one("asks", (_input, ctx) => ctx.interrupt("${word}?"));
    export const renamed = one("renamed", async (_input, ctx) => "${word} " + (await ctx.interrupt("Well?")), "${key}");`;
  const { start, reaches, reload, json, place, status } = await developing({ "app.ts": app("old", "first") });
  const [slow, ...waiting] = await Promise.all(["slow", "calls", "renamed", "asks"].map(start));
  for (const id of waiting) await reaches(id, "waiting");
  await expect.poll(place.ledger).toEqual(["began"]);
  await reload("app.ts", app("new", "second"));
  writeFileSync(join(place.folder, "go"), "");
  for (const id of waiting) await json("POST", `/runs/${id}/resume`, { value: "yes" });
  const ended = await Promise.all([slow, ...waiting.slice(0, 2)].map((id) => reaches(id, "completed")));
  expect([...ended.map(({ result }) => result), place.ledger()]).toEqual(["old", "new yes", "old yes", ["began"]]);
  await expect.poll(() => status(waiting[2])).toMatchObject({ state: "waiting", interrupts: [{ info: "new?" }] });
});

test("an open chat gets the new instruction", async () => {
  const app = (instruction) => `export const a = myelin.chatModelAgent({ name: "a", instruction: "${instruction}",
    model: myelin.customModel({ name: "m", generate: async ([system]) => system.content }) });`;
  const { send, reload } = await developing({ "app.ts": app("Be rude") });
  const say = async (id) =>
    (
      await send("POST", "/chat/a", { id: chat, message: { id, role: "user", parts: [{ type: "text", text: "Hi" }] } })
    ).text();
  const chat = randomUUID();
  expect(await say("1")).toContain("Be rude");
  await reload("app.ts", app("Be kind"));
  expect(await say("2")).toContain("Be kind");
});

test("many reloads leave one worker, one callback and one MCP server, and a load that hangs or throws late is outlived", async () => {
  const server = `require("fs").appendFileSync("ledger", process.pid + "\\\\n"); import("${join(ROOT, "test/fixtures/mcp-server.js")}")`;
  const app = (round) => `
    myelin.addGlobalCallback({ onStart() { globalThis.heard?.add(${round}); } });
    const tools = myelin.mcp({ name: "m", command: process.execPath, args: ["-e", '${server}'], env: { LEDGER: "requests" } });
    const note = myelin.traced({ name: "note" }, () => {});
    export const a = one("a", async () => {
      await tools.tools();
      globalThis.heard = new Set();
      await note();
      return [...globalThis.heard];
    });`;
  const { reload, resultOf, place, output, save, says } = await developing({ "app.ts": app(0) });
  for (const round of [1, 2, 3]) {
    await reload("app.ts", app(round));
    expect(await resultOf("a")).toEqual([round]);
  }
  await expect.poll(() => place.ledger().map(isAlive)).toEqual([false, false, true]);

  save("app.ts", "await new Promise(() => {});");
  await says('"app.ts" is still loading');
  const listen = `(await import("node:http")).createServer().listen(${await freePort()}, "127.0.0.1");`;
  await reload("app.ts", listen + app(4));
  save("app.ts", listen + app(5));
  await says("threw outside a run: listen EADDRINUSE");
  await expect.poll(() => resultOf("a")).toEqual([5]);
  expect(output.stderr.match(/Worker: /g)).toHaveLength(1);
});

test("a run that `myelin run` has left is answered, forked and ended here, and the stand-in then leaves", async () => {
  const { json, place, says } = await service({ command: "dev", args: ["--no-chat"] });
  const id = randomUUID();
  expect((await place.myelin("run", REFUND, "refund", "--id", id, "--input", '{"order":"A7"}')).code).toBe(3);
  const stateOf = async (id) => (await json("GET", `/runs/${id}`)).body.state;
  await json("POST", `/runs/${id}/resume`, { value: true });
  await expect.poll(() => stateOf(id)).toBe("completed");
  await says("left the task queue");
  const fork = (await json("POST", `/runs/${id}/fork`, { before: "approve" })).body.id;
  await expect.poll(() => stateOf(fork)).toBe("waiting");
  await json("POST", `/runs/${fork}/resume`, { value: false });
  await expect.poll(() => stateOf(fork)).toBe("completed");
});

test.skipIf(!hasPython)("`myelin run` drops a question that is answered here, and may leave at any time", async () => {
  const app = `export const a = one("a", async (_input, ctx) => {
    const answer = await ctx.interrupt("Well?");
    await ctx.sleep("17s");
    return answer;
  });`;
  const { json, place, reaches } = await developing({ "app.ts": app });
  const id = randomUUID();
  const terminal = place.inTerminal(undefined, "run", "app.ts", "a", "--id", id);
  await terminal.says("Answer (");
  await json("POST", `/runs/${id}/resume`, { value: "fine" });
  await terminal.says("no longer open");
  terminal.type("\u0003");
  expect((await terminal.done).code).toBe(130);
  expect((await reaches(id, "completed")).result).toBe("fine");
});

test("a run whose id an earlier release took is attached to, and one with a long id is reached", async () => {
  const { json, place, queue, output } = await service({ embedded: true, args: ["--no-chat"] });
  const connection = await Connection.connect({ address: /Temporal: (\S+)/.exec(output.stderr)[1] });
  onTestFinished(() => connection.close());
  const input = { order: "A7" };
  await new Client({ connection }).workflow.start("refund", { workflowId: "..", taskQueue: queue, args: [input] });
  for (const id of ["..", "x".repeat(300)]) {
    const ran = await place.myelin("run", REFUND, "refund", "--id", id, "--input", JSON.stringify(input));
    expect([ran.code, JSON.parse(ran.stdout).id]).toEqual([3, id]);
  }
  expect((await json("GET", `/runs/${"x".repeat(300)}`)).body.state).toBe("waiting");
  expect((await json("POST", "/runs", { runnable: "refund", input, id: "." })).status).toBe(400);
});
