// Random histories, as several providers, middleware and trimming may leave them, against each service's rules.

import { createGoogleGenerativeAI } from "@ai-sdk/google";
import fc from "fast-check";
import { assistantMessage, claude, fromAiSdk, openai, toolMessage, userMessage } from "myelin";
import { expect, onTestFinished, test, vi } from "vitest";
import { failureOf } from "../support/helpers.ts";
import { IS_FAST } from "../support/needs.ts";
import * as rules from "./wire-rules.ts";

const baseURL = "http://127.0.0.1:1";
const apiKey = "key";

const text = fc.constantFrom("", " ", "plain", "an emoji 😀", "cut 😀".slice(0, -1), "😀 tail".slice(1));
const id = fc.constantFrom("call_1", "abcdefghi", "look:0", "toolu_01WQCHVjJ2fKREbVFktxMWqQ", "x".repeat(70), "", "ид");
const media = fc.constantFrom(
  { type: "image", data: "iVBORw0KGgo=", mimeType: "image/jpeg" },
  { type: "image", url: "https://example.test/a.png" },
  { type: "image", data: btoa("<svg/>"), mimeType: "image/svg+xml" },
  { type: "image", data: "AAAA", mimeType: "image/tiff" },
  { type: "image" },
  { type: "audio", data: "AAAA", mimeType: "audio/ogg" },
  { type: "video", url: "https://example.test/a.mp4" },
  { type: "file", data: "AAAA", mimeType: "application/pdf", name: "a.pdf" },
  { type: "file", data: "AAAA", mimeType: "application/zip" },
);
const call = fc.record({
  id,
  name: fc.constantFrom("look", "files.read"),
  arguments: fc.constantFrom("{}", "", '{"at":"pier"}', '{"at": "pi', "[1]", "null", '{"at":"\\ud83d"}'),
});
const kept = (extraKey, fields) => ({ extra: { [extraKey]: fields } });
const ownBlock = fc.constantFrom(
  { type: "reasoning", text: "unsigned" },
  { type: "reasoning", text: "hm", ...kept("claude", { type: "thinking", signature: "s" }) },
  {
    type: "reasoning",
    text: "",
    ...kept("responses", { origin: baseURL, item: { type: "reasoning", id: "rs_1", encrypted_content: "e" } }),
  },
  { type: "text", text: "linked", ...kept("responses", { origin: baseURL, item: { id: "msg_1" } }) },
  { type: "opaque", ...kept("another", { type: "mystery" }) },
);
const optional = (fields) => fc.record(fields, { requiredKeys: [] });
const parts = fc.array(media, { maxLength: 2 });
const result = (toolCallId) =>
  fc.tuple(text, optional({ parts })).map(([said, more]) => toolMessage(said, { toolCallId, ...more }));
const reply = fc
  .tuple(
    fc.array(ownBlock, { maxLength: 2 }),
    text,
    fc.array(call, { maxLength: 3 }),
    optional({ name: fc.constant("an agent"), meta: fc.constant({ finishReason: "stop" }) }),
  )
  .map(([own, said, calls, more]) =>
    assistantMessage(
      [...own, { type: "text", text: said }, ...calls.map((one) => ({ type: "tool-call", ...one }))],
      more,
    ),
  );
const piece = fc.oneof(
  fc.record(
    { role: fc.constantFrom("user", "user", "system"), content: text, parts },
    { requiredKeys: ["role", "content"] },
  ),
  reply,
  id.chain(result),
  reply.chain((one) => fc.tuple(fc.constant(one), ...(one.toolCalls ?? []).map((made) => result(made.id)))),
);
/** The media of the newest message is refused and not mended, so that message has none. */
const history = fc.tuple(fc.array(piece, { maxLength: 8 }), fc.nat()).map(([pieces, place]) => {
  const messages = pieces.flat();
  messages.splice(place % (messages.length + 1), 0, userMessage("A question."));
  return messages.at(-1).role === "user" && messages.at(-1).parts ? [...messages, userMessage("And?")] : messages;
});

const option = (key) => ({
  type: "object",
  properties: { kind: { const: key }, [key]: { type: "string" } },
  required: ["kind", key],
});
const tools = [
  {
    name: "look",
    description: "Cut 😀".slice(0, -1),
    parameters: { oneOf: [option("a"), { $ref: "#/$defs/b" }], $defs: { b: option("b") } },
  },
  {
    name: "files.read",
    description: "d",
    parameters: { allOf: [option("c"), { properties: { d: { type: "number" } } }] },
  },
];

/** Gives the body of the one request that the model makes. */
async function bodyOf(create, messages) {
  const bodies = [];
  const fetch = async (_url, { body }) => {
    bodies.push(JSON.parse(body));
    return Response.json({ error: { message: "enough" } }, { status: 401 });
  };
  expect((await failureOf(create(fetch).generate(messages, { tools }))).code).toBe("MODEL_AUTHENTICATION");
  return bodies[0];
}

const served =
  (model, more = {}) =>
  (fetch) =>
    openai({ model, baseURL, apiKey, fetch, ...more });
const onClaude = (fetch) => claude({ model: "claude-sonnet-5-5", baseURL, apiKey, fetch });

test.each([
  ["OpenAI's chat completions", served("gpt-5.4-mini"), rules.onOpenAI],
  ["OpenAI's Responses API", served("gpt-5.4-mini", { api: "responses" }), rules.onResponses],
  ["Mistral", served("mistral-large-latest"), rules.onMistral],
  ["Gemini", served("gemini-3.5-flash"), rules.onGemini],
  ["DeepSeek", served("deepseek-v4-pro"), rules.onDeepSeek],
  ["an unknown server", served("m"), (body) => rules.chatCompletions(body)],
  ["Claude", onClaude, rules.onClaude],
  [
    "Gemini through the AI SDK",
    (fetch) => fromAiSdk(createGoogleGenerativeAI({ baseURL, apiKey, fetch })("gemini-3.5-flash")),
    rules.onGoogle,
  ],
])("any history keeps to the rules of %s, loses no result, and is left as it was", async (_name, create, check) => {
  const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  const property = fc.asyncProperty(history, async (given) => {
    const messages = given.map((message, at) =>
      message.role === "tool" ? { ...message, content: `${message.content}<${at}>` } : message,
    );
    const before = structuredClone(messages);
    const body = await bodyOf(create, messages);
    expect(check(body)).toEqual([]);
    expect(JSON.stringify(body).match(/<\d+>/g)?.length ?? 0).toBe(
      messages.filter(({ role }) => role === "tool").length,
    );
    expect(messages).toEqual(before);
  });
  await fc.assert(property, { seed: 1, numRuns: IS_FAST ? 15 : 150 });
});

test("a union at the root becomes one object, and the model is told its options", async () => {
  const [look, read] = (await bodyOf(onClaude, [userMessage("hi")])).tools.map(({ input_schema }) => input_schema);
  expect(look).toMatchObject({
    properties: { kind: { anyOf: [{ const: "a" }, { const: "b" }] }, a: { type: "string" }, b: { type: "string" } },
    required: ["kind"],
    description: expect.stringContaining('{ kind: "a", a } or { kind: "b", b }'),
  });
  expect([Object.keys(read.properties).sort(), read.required]).toEqual([
    ["c", "d", "kind"],
    ["kind", "c"],
  ]);
});

test("a longer history begins with the same request, so that the provider's cache holds", async () => {
  const round = [
    assistantMessage("", { toolCalls: [{ id: "look:0", name: "look", arguments: "{" }] }),
    toolMessage("a", { toolCallId: "look:0" }),
  ];
  const [shorter, longer] = await Promise.all(
    [2, 3].map((rounds) => bodyOf(onClaude, [userMessage("hi"), ...Array(rounds).fill(round).flat()])),
  );
  expect(longer.messages.slice(0, 5)).toEqual(shorter.messages);
});
