import { readdirSync } from "node:fs";
import {
  assistantMessage,
  localDisk,
  memoryFiles,
  multimodal,
  reduction,
  safeTools,
  setLanguage,
  toolMessage,
  userMessage,
} from "myelin";
import { calls } from "myelin/testing";
import { describe, expect, onTestFinished, test } from "vitest";
import { actor, simpleTool } from "../support/agents.ts";
import { inProcess, onTemporal } from "../support/engines.ts";
import { scratchFolder } from "../support/helpers.ts";
import { asking } from "../support/tools.ts";

const image = { type: "image", data: "AAAA", mimeType: "image/png" };
const callWithId = (id, name = "big") => assistantMessage("", { toolCalls: [{ id, name, arguments: "{}" }] });
const resultsIn = (model, turn = -1) => model.requests.at(turn).messages.filter(({ role }) => role === "tool");

function onDisk() {
  const root = scratchFolder();
  const backend = localDisk({ root });
  const files = () =>
    readdirSync(root, { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile())
      .map(({ parentPath, name }) => `${parentPath}/${name}`.slice(root.length + 1))
      .sort();
  return { backend, files, read: async (filePath) => (await backend.read({ filePath })).content };
}

describe("truncating", () => {
  async function truncating(run, options = {}, script = [asking("big")]) {
    const disk = onDisk();
    const { agent, model } = actor("a", [...script, "Done"], {
      tools: [simpleTool("big", run), simpleTool("other", run)],
      middleware: [safeTools(), reduction({ backend: disk.backend, maxLengthForTrunc: 10, ...options })],
    });
    await (await inProcess()).invoke(agent, "Go");
    const results = resultsIn(model);
    return { ...disk, results, text: results[0].content };
  }

  test("a long result is saved, and the model gets its size, its place and both ends", async () => {
    const { text, read } = await truncating(() => "01234-middle-56789", { root: "kept", readTool: "open" });
    expect(text).toMatch(/^\[.* 18 characters.* kept\/trunc\/c0 .*open.*\]\n\n.*\n01234\n\n.*\n56789$/);
    expect(await read("kept/trunc/c0")).toBe("01234-middle-56789");
  });

  test.each([
    [50_000, []],
    [50_001, [".myelin/tool_results/trunc/c0"]],
  ])("by default, of %i characters it saves %j", async (length, saved) => {
    const { text, files } = await truncating(() => "x".repeat(length), { maxLengthForTrunc: undefined });
    expect([files(), text.startsWith("x")]).toEqual([saved, saved.length === 0]);
  });

  test("JSON counts as its text, media stays, and no character is cut in two", async () => {
    const json = await truncating(() => ({ list: [1, 2, 3] }));
    expect(await json.read(".myelin/tool_results/trunc/c0")).toBe('{"list":[1,2,3]}');
    const { results, text } = await truncating(() => multimodal("😀".repeat(10), image));
    expect([results[0].parts, text.isWellFormed(), text.match(/😀/gu).length]).toEqual([[image], true, 4]);
  });

  test.each([
    ["ends", undefined, /^0123456789\n\[.* 18 characters.*trunc\/c0 .*\]$/],
    ["fails", new Error("broke"), /^0123456789\n\[.*trunc\/c0 .*\]\n\[tool error\] broke$/],
  ])("a stream that %s flows up to the limit, and then has a notice", async (_how, error, expected) => {
    const { text, read } = await truncating(async function* () {
      yield* ["012345", "6789ab", "cdefgh"];
      if (error) throw error;
    });
    expect(text).toMatch(expected);
    expect(await read(".myelin/tool_results/trunc/c0")).toBe("0123456789abcdefgh");
  });

  test("a call id chooses no path, and one that comes again overwrites nothing", async () => {
    let count = 0;
    const script = ["../../README.md", "same", "same"].map((id) => callWithId(id));
    const { results, files, read } = await truncating(() => `long result ${++count}`, {}, script);
    expect(files()).toEqual(Array(3).fill(expect.stringMatching(/^\.myelin\/tool_results\/trunc\/[\w-]+$/)));
    const saved = await Promise.all(results.map(({ content }) => read(/\.myelin\S+/.exec(content)[0])));
    expect(saved).toEqual(["long result 1", "long result 2", "long result 3"]);
  });

  test.each([
    [{ tools: { big: { skipTruncation: true } } }],
    [{ tools: { big: { maxLengthForTrunc: 99 } } }],
    [{ skipTruncation: true, tools: { other: { skipTruncation: false } } }],
  ])("%j spares one tool and not the other", async (options) => {
    const { text, files } = await truncating(() => "a long result", options, [asking("big", "other")]);
    expect([text, files()]).toEqual(["a long result", [".myelin/tool_results/trunc/c1"]]);
  });

  test("its notice follows the language", async () => {
    setLanguage("zh");
    onTestFinished(() => setLanguage("en"));
    expect((await truncating(() => "a long result")).text).toMatch(/^\[\p{sc=Han}.*trunc\/c0/u);
  });
});

describe("clearing", () => {
  const LONG = "x".repeat(4000);
  const round = (id, name) => [callWithId(id, name), toolMessage(`${id}${LONG}`, { toolCallId: id })];
  const history = [userMessage("Go"), ...round("r1", "big"), ...round("r2", "other"), ...round("r3", "big")];
  async function clearing(options, messages = history) {
    const disk = onDisk();
    const { agent, model } = actor("a", ["Done"], {
      middleware: [reduction({ backend: disk.backend, maxTokensForClear: 3000, ...options })],
    });
    await (await inProcess()).invoke(agent, { messages });
    const results = resultsIn(model);
    const cleared = results.filter(({ content }) => !content.endsWith(LONG)).map(({ toolCallId }) => toolCallId);
    return { ...disk, results, cleared };
  }

  test.each([
    [{}, ["r1", "r2"]],
    [{ keepRounds: 2 }, ["r1"]],
    [{ keepRounds: 0 }, ["r1", "r2", "r3"]],
    [{ keepRounds: 4 }, []],
    [{ maxTokensForClear: 3100 }, []],
    [{ maxTokensForClear: undefined, countTokens: () => 159_999 }, []],
    [{ maxTokensForClear: undefined, countTokens: () => 160_000 }, ["r1", "r2"]],
    [{ clearAtLeastTokens: 1900 }, ["r1", "r2"]],
    [{ clearAtLeastTokens: 2000 }, []],
    [{ skipClear: true }, []],
    [{ tools: { big: { skipClear: true } } }, ["r2"]],
  ])("%j clears and saves %j", async (options, expected) => {
    const { cleared, files } = await clearing(options);
    expect([cleared, files()]).toEqual([expected, expected.map((id) => `.myelin/tool_results/clear/${id}`)]);
  });

  test("a placeholder leads to the text, if there is a backend, and holds no media", async () => {
    const { results, read } = await clearing({}, history.with(2, { ...history[2], parts: [image] }));
    expect(await read(/\.myelin\S+/.exec(results[0].content)[0])).toBe(`r1${LONG}`);
    expect(results[0].parts).toBeUndefined();
    const without = await clearing({ backend: undefined, skipTruncation: true });
    expect(without.results[0].content).toBe("[This old result was cleared to make room.]");
  });

  test("on Temporal each result is cleared once, into the run's own files", async () => {
    const backend = memoryFiles();
    const list = simpleTool("list", async (_input, ctx) =>
      (await backend.lsInfo({ path: ".myelin/tool_results/clear" }, ctx)).map(({ size }) => size),
    );
    const { agent, model } = actor("a", [calls("big"), calls("big"), calls("big"), calls("list"), "Done"], {
      tools: [simpleTool("big", () => LONG), list],
      middleware: [reduction({ backend, maxTokensForClear: 1 })],
    });
    const { messages } = await (await onTemporal(agent)).invoke(agent, "Go");
    expect(resultsIn(model).at(-1).content).toBe("[4000,4000]");
    expect(resultsIn(model)[0]).toEqual(resultsIn(model, 2)[0]);
    expect(messages[2].content).toBe(LONG);
  });
});

test("bad options are refused at once", () => {
  const backend = memoryFiles();
  expect(() => reduction({})).toThrow("needs a backend");
  expect(() => reduction({ backend, keepRounds: -1 })).toThrow("keepRounds");
  expect(() => reduction({ backend, tools: { big: { maxLengthForTrunc: 0 } } })).toThrow('of reduction of "big"');
});
