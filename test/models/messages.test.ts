import {
  assistantMessage,
  blocksOf,
  concatMessages,
  normalizeMessage,
  placeholder,
  promptTemplate,
  systemMessage,
  userMessage,
} from "myelin";
import { describe, expect, test } from "vitest";

const text = (words) => ({ type: "text", text: words });
const image = { type: "image", url: "https://example.test/a.png" };
const signed = { type: "reasoning", text: "hm", extra: { claude: { type: "thinking", signature: "sig" } } };
const call = { id: "c", name: "f", arguments: "{}" };
const callBlock = { type: "tool-call", ...call };
const search = { type: "server-tool-call", id: "s", name: "web_search", arguments: "{}" };
const found = { type: "server-tool-result", toolCallId: "s", result: [] };
const rich = [signed, text("Looking. "), search, found, text("Found."), callBlock];

describe("the two forms", () => {
  test("blocks that the flat fields can hold are not stored, and can still be read", () => {
    const blocks = [{ type: "reasoning", text: "hm" }, text("Hi"), image, callBlock];
    const message = assistantMessage(blocks, { name: "n" });
    expect(message).toStrictEqual({
      role: "assistant",
      name: "n",
      content: "Hi",
      reasoning: "hm",
      parts: [image],
      toolCalls: [call],
    });
    expect(blocksOf(message)).toEqual(blocks);
    expect(normalizeMessage(message)).toBe(message);
  });

  test.each([
    ["signed reasoning", [signed, text("a")], "a"],
    ["a provider's tools", [search, found, text("a")], "a"],
    ["text between media", [text("a"), image, text("b")], "ab"],
  ])("%s keeps its blocks beside the flat fields", (_title, blocks, content) => {
    for (const empty of [{}, { content: "" }]) {
      const message = normalizeMessage({ role: "assistant", blocks, ...empty });
      expect(message).toMatchObject({ content, blocks });
      expect(normalizeMessage(JSON.parse(JSON.stringify(message)))).toEqual(message);
    }
  });

  test("a tool result as a block is a tool message", () => {
    const result = { toolCallId: "c", toolName: "f", content: "ok", parts: [image] };
    const blocks = [{ type: "tool-result", ...result }];
    expect(userMessage(blocks)).toEqual({ role: "tool", ...result });
    expect(normalizeMessage({ role: "tool", content: "edited", blocks }).content).toBe("edited");
  });

  test.each([
    [{ content: "Edited" }, [signed, search, found, text("Edited"), callBlock]],
    [{ content: "" }, [signed, search, found, callBlock]],
    [{ reasoning: "other" }, [{ type: "reasoning", text: "other" }, ...rich.slice(1)]],
    [{ reasoning: undefined }, rich.slice(1)],
    [{ toolCalls: undefined }, rich.slice(0, -1)],
    [{ toolCalls: [{ ...call, id: "d" }] }, [...rich.slice(0, -1), { ...callBlock, id: "d" }]],
    [{ parts: [image, text("note")] }, [...rich.slice(0, -1), image, text("note"), callBlock]],
  ])("the edit %j wins over the blocks", (edit, blocks) => {
    const stored = JSON.parse(JSON.stringify({ ...assistantMessage(rich), ...edit }));
    expect(blocksOf(stored)).toEqual(blocks);
    expect(blocksOf(normalizeMessage(stored))).toEqual(blocks);
  });

  test("a call that was removed from a message with nothing else in it stays removed", () => {
    const { toolCalls, ...emptied } = assistantMessage([{ ...signed, text: "" }, callBlock]);
    expect(toolCalls).toEqual([call]);
    expect(normalizeMessage(emptied).toolCalls).toBeUndefined();
    expect(blocksOf(emptied)).toEqual([{ ...signed, text: "" }]);
  });
});

describe("joining", () => {
  test("chunks of both forms keep their order, and a signature ends its block", () => {
    const chunks = [
      assistantMessage("", { reasoning: "h" }),
      { role: "assistant", blocks: [{ ...signed, text: "m" }] },
      assistantMessage([signed]),
      assistantMessage("Look"),
      assistantMessage([text("ing. "), search]),
      assistantMessage([found]),
      assistantMessage("Found."),
      assistantMessage([{ ...callBlock, arguments: "{", index: 0 }]),
      assistantMessage("", { toolCalls: [{ id: "", name: "", arguments: "}", index: 0 }] }),
    ];
    const whole = concatMessages(chunks);
    expect(whole).toMatchObject({ content: "Looking. Found.", reasoning: "hmhm", toolCalls: [call] });
    expect(whole.blocks).toEqual([signed, ...rich]);
    expect(concatMessages([whole])).toEqual(whole);
  });

  test("plain text in blocks is stored once", () => {
    const chunks = ["a", "b"].map((piece) => ({ role: "assistant", content: "", blocks: [text(piece)] }));
    expect(concatMessages(chunks)).toEqual(assistantMessage("ab"));
  });
});

test("a template fills text blocks where they stand, and splices messages of either form", () => {
  const template = promptTemplate([
    systemMessage("{{{topic}}}"),
    placeholder("examples", { optional: true }),
    placeholder("history"),
    userMessage([text("Is {a} "), image, text("like {b}?")]),
  ]);
  const history = [{ role: "user", content: "", blocks: [text("{as is}")] }];
  expect(template({ topic: "art", history, a: "{b}", b: 2 })).toEqual([
    systemMessage("{art}"),
    userMessage("{as is}"),
    userMessage([text("Is {b} "), image, text("like 2?")]),
  ]);
  expect(() => template({ topic: "art", history, a: 1 })).toThrow('variable "b"');
  expect(() => template({ topic: "art", a: 1, b: 2 })).toThrow('variable "history"');
});
