import { agentsMd, localDisk, memoryFiles, setLanguage, summarization, turnLoop } from "myelin";
import { calls, says, scripted } from "myelin/testing";
import { expect, onTestFinished, test } from "vitest";
import { actor, simpleTool } from "../support/agents.ts";
import { inProcess, onTemporal } from "../support/engines.ts";
import { failureOf } from "../support/helpers.ts";
import { folderWith } from "../support/skills.ts";

const RULES = expect.stringMatching(/^user: .*\n\n<file path="AGENTS.md">\nBe brief\.\n<\/file>$/);
const echo = simpleTool("echo", () => "echoed");

async function reading(contents, options = {}) {
  const warnings = [];
  const backend = localDisk({ root: folderWith(contents) });
  const onWarning = ({ reason, path }) => warnings.push(`${reason} ${path}`);
  const { agent, sent } = actor("a", ["Hi"], {
    instruction: "Help.",
    middleware: [agentsMd({ backend, files: ["AGENTS.md"], onWarning, ...options })],
  });
  await (await inProcess()).invoke(agent, "Go");
  const paths = [...sent()[1].matchAll(/<file path="(.*)">/g)].map(([, path]) => path);
  return { sent: sent(), paths, warnings };
}

test.each([
  ["plain", "Be brief.\n"],
  ["UTF-16 with CRLF", Buffer.from("\uFEFFBe brief.\r\n", "utf16le")],
])("a %s file comes before the first user message", async (_kind, content) => {
  expect((await reading({ "AGENTS.md": content })).sent).toEqual(["system: Help.", RULES, "user: Go"]);
});

test("files come in order and once, each followed by its imports, which are relative to it", async () => {
  const { paths, warnings } = await reading(
    {
      "AGENTS.md": "See @docs/style.md, (@café.txt) and @docs/Makefile. 另见@notes.yml。",
      "docs/style.md": "@./more.toml @../café.txt",
      "docs/more.toml": "a = 1",
      "docs/Makefile": "all:",
      "café.txt": "Hot",
      "notes.yml": "a: 1",
      "last.md": "End",
    },
    { files: ["AGENTS.md", "last.md", "./AGENTS.md"] },
  );
  expect([paths.join(" "), warnings]).toEqual([
    "AGENTS.md docs/style.md docs/more.toml café.txt docs/Makefile notes.yml last.md",
    [],
  ]);
});

test("people, addresses and code are no imports", async () => {
  const text = "Ask @ada or ada@notes.md about @main.ts, https://a.example/@b/c, `@types/node`\n```\n@scope/name\n```";
  expect(await reading({ "AGENTS.md": text })).toMatchObject({ paths: ["AGENTS.md"], warnings: [] });
});

test("a missing file, a cycle and a sixth level warn", async () => {
  const levels = Object.fromEntries([1, 2, 3, 4, 5, 6].map((level) => [`${level}.md`, `@${level + 1}.md`]));
  const { paths, warnings } = await reading({ "AGENTS.md": "@gone.md @b.md @1.md", "b.md": "@AGENTS.md", ...levels });
  expect(paths.join(" ")).toBe("AGENTS.md b.md 1.md 2.md 3.md 4.md 5.md");
  expect(warnings).toEqual(["missing gone.md", "cycle AGENTS.md", "depth 6.md"]);
  expect(await reading({})).toMatchObject({ sent: ["system: Help.", "user: Go"], warnings: ["missing AGENTS.md"] });
});

test("any other error fails the run, and names the file that imports", async () => {
  expect(await failureOf(reading({ "AGENTS.md": "@../outside.md" }))).toMatchObject({
    code: "OUTSIDE_ROOT",
    message: expect.stringContaining('"../outside.md", which "AGENTS.md" imports'),
  });
});

test.each([
  [1, ["a.md"]],
  [9, ["a.md"]],
  [10, ["a.md", "b.md"]],
  [11, ["a.md", "b.md", "c.md"]],
])("a budget of %i bytes takes %j, whole", async (maxBytes, expected) => {
  const contents = { "a.md": "abcd", "b.md": "ééé", "c.md": "c" };
  const files = Object.keys(contents);
  const { sent, paths, warnings } = await reading(contents, { files, maxBytes });
  expect([paths, warnings]).toEqual([expected, files.slice(expected.length).map((path) => `budget ${path}`)]);
  expect(sent[1]).toContain("\nabcd\n");
});

test("it is read once a run, outlasts a summary, and never enters a long conversation", async () => {
  const files = memoryFiles({ "AGENTS.md": "Be brief." });
  let reads = 0;
  const backend = { read: (request, ctx) => ++reads && files.read(request, ctx) };
  const { agent, sent } = actor("a", [calls("echo"), "One", "Two"], {
    tools: [echo],
    middleware: [
      agentsMd({ backend, files: ["AGENTS.md"] }),
      summarization({ model: scripted([says("We echoed.")]), maxMessages: 4 }),
    ],
  });
  const chat = turnLoop({ name: "chat", agent });
  const loop = await (await onTemporal(chat)).turnLoop(chat, { id: crypto.randomUUID() });
  await (await loop.push("First")).end();
  expect([reads, sent()]).toEqual([1, [RULES, "user: First", "assistant: ", "tool: echoed"]]);
  await (await loop.push("Second")).end();
  // The second run reads twice: the summary is a wait, after which the hooks of that turn are entered again.
  expect([reads, sent()]).toEqual([3, [RULES, expect.stringContaining("We echoed.")]]);
  expect(JSON.stringify(await loop.messages())).not.toContain("Be brief");
});

test("its lead follows the language", async () => {
  setLanguage("zh");
  onTestFinished(() => setLanguage("en"));
  expect((await reading({ "AGENTS.md": "Be brief." })).sent[1]).toMatch(/^user: \p{sc=Han}.*Be brief/su);
});

test("bad options are refused at once", () => {
  const backend = memoryFiles();
  expect(() => agentsMd({ files: ["AGENTS.md"] })).toThrow("needs a backend");
  expect(() => agentsMd({ backend, files: "AGENTS.md" })).toThrow("a list of paths");
  expect(() => agentsMd({ backend, files: ["AGENTS.md"], maxBytes: 0 })).toThrow("maxBytes");
});
