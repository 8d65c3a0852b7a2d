import { randomUUID } from "node:crypto";
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import iconv from "iconv-lite";
import { describe, expect, test } from "vitest";
import { expectRefusal, FIXTURES, hasPython, launch, project, REFUND, ROOT } from "../support/processes.ts";

const order = ["--input", '{"order":"A7"}'];
const json = ({ stdout }) => JSON.parse(stdout);

test("run exits 3 at an interrupt; status, list and events need no worker; resume works it to the end", async () => {
  const { myelin, dataDir } = project({ env: { MYELIN_UI_URL: "https://temporal.example/" } });
  const id = `it's #${randomUUID()}`;
  const waiting = await myelin("run", REFUND, "refund", ...order, "--id", id);
  expect(waiting.code).toBe(3);
  expect(json(waiting)).toMatchObject({
    id,
    state: "waiting",
    interrupts: [{ id: "approve-1", info: { order: "A7" } }],
  });
  expect(waiting.stderr).toContain(`https://temporal.example/namespaces/default/workflows/${encodeURIComponent(id)}`);
  expect(waiting.stderr).toMatch(/▸ quote\n✓ quote.*\n▸ approve\n.*\nTo answer: npx myelin resume 'it'\\''s #/);

  const [status, list, events, again, refused] = await Promise.all([
    myelin("status", id),
    myelin("list", "--state", "waiting", "--limit", "1000"),
    myelin("events", id, "--cursor", "3"),
    myelin("run", REFUND, "refund", "--id", id),
    myelin("resume", id, "--value", '"yes"'),
  ]);
  expect(json(status)).toMatchObject({ name: "refund", state: "waiting", interrupts: json(waiting).interrupts });
  expect(json(list).find((run) => run.id === id)).toMatchObject({
    interruptCount: 1,
    interrupts: [{ id: "approve-1" }],
  });
  expect(
    events.stdout
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line).type),
  ).toEqual(["node-start", "interrupt", "run-wait"]);
  expect(again).toMatchObject({ code: 3, stdout: waiting.stdout });
  expectRefusal(refused, 1, "boolean", "approve-1");

  const done = await myelin("resume", id, "--value", "true", "--module", REFUND);
  expect([done.code, json(done).paid]).toEqual([0, 4200]);
  expect(done.stderr).not.toContain("quote");
  expect(await myelin("run", REFUND, "refund", "--id", id)).toMatchObject({ code: 0, stdout: done.stdout });
  expect(existsSync(dataDir)).toBe(false);
});

test("a run is started, read and answered with Temporal's own CLI alone", async () => {
  const { start, env } = project();
  const [id, queue] = [randomUUID(), randomUUID()];
  const temporal = (...args) => launch(env.TEMPORAL_CLI_PATH, ["workflow", ...args, "--workflow-id", id], { env }).done;
  start("worker", REFUND, "--task-queue", queue);
  expect(await temporal("start", "--type", "refund", "--task-queue", queue, ...order)).toMatchObject({ code: 0 });
  await expect.poll(async () => (await temporal("describe")).stdout).toContain("Memo");
  await expect.poll(async () => (await temporal("metadata")).stdout).toContain('{"id": "approve-1", "value": …}');
  for (const answer of ["true", '{"id":"approve-1","value":"maybe"}'])
    await temporal("signal", "--name", "resume", "--input", answer);
  await expect.poll(async () => (await temporal("metadata")).stdout).toContain("approve-1");
  await temporal("signal", "--name", "resume", "--input", '{"id":"approve-1","value":true}');
  expect(json(await temporal("result", "--output", "json")).result).toMatchObject({ order: "A7", paid: 4200 });
});

test("start says when no worker is polling, and cancel needs none", async () => {
  const { myelin } = project();
  const queue = randomUUID();
  const started = await myelin("start", "refund", ...order, "--task-queue", queue);
  const { id } = json(started);
  expect(started.stderr).toContain(`myelin worker <module> --task-queue ${queue}`);
  expect(json(await myelin("status", id))).toMatchObject({ state: "running", unservedQueues: [queue] });
  expect(json(await myelin("cancel", id))).toEqual({ id, state: "cancelled" });
  expect(json(await myelin("status", id)).state).toBe("cancelled");
});

test("a failed run exits 1 with its message, in which control characters are harmless", async () => {
  const { code, stdout, stderr } = await project().myelin("run", FIXTURES, "failing");
  expect([code, stdout]).toEqual([1, ""]);
  expect(stderr).toMatch(/✗ explode.*\nerror: Node "explode" failed: kaboom \\u001b\[31m\n$/);
});

test("a failed node's stack is shown with the user's frames alone", async () => {
  const { stderr } = await project().myelin("run", FIXTURES, "failing");
  expect(stderr).toMatch(/\n {2}Error: kaboom.*\n +at .*runnables\.ts:\d+:\d+\)?\n(.*\n)*✗ explode/);
  expect(stderr).not.toMatch(/\/dist\/|node:/);
});

test("the stack of a failed condition leads to the condition", async () => {
  const { myelin, folder } = project();
  writeFileSync(
    join(folder, "picky.mjs"),
    `import { END, graph, START } from ${JSON.stringify(import.meta.resolve("myelin"))};
    function pick(order) { return order.kind.name; }
    export const picky = graph("picky").addNode("load", () => ({})).addEdge(START, "load").addBranch("load", pick, [END]).compile();`,
  );
  const { stderr } = await myelin("run", "picky.mjs", "picky");
  expect(stderr).toMatch(/TypeError: .*\n +at .*pick \(.*picky\.mjs:2:\d+\)/);
});

test("Ctrl-C stops the command and keeps the run", async () => {
  const { start, myelin, ledger, folder } = project();
  const args = ["run", FIXTURES, "fragile", "--input", "1", "--id", randomUUID()];
  const first = start(...args);
  await expect.poll(ledger).toContain("second 1");
  first.child.kill("SIGINT");
  await first.says("The run is safe");
  writeFileSync(join(folder, "go"), "");
  expect(await first.done).toMatchObject({ code: 130 });
  expect(await myelin(...args)).toMatchObject({ code: 0, stdout: "24\n" });
});

test("input files and .env are read however they were saved, and a node's logging stays out of the result", async () => {
  const { myelin, folder } = project();
  writeFileSync(
    join(folder, ".env"),
    iconv.encode('# note\r\n  \r\nGREETING="grüß dich"\r\n', "utf-16le", { addBOM: true }),
  );
  const text = '{\r\n  "name": "Zoë’s café – 5 €"\r\n}\r\n';
  const forms = [
    ["utf-8", true],
    ["utf-16be", true],
    ["utf-16le", false],
    ["windows-1252", false],
  ];
  for (const [encoding, addBOM] of forms) {
    writeFileSync(join(folder, "input.json"), iconv.encode(text, encoding, { addBOM }));
    const result = await myelin("run", FIXTURES, "echo", "--input-file", "input.json");
    expect(json(result)).toEqual({ input: JSON.parse(text), greeting: "grüß dich" });
    expect(result.stderr).toContain("a node's own logging");
  }
});

test("each mistake gets one plain message", async () => {
  const { myelin, folder } = project();
  writeFileSync(join(folder, "photo.png"), Buffer.from("89504e470d0a1a0a0000000d49484452", "hex"));
  writeFileSync(join(folder, "empty.mjs"), "export const n = 1;");
  writeFileSync(join(folder, "broken.ts"), "export const = ;");
  writeFileSync(join(folder, "throws.mts"), "\nthrow new Error('no database');");
  for (const [args, code, ...texts] of [
    [["run", "nowhere.ts", "x"], 2, '"nowhere.ts"'],
    [["run", "empty.mjs", "x"], 2, "exports no runnable"],
    [["run", "broken.ts", "x"], 2, "broken.ts:1"],
    [["run", "throws.mts", "x"], 2, "no database (throws.mts:2)"],
    [["run", REFUND, "refnd"], 2, '"refnd"', 'Choose one of: "refund"'],
    [["run", REFUND, "refund", "--input", "{order"], 2, "--input is not valid JSON"],
    [["run", REFUND, "refund", "--input-file", "photo.png"], 2, '"photo.png"', "binary"],
    [["run", REFUND, "refund", "--input", '{"order":7}'], 1, "order: "],
    [["status", "ghost"], 1, 'no run "ghost"'],
    [["resume", "ghost", "--value", "1"], 1, 'no run "ghost"'],
    [["cancel", "ghost"], 1, 'no run "ghost"'],
    [["events", "ghost"], 1, 'no run "ghost"'],
    [["run", REFUND], 2, "missing required argument"],
  ]) {
    expectRefusal(await myelin(...args), code, ...texts);
  }
});

describe.skipIf(!hasPython)("in a terminal (these need python3 for the pseudo-terminal)", () => {
  test("it asks at the prompt, and asks again after an answer that is refused", async () => {
    const { type, says, done, output } = project().inTerminal(undefined, "run", FIXTURES, "quiz");
    for (const [index, answer] of ["two", "3", "4"].entries()) {
      await expect.poll(() => output.stdout.split("Answer (").length).toBe(index + 2);
      type(`${answer}\r`);
    }
    await says("must be even");
    expect(await done).toMatchObject({ code: 0, stdout: expect.stringMatching(/\b4\r\n$|m4\r\n$/) });
  });

  test("Ctrl-D leaves the run waiting", async () => {
    const { type, says, done } = project().inTerminal(undefined, "run", REFUND, "refund", ...order);
    await says("(y/n)");
    type("\u0004");
    expect(await done).toMatchObject({ code: 3 });
  });
});

test("fork retries a failed run in one command, and check names the run that a module would strand", async () => {
  const { myelin, folder } = project();
  const [name, id] = [randomUUID(), randomUUID()];
  const write = (file, node, more = "") =>
    writeFileSync(
      join(folder, file),
      `import { existsSync } from "node:fs";
      import { END, graph, retired, START } from ${JSON.stringify(join(ROOT, "dist/src/index.js"))};
      const build = (key) => graph("${name}")
        .addNode("load", (n) => existsSync("fixed") ? n : Promise.reject(new Error("broken")), { retry: { maximumAttempts: 1 } })
        .addNode(key, async (n, ctx) => n * (await ctx.interrupt("by?")))
        .addEdge(START, "load").addEdge("load", key).addEdge(key, END).compile();
      export const flow = build("${node}"); ${more}`,
    );
  write("old.mjs", "times");
  write("new.mjs", "multiply");
  write("both.mjs", "multiply", 'export const old = retired(build("times"));');
  expect((await myelin("run", "old.mjs", name, "--input", "2", "--id", id)).code).toBe(1);
  writeFileSync(join(folder, "fixed"), "");
  expect((await myelin("fork", id, "--id", `${id}-2`, "--module", "old.mjs")).code).toBe(3);

  const check = (module) => myelin("check", module, "--task-queue", name);
  await expect
    .poll(() => check("new.mjs"))
    .toMatchObject({
      code: 1,
      stderr: expect.stringContaining(`Run ${id}-2 would be stranded. The worker's code has no "times"`),
    });
  expect(await check("both.mjs")).toMatchObject({ code: 0, stdout: '{"checked":1,"stranded":[]}\n' });
  expect((await myelin("resume", `${id}-2`, "--value", "3", "--module", "both.mjs")).stdout).toBe("6\n");
  expectRefusal(await myelin("fork", id, "--before", "times"), 1, '"times" never ran');
  expect((await myelin("prune")).stdout).toBe('{"removed":0,"bytes":0,"skippedRuns":0}\n');
});
