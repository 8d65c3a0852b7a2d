import { assistantMessage, concatChunks, concatMessages, toolMessage, userMessage } from "myelin";
import { expect, test } from "vitest";

test.each([
  [[[1, 2]], [1, 2]],
  [["a", "b"], "ab"],
  [[1, 2], 2],
  [[true, false], false],
  [
    [
      { a: "x", n: { b: 1 } },
      { a: "y", n: { b: 2, c: "z" } },
    ],
    { a: "xy", n: { b: 2, c: "z" } },
  ],
  [[[], [1], null], [1]],
  [[JSON.parse('{"__proto__":"a"}'), JSON.parse('{"__proto__":"b"}')], JSON.parse('{"__proto__":"ab"}')],
])("%j join to %j", (chunks, whole) => {
  expect(JSON.stringify(concatChunks(chunks))).toBe(JSON.stringify(whole));
});

const result = (content) => toolMessage(content, { toolCallId: "c" });

test.each([
  [[], "there were none"],
  [["a", 1], "a string and a number"],
  [[{ k: "a" }, { k: {} }], "a string and an object"],
  [[[1], [2]], "more than one"],
  [[assistantMessage("a"), userMessage("b")], "role differs"],
  [[result("a"), toolMessage("b", { toolCallId: "d" })], "toolCallId differs"],
  [[assistantMessage("a"), null], "chunk 1 of a message is null"],
  [[[result("a")], [null, result("b")]], "differ in length"],
])("%j do not join", (chunks, problem) => {
  expect(() => concatChunks(chunks)).toThrow(problem);
});

test("messages join field by field", () => {
  const usage = (inputTokens, outputTokens) => ({ inputTokens, outputTokens, totalTokens: inputTokens + outputTokens });
  expect(
    concatMessages([
      assistantMessage("Hel", {
        reasoning: "h",
        name: "n",
        meta: { usage: usage(5, 1), logProbs: [1] },
        extra: { k: "a" },
      }),
      assistantMessage("lo", { reasoning: "m", toolCalls: [{ id: "x", name: "f", arguments: '{"a"', index: 0 }] }),
      assistantMessage("", {
        toolCalls: [{ id: "y", name: "g", arguments: "", index: 1 }],
        meta: { finishReason: "tool_calls" },
      }),
      assistantMessage("", {
        toolCalls: [{ id: "", name: "", arguments: ":1}", index: 0 }],
        meta: { finishReason: "", usage: usage(4, 3), logProbs: [2] },
        extra: { k: "b" },
      }),
    ]),
  ).toEqual({
    role: "assistant",
    name: "n",
    content: "Hello",
    reasoning: "hm",
    toolCalls: [
      { id: "x", name: "f", arguments: '{"a":1}' },
      { id: "y", name: "g", arguments: "{}" },
    ],
    meta: { finishReason: "tool_calls", usage: { inputTokens: 5, outputTokens: 3, totalTokens: 7 }, logProbs: [1, 2] },
    extra: { k: "ab" },
  });
});
