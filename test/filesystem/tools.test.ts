import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { approval, assistantMessage, FILE_TOOL_NAMES, filesystem, localDisk, memoryFiles, setLanguage } from "myelin";
import { calls, inMemory } from "myelin/testing";
import { describe, expect, onTestFinished, test } from "vitest";
import { actor, simpleTool } from "../support/agents.ts";
import { startWorker, temporalClient } from "../support/engines.ts";
import { all, thrownBy } from "../support/helpers.ts";
import { skipIfFast } from "../support/needs.ts";
import { runAlone } from "../support/tools.ts";
import { diskWith, folderWith, pdfOf, toolsOf } from "./support.ts";

const backend = memoryFiles({ "z/a.txt": "hit\nmiss\nhit\n", "b.txt": "miss\nHit\nhit" });
const { use } = toolsOf({ backend });
const named = (options, name) => filesystem({ backend, ...options }).tools.find((tool) => tool.name === name);

test("what cannot work is refused when it is built", () => {
  const disk = localDisk();
  for (const [options, cause] of [
    [{}, "needs a backend"],
    [{ backend, shell: disk, streamingShell: disk }, "not both"],
    [{ backend, useMultiModalRead: true }, "multiModalRead"],
    [{ backend, tools: { execute: {} } }, '"execute"'],
    [{ backend, offload: { tokenLimit: 0 } }, "tokenLimit"],
  ]) {
    expect(thrownBy(() => filesystem(options)).message).toContain(cause);
  }
});

test("tools can be renamed, replaced and disabled, and only those that read are idempotent", () => {
  const { tools } = filesystem({ backend, shell: localDisk() });
  expect(tools.map(({ name }) => name)).toEqual(Object.values(FILE_TOOL_NAMES));
  expect(tools.flatMap(({ name, idempotent }) => (idempotent ? name : []))).toEqual([
    "ls",
    "read_file",
    "glob",
    "grep",
  ]);
  const customTool = simpleTool("mine", () => "");
  const config = {
    ls: { disable: true, customTool },
    readFile: { name: "", desc: "" },
    glob: { customTool, name: "ignored" },
    grep: { name: "find", desc: "Finds" },
  };
  const changed = filesystem({ backend, tools: config }).tools;
  expect(changed.map(({ name }) => name)).toEqual(["read_file", "write_file", "edit_file", "mine", "find"]);
  expect([changed[0].description, changed[4].description]).toEqual([tools[1].description, "Finds"]);
  onTestFinished(() => setLanguage("en"));
  setLanguage("zh");
  for (const { description } of tools) expect(description).toMatch(/\p{sc=Han}/u);
});

test.each([
  [undefined, "Help."],
  ["Mind the files.", "Help.\nMind the files."],
])("the prompt %j is appended to the instruction", async (customSystemPrompt, expected) => {
  const { agent, sent } = actor("a", ["ok"], {
    instruction: "Help.",
    middleware: [filesystem({ backend, customSystemPrompt })],
  });
  await inMemory().invoke(agent, "Hi");
  expect(sent()[0]).toBe(`system: ${expected}`);
});

test.each([
  ["ls", {}, "b.txt\nz"],
  ["glob", { pattern: "**/*.txt" }, "b.txt\nz/a.txt"],
  ["glob", { pattern: "*.md" }, "No files found"],
  ["read_file", { file_path: "z/a.txt", offset: 0, limit: -1 }, "     1\thit\n     2\tmiss\n     3\thit"],
  ["read_file", { file_path: "b.txt", offset: 2, limit: 1 }, "     2\tHit"],
  ["read_file", { file_path: "c" }, '[tool error] Cannot read "c": there is no such file or folder.'],
  ["write_file", { file_path: "c", content: "" }, "Updated file c"],
  [
    "edit_file",
    { file_path: "b.txt", old_string: "miss", new_string: "" },
    "Successfully replaced the string in 'b.txt'",
  ],
  ["grep", { pattern: "hit", output_mode: "other" }, "Found 2 files\n/z/a.txt\n/b.txt"],
  ["grep", { pattern: "hit", offset: 1 }, "Found 2 files\n/b.txt"],
  ["grep", { pattern: "Hit" }, "Found 1 file\n/b.txt"],
  ["grep", { pattern: "x" }, "No files found"],
  ["grep", { pattern: "hit", output_mode: "content", offset: 1, head_limit: 1 }, "/z/a.txt:3:hit"],
  ["grep", { pattern: "Hit", output_mode: "content", "-n": false, "-B": 1 }, "/b.txt:miss\n/b.txt:Hit"],
  ["grep", { pattern: "Hit", output_mode: "content", "-C": 0, "-A": 1 }, "/b.txt:2:Hit"],
  ["grep", { pattern: "x", output_mode: "content" }, "No matches found"],
  [
    "grep",
    { pattern: "hit", output_mode: "count", "-i": true, head_limit: 1 },
    "/b.txt:2\n\nFound 4 total occurrences across 2 files.",
  ],
  ["grep", { pattern: "Hit", output_mode: "count", "-C": 1 }, "/b.txt:1\n\nFound 1 total occurrence across 1 file."],
  ["grep", { pattern: "x", output_mode: "count" }, "No matches found\n\nFound 0 total occurrences across 0 files."],
])("%s %j", async (name, input, expected) => {
  expect(await use(name, input)).toBe(expected);
});

test("read_file stops at 2000 lines, and says so if the backend has nothing", async () => {
  const long = toolsOf({ backend: memoryFiles({ long: "x\n".repeat(3000) }) });
  expect(await long.use("read_file", { file_path: "long" })).toMatch(/\n {2}2000\tx$/);
  const empty = toolsOf({ backend: { ...backend, read: async () => null } });
  expect(await empty.use("read_file", { file_path: "a" })).toBe("No content found at path: a");
});

test("execute notes a failure, a truncation and silence", async () => {
  const [failed, cut] = ["[Command failed with exit code 2]", "[Output was truncated due to size limits]"];
  const silent = "[Command executed successfully with no output]";
  const whole = (result) => runAlone(named({ shell: { execute: async () => result } }, "execute"));
  expect(await whole({ output: "a", exitCode: 2, truncated: true })).toBe(`a\n${failed}\n${cut}`);
  expect(await whole({ output: "", exitCode: 0 })).toBe(silent);
  const streamed = (...results) =>
    all(runAlone(named({ streamingShell: { executeStreaming: () => results } }, "execute")));
  expect(await streamed({ output: "" }, { output: "a", truncated: true, exitCode: 2 }, { output: "b" })).toEqual([
    "a",
    `\n${cut}`,
    "b",
    `\n${failed}`,
  ]);
  expect(await streamed({ output: "", exitCode: 0 })).toEqual([silent]);
  const real = toolsOf({ backend, streamingShell: diskWith({}) });
  expect(await real.use("execute", { command: "printf a; exit 2" })).toBe(`a\n${failed}`);
});

describe("a multimodal read", () => {
  test("gives images, pages of PDFs and text", async () => {
    skipIfFast();
    const png = Buffer.from("89504e470d0a1a0a0000", "hex");
    const pages = Array.from({ length: 21 }, (_, n) => `Page ${n + 1}`);
    const disk = diskWith({
      "a.png": png,
      "long.pdf": await pdfOf(pages),
      "short.pdf": await pdfOf(["x"]),
      "a.txt": "text",
    });
    const { message, use } = toolsOf({ backend: disk, useMultiModalRead: true });
    const partsOf = async (input) => (await message("read_file", input)).parts;
    expect(await partsOf({ file_path: "a.png" })).toEqual([
      { type: "image", mimeType: "image/png", data: png.toString("base64") },
    ]);
    expect(await partsOf({ file_path: "short.pdf" })).toMatchObject([{ type: "file", mimeType: "application/pdf" }]);
    const [{ data }] = await partsOf({ file_path: "long.pdf", pages: "20-25" });
    expect(await diskWith({ cut: Buffer.from(data, "base64") }).read({ filePath: "cut" })).toEqual({
      content: "Page 20\n\nPage 21",
    });
    expect(await use("read_file", { file_path: "a.txt" })).toBe("     1\ttext");
    expect(await use("read_file", { file_path: "long.pdf" })).toContain("has 21 pages, so choose");
    expect(await use("read_file", { file_path: "short.pdf", pages: "2" })).toContain("no page 2");
    for (const pages of ["0", "3-2", "1-21", "x", "1-"]) {
      expect(await use("read_file", { file_path: "long.pdf", pages })).toMatch(/^Invalid pages/);
    }
  });

  test.each([
    [{ data: "" }, "no data"],
    [{ mimeType: "" }, "no MIME type"],
    [{ type: "audio" }, "unknown type"],
  ])("fails on a part with %j", async (flaw, cause) => {
    const parts = [{ type: "image", mimeType: "image/png", data: "AA==", ...flaw }];
    const reader = { ...backend, multiModalRead: async () => ({ content: "loses", parts }) };
    expect(await toolsOf({ backend: reader, useMultiModalRead: true }).use("read_file", { file_path: "a" })).toContain(
      cause,
    );
  });

  test("is noted in the default description only", () => {
    const options = { backend: localDisk(), useMultiModalRead: true };
    expect(named(options, "read_file").description).toContain("pages");
    expect(named({}, "read_file").parameters.properties).not.toHaveProperty("pages");
    expect(named({ ...options, tools: { readFile: { desc: "Mine" } } }, "read_file").description).toBe("Mine");
  });
});

describe("offloading", () => {
  const echo = simpleTool("echo", ({ text }) => text);
  const twice = simpleTool("twice", async function* ({ text }) {
    yield* [text, text];
  });

  test("saves a result over the limit whole, inside the root, and shows its start", async () => {
    const root = folderWith();
    const { use, reply } = toolsOf({ backend: localDisk({ root }), offload: true }, [echo, twice]);
    const atLimit = "x".repeat(80_000);
    expect(await use("echo", { text: atLimit })).toBe(atLimit);
    expect(await toolsOf({ backend }, [twice]).use("twice", { text: atLimit })).toHaveLength(160_000);
    const text = `${"y".repeat(2000)}\n`.repeat(30);
    const notice = await use("twice", { text });
    expect(notice).toMatch(/call c0 .* \/large_tool_result\/c0\n.*read_file/);
    expect(notice.split("\n").slice(2)).toEqual(Array.from({ length: 10 }, (_, n) => `${n + 1}: ${"y".repeat(1000)}`));
    expect(await use("twice", { text: atLimit })).toMatch(/large_tool_result\/c0-\w+\n/);
    const folder = join(root, ".myelin/large_tool_result");
    expect(readFileSync(join(folder, "c0"), "utf8")).toBe(text + text);
    const toolCalls = [{ id: "../../x", name: "twice", arguments: JSON.stringify({ text }) }];
    await reply(assistantMessage("", { toolCalls }));
    expect([readdirSync(root), readdirSync(folder).length]).toEqual([[".myelin"], 3]);
  });

  test.each([
    ["in memory", () => ({ backend: memoryFiles() })],
    ["on disk", () => ({ backend: diskWith({}) })],
    [
      "at a path of one's own",
      (root = folderWith()) => ({ backend: localDisk({ root }), path: ({ id }) => `${root}/trunc/${id}` }),
    ],
  ])("lets a model page through it all, one huge line too, %s", async (_, setUp) => {
    const { backend, path } = setUp();
    const text = `first\n${"0123456789".repeat(25)}\nlast`;
    let [file_path, seen] = ["", ""];
    const readOn = (messages) => {
      const { content, toolName } = messages.at(-1);
      if (toolName === "echo") file_path = /saved at (.*)/.exec(content)[1];
      else seen += content.replace(/^ +\d+\t|\n\[There is more.*/gm, "");
      const [more, offset = 1, column = 1] = /offset=(\d+)(?:, column=(\d+))?/.exec(content) ?? [];
      if (toolName !== "echo" && !more) return assistantMessage("done");
      return calls("read_file", { file_path, offset: Number(offset), column: Number(column) });
    };
    const middleware = [filesystem({ backend, offload: { tokenLimit: 25, path } })];
    const { agent } = actor("pager", [calls("echo", { text }), ...Array(8).fill(readOn)], {
      tools: [echo],
      middleware,
    });
    expect((await inMemory().invoke(agent, "Go")).text).toBe("done");
    expect(seen.replaceAll("\n", "")).toBe(text.replaceAll("\n", ""));
  });

  test("fails the call if the path or the write fails", async () => {
    for (const [path, cause] of [
      [() => Promise.reject(new Error("no path")), "no path"],
      [() => "../out", "outside the root"],
    ]) {
      const { use } = toolsOf({ backend: diskWith({}), offload: { tokenLimit: 1, path } }, [echo]);
      expect(await use("echo", { text: "too long" })).toMatch(new RegExp(`^\\[tool error\\].*${cause}`));
    }
  });
});

test("files in memory belong to their run, outlast its worker, and lose no parallel change", async () => {
  const build = (script) => {
    const backend = memoryFiles({ list: "a b" });
    return {
      backend,
      ...actor("keeper", script, { middleware: [approval({ tools: ["grep"] }), filesystem({ backend })] }),
    };
  };
  const edit = (old_string) => ["edit_file", { file_path: "list", old_string, new_string: "x" }];
  const write = (file_path) => ["write_file", { file_path, content: "x" }];
  const first = build([
    calls(write("one"), write("two"), edit("a"), edit("b")),
    calls("grep", { pattern: "x", output_mode: "content" }),
  ]);
  const client = await temporalClient();
  const worker = await startWorker(client, [first.agent]);
  const run = await client.start(first.agent, "Go");
  const [open] = await run.waitForInterrupts();
  await worker.shutdown();
  const second = build(["done"]);
  await startWorker(client, [second.agent]);
  await run.resume(open.id, { approved: true });
  await run.result();
  expect(second.sent().at(-1)).toBe("tool: /list:1:x x\n/one:1:x\n/two:1:x");
  expect(await first.backend.lsInfo({})).toMatchObject([{ path: "list" }]);
});
