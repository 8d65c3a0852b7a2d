import { inspect } from "node:util";
import {
  assistantMessage,
  concatMessages,
  generateStructured,
  openai,
  systemMessage,
  tool,
  toolMessage,
  userMessage,
} from "myelin";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import { all, failureOf, gate } from "../support/helpers.ts";
import { body, delta, events, finish, fragment, modelServer, openStream, whole } from "../support/model-server.ts";

const KEY = "sk-test-0123456789abcdef";
const hi = [userMessage("hi")];

async function setUp(replies, options = {}) {
  const server = await modelServer(...replies);
  const model = openai({ model: "m", baseURL: server.baseURL, apiKey: KEY, ...options });
  const ask = async (messages = hi, call = {}) => concatMessages(await all(model.stream(messages, call)));
  return { ...server, model, ask };
}

const replyTo = async (...list) => (await setUp([events(...list)])).ask();
const define = (name, input?) => tool({ name, description: "d", input, run: () => "" });

describe("streamed tool calls", () => {
  const two = [
    { id: "a", name: "f", arguments: '{"x":1}' },
    { id: "b", name: "g", arguments: '{"y":2}' },
  ];
  const inIndexes = (first, second) => [
    { index: first, id: "a", name: "f", args: '{"x"' },
    { index: first, args: ":1}" },
    { index: second, id: "b", name: "g", args: '{"y"' },
    { index: second, args: ":2}" },
  ];

  test.each([
    ["without an index", inIndexes(undefined, undefined), two],
    ["with one index for all", inIndexes(0, 0), two],
    ["with indexes from 1", inIndexes(1, 2), two],
    ["interleaved", [0, 2, 1, 3].map((position) => inIndexes(0, 1)[position]), two],
    [
      "with the id and name repeated, or blanked",
      [inIndexes(0, 1)[0], { index: 0, id: "a", name: "f", args: ":1" }, { index: 0, id: "", name: "", args: "}" }],
      [two[0]],
    ],
    ["with empty arguments", [{ index: 0, id: "a", name: "f", args: "" }], [{ ...two[0], arguments: "{}" }]],
    [
      "with the arguments sent again whole",
      [...inIndexes(0, 1).slice(0, 2), { index: 0, args: '{"x": 1}' }],
      [{ ...two[0], arguments: '{"x": 1}' }],
    ],
    [
      "with ever longer resends",
      ['{"x"', '{"x":', '{"x":1}'].map((args) => ({ index: 0, id: "a", name: "f", args })),
      [two[0]],
    ],
    [
      "with broken arguments, left for the tool to report",
      ['{"x":', '{"y":2}'].map((args) => ({ index: 0, id: "a", name: "f", args })),
      [{ ...two[0], arguments: '{"x":{"y":2}' }],
    ],
  ])("%s", async (_title, fragments, toolCalls) => {
    const reply = await replyTo(delta({ content: "One moment." }), ...fragments.map(fragment), finish("stop"));
    expect(reply).toMatchObject({ content: "One moment.", toolCalls });
  });

  test("a missing id is made up, and stays with the message", async () => {
    const { ask, requests } = await setUp([
      events(fragment({ index: 0, id: "", name: "f" }), fragment({ index: 1, name: "f" }), finish()),
    ]);
    const reply = await ask();
    const ids = reply.toolCalls.map(({ id }) => id);
    expect(new Set(ids.filter(Boolean)).size).toBe(2);
    await ask([reply, assistantMessage("", { toolCalls: [{ id: "old", name: "f", arguments: "" }] })]);
    expect(requests[1].messages.flatMap(({ tool_calls }) => tool_calls)).toEqual(
      [...ids, "old"].map((id) => ({ id, type: "function", function: { name: "f", arguments: "{}" } })),
    );
  });
});

describe("chunks and endings", () => {
  test("usage is read past the finish reason, and is unknown if it never comes", async () => {
    const usage = { prompt_tokens: 7, completion_tokens: 3, completion_tokens_details: { reasoning_tokens: 2 } };
    const { ask, requests } = await setUp([
      events(delta({ content: "a" }), finish(), { choices: [], usage }),
      events(finish()),
    ]);
    expect((await ask()).meta.usage).toEqual({ inputTokens: 7, outputTokens: 3, totalTokens: 10, reasoningTokens: 2 });
    expect((await ask()).meta).toEqual({ finishReason: "stop" });
    expect(requests[0]).toMatchObject({
      url: "/v1/chat/completions",
      stream: true,
      stream_options: { include_usage: true },
    });
  });

  test("filter chunks, comments and blank padding are skipped", async () => {
    const noise = [
      { prompt_filter_results: [] },
      { choices: [{ content_filter_results: {} }] },
      ": OPENROUTER PROCESSING\n\n",
    ];
    expect((await replyTo(...noise, delta({ content: "ok" }), finish())).content).toBe("ok");
    const { model, ask } = await setUp([body('\n\n\n{"choices":[{"message":{"content":"ok"}}]}')]);
    expect([(await model.generate(hi)).content, (await ask()).content]).toEqual(["ok", "ok"]);
  });

  test("comments are no progress", async () => {
    const stalling = (response) => {
      const send = openStream(response);
      const timer = setInterval(() => send(": keep-alive\n\n"), 10);
      response.on("close", () => clearInterval(timer));
    };
    const { ask } = await setUp([stalling], { idleTimeout: 300 });
    expect(await failureOf(ask())).toMatchObject({ retryable: true, message: expect.stringContaining("sent nothing") });
  });

  test.each([
    ["no finish reason", events(delta({ content: "half" })), "MODEL_UNAVAILABLE", true],
    [
      "a dropped connection",
      (response) => openStream(response)(delta({ content: "half" })) && response.socket.end(),
      "MODEL_UNAVAILABLE",
      true,
    ],
    ["insufficient_system_resource", events(finish("insufficient_system_resource")), "MODEL_UNAVAILABLE", true],
    ["aborted", events(finish("aborted")), "MODEL_UNAVAILABLE", true],
    ["a broken event", events("data: {oops\n\n"), "MODEL_UNAVAILABLE", true],
    [
      "an error event",
      events(delta({ content: "a" }), { error: { code: 502, message: "upstream" } }),
      "MODEL_UNAVAILABLE",
      true,
    ],
    ["a final error event", events({ error: { code: 400, message: "bad" } }), "MODEL_FAILED", false],
    ["an error in a 200 body", body({ error: { code: 429, message: "slow down" } }), "MODEL_RATE_LIMIT", true],
    ["a web page", body("<html>", 200, { "content-type": "text/html" }), "MODEL_FAILED", false],
  ])("%s fails the attempt", async (_title, reply, code, retryable) => {
    expect(await failureOf((await setUp([reply])).ask())).toMatchObject({ code, retryable });
  });

  test("length, a content filter and a refusal are told apart, and leave no partial call", async () => {
    const partial = fragment({ index: 0, id: "a", name: "f", args: '{"x"' });
    for (const reason of ["length", "content_filter"]) {
      expect(await replyTo(partial, finish(reason))).toEqual(assistantMessage("", { meta: { finishReason: reason } }));
    }
    expect(await replyTo(delta({ refusal: "No." }), finish())).toMatchObject({
      content: "No.",
      meta: { finishReason: "refusal" },
    });
    expect((await replyTo(finish("eos_token"))).meta.finishReason).toBe("eos_token");
  });

  test("leaving a stream closes the request", async () => {
    const closed = gate();
    const { model } = await setUp([
      (response) => openStream(response.on("close", closed.open))(delta({ content: "a" })),
    ]);
    for await (const chunk of model.stream(hi)) if (chunk.content === "a") break;
    await expect(closed.opened).resolves.toBeUndefined();
  });
});

describe("reasoning", () => {
  test.each([[["reasoning_content"]], [["reasoning"]], [["reasoning_content", "reasoning"]]])(
    "%j is read once, apart from the answer",
    async (fields) => {
      const thought = Object.fromEntries(fields.map((field) => [field, "hm"]));
      expect(await replyTo(delta(thought), delta({ content: "yes" }), finish())).toMatchObject({
        reasoning: "hm",
        content: "yes",
      });
    },
  );

  test("reasoning and signatures go back unchanged, and to the same server alone", async () => {
    const signature = { google: { thought_signature: "sig" } };
    const details = [
      { type: "reasoning.encrypted", data: "x" },
      { type: "reasoning.text", text: "y" },
    ];
    const turn = events(
      delta({ reasoning_content: "hm", reasoning_details: [details[0]] }),
      delta({ reasoning_details: [details[1]] }),
      fragment({ id: "a", name: "f", args: "{}" }),
      delta({ tool_calls: [{ extra_content: signature }] }),
      finish(),
    );
    const [same, other] = [await setUp([turn]), await setUp([turn])];
    const stored = JSON.parse(JSON.stringify(await same.ask()));
    await Promise.all([same.ask([stored]), other.ask([stored])]);
    const call = { id: "a", type: "function", function: { name: "f", arguments: "{}" } };
    expect(same.requests[1].messages).toEqual([
      {
        role: "assistant",
        content: "",
        reasoning_content: "hm",
        reasoning_details: details,
        tool_calls: [{ ...call, extra_content: signature }],
      },
    ]);
    expect(other.requests[0].messages).toEqual([{ role: "assistant", content: "", tool_calls: [call] }]);
  });
});

describe("errors", () => {
  test.each([
    [408, {}, {}, "MODEL_UNAVAILABLE", true],
    [409, {}, {}, "MODEL_UNAVAILABLE", true],
    [429, { message: "You exceeded your current quota", code: "INSUFFICIENT QUOTA" }, {}, "MODEL_RATE_LIMIT", true],
    [429, { code: "insufficient_quota" }, {}, "MODEL_QUOTA", false],
    [503, {}, {}, "MODEL_UNAVAILABLE", true],
    [503, {}, { "x-should-retry": "false" }, "MODEL_UNAVAILABLE", false],
    [400, {}, { "x-should-retry": "true" }, "MODEL_FAILED", true],
    [404, {}, {}, "MODEL_FAILED", false],
    [401, {}, {}, "MODEL_AUTHENTICATION", false],
    [402, {}, {}, "MODEL_QUOTA", false],
    [402, {}, { "retry-after": "1" }, "MODEL_QUOTA", true],
    [400, { message: "This model's maximum context length is 8192 tokens" }, {}, "CONTEXT_OVERFLOW", false],
    [400, { message: "Your input exceeds the context window" }, {}, "CONTEXT_OVERFLOW", false],
    [500, { message: "the request exceeds the available context size" }, {}, "CONTEXT_OVERFLOW", false],
    [400, { message: "prompt is too long: 210000 tokens" }, {}, "CONTEXT_OVERFLOW", false],
    [400, { message: "The input token count (2000000) exceeds the maximum" }, {}, "CONTEXT_OVERFLOW", false],
    [500, { message: "no user query found in messages" }, {}, "CONTEXT_OVERFLOW", false],
  ])("%i %j %j is %s", async (status, error, headers, code, retryable) => {
    const { ask, requests } = await setUp([body({ error: { message: "no", ...error } }, status, headers)]);
    expect(await failureOf(ask())).toMatchObject({ code, retryable });
    expect(requests).toHaveLength(1);
  });

  test("errors are understood outside an `error` field too", async () => {
    const overflow = { code: 400, message: "The input token count (2000000) exceeds the maximum" };
    for (const shape of [[{ error: overflow }], { object: "error", ...overflow }, overflow.message]) {
      expect((await failureOf((await setUp([body(shape, 400)])).ask())).code).toBe("CONTEXT_OVERFLOW");
    }
  });

  test("the server's delay comes from retry-after-ms, or else from Retry-After", async () => {
    const delayOf = async (headers) => (await failureOf((await setUp([body({}, 429, headers)])).ask())).retryAfterMs;
    expect(await delayOf({ "retry-after-ms": "250", "retry-after": "9" })).toBe(250);
    expect(await delayOf({ "retry-after": "9" })).toBe(9000);
    expect(await delayOf({ "retry-after": new Date(Date.now() + 3_600_000).toUTCString() })).toBeGreaterThan(3_500_000);
    expect(await delayOf({})).toBeUndefined();
  });

  test("a budget refuses an input that the server would cut silently", async () => {
    const { ask, requests } = await setUp([events(finish())], { maxInputTokens: 100 });
    expect(await failureOf(ask([userMessage("x".repeat(500))]))).toMatchObject({
      code: "CONTEXT_OVERFLOW",
      message: expect.stringContaining("OLLAMA_CONTEXT_LENGTH"),
    });
    expect(requests).toEqual([]);
  });

  test("a key that the server echoes appears nowhere in the error, and a closed port is named", async () => {
    const { ask, requests, server, baseURL } = await setUp([
      body({ error: { message: `Incorrect API key: ${KEY}` } }, 401),
    ]);
    const error = await failureOf(ask());
    expect(requests[0].authorization).toBe(`Bearer ${KEY}`);
    expect(error.message).toContain("[redacted]");
    expect(inspect(error, { depth: 9 })).not.toContain(KEY);
    server.closeAllConnections();
    server.close();
    expect(await failureOf(ask())).toMatchObject({
      retryable: true,
      message: expect.stringContaining(new URL(baseURL).origin),
    });
  });

  test("settings come from the environment, and a missing one is named", async () => {
    onTestFinished(() => vi.unstubAllEnvs());
    expect(await failureOf(openai().generate(hi))).toMatchObject({
      code: "MISSING_API_KEY",
      message: expect.stringContaining("OPENAI_API_KEY"),
    });
    const { baseURL, requests } = await modelServer(whole({ content: "ok" }));
    vi.stubEnv("OPENAI_BASE_URL", baseURL);
    expect((await failureOf(openai().generate(hi))).message).toContain("OPENAI_MODEL");
    vi.stubEnv("OPENAI_MODEL", "local");
    await openai().generate(hi);
    vi.stubEnv("OPENAI_API_KEY", `${KEY}\r`);
    await openai().generate(hi);
    expect(requests).toMatchObject([{ model: "local", authorization: undefined }, { authorization: `Bearer ${KEY}` }]);
  });
});

describe("requests", () => {
  test("one token limit is sent, and call options override configured ones", async () => {
    const fields = async (options, call = {}) => {
      const { ask, requests } = await setUp([events(finish())], { maxTokens: 5, temperature: 1, ...options });
      await ask([systemMessage("s")], call);
      const { max_tokens, max_completion_tokens, temperature } = requests[0];
      return { max_tokens, max_completion_tokens, temperature };
    };
    expect(await fields({}, { temperature: 0, maxTokens: undefined })).toEqual({ max_tokens: 5, temperature: 0 });
    expect(await fields({ maxTokensField: "max_completion_tokens" })).toEqual({
      max_completion_tokens: 5,
      temperature: 1,
    });
  });

  test("strict schemas send optionals as nullable, and the nulls are mapped back", async () => {
    const input = z.object({
      city: z.string(),
      unit: z.string().optional(),
      note: z.string().nullable(),
      stops: z.array(z.object({ at: z.number().optional() })),
    });
    const args = JSON.stringify({ city: "Oslo", unit: null, note: null, stops: [{ at: null }] });
    const { ask, requests } = await setUp([events(fragment({ id: "a", name: "f", args }), finish())], { strict: true });
    const reply = await ask(hi, { tools: [define("f", input)] });
    expect(JSON.parse(reply.toolCalls[0].arguments)).toEqual({ city: "Oslo", note: null, stops: [{}] });
    expect(requests[0].tools[0].function).toMatchObject({
      strict: true,
      parameters: {
        required: ["city", "unit", "note", "stops"],
        additionalProperties: false,
        properties: {
          unit: { anyOf: [{ type: "string" }, { type: "null" }] },
          stops: { items: { required: ["at"], additionalProperties: false } },
        },
      },
    });

    const raw = (parameters) => ({ name: "g", description: "", parameters });
    for (const [one, problem] of [
      [define("g", z.union([z.object({ a: z.string() }), z.object({ b: z.string() })])), "not a union"],
      [define("g", z.object({ tags: z.record(z.string(), z.string()) })), "tags allows keys"],
      [raw({ type: "object", properties: { both: { allOf: [] } } }), "both uses allOf"],
    ]) {
      expect((await failureOf(ask(hi, { tools: [one] }))).message).toContain(problem);
    }
    expect(requests).toHaveLength(1);
  });

  test("tool names that OpenAI refuses are mapped there and back", async () => {
    const names = ["files.read", "files/read", "x".repeat(70), "fine-name"];
    const callEach = (response, { tools }) =>
      events(
        ...tools.map(({ function: { name } }, index) => fragment({ index, id: `c${index}`, name })),
        finish(),
      )(response);
    const { ask, requests } = await setUp([callEach]);
    const options = { tools: names.map((name) => define(name)) };
    const reply = await ask(hi, options);
    expect(reply.toolCalls.map(({ name }) => name)).toEqual(names);
    await ask([reply], options);
    const sent = requests[1].tools.map(({ function: { name } }) => name);
    expect(new Set(sent.filter((name) => /^[\w-]{1,64}$/.test(name))).size).toBe(4);
    expect(requests[1].messages[0].tool_calls.map(({ function: { name } }) => name)).toEqual(sent);
  });

  test("the images of tool results follow them in one user message", async () => {
    const { ask, requests } = await setUp([events(finish())]);
    const shot = (toolCallId) =>
      toolMessage("taken", { toolCallId, parts: [{ type: "image", data: "AAAA", mimeType: "image/png" }] });
    await ask([shot("a"), shot("b")]);
    const image = { type: "image_url", image_url: { url: "data:image/png;base64,AAAA" } };
    expect(requests[0].messages).toMatchObject([
      { role: "tool", tool_call_id: "a", content: "taken" },
      { role: "tool", tool_call_id: "b", content: "taken" },
      { role: "user", content: [{ type: "text" }, image, { type: "text" }, image] },
    ]);
  });

  test("a forced call that does not come is an error", async () => {
    const { ask, requests } = await setUp([events(delta({ content: "chat" }), finish())]);
    expect(await failureOf(ask(hi, { tools: [define("f")], toolChoice: "forced" }))).toMatchObject({
      code: "MODEL_INVALID_OUTPUT",
      message: expect.stringContaining("--enable-auto-tool-choice"),
    });
    expect(requests[0].tool_choice).toBe("required");
  });

  test("structured output is checked locally, with bounded repair", async () => {
    const schema = z.object({ n: z.number() });
    const respond = (args) => whole({ tool_calls: [{ id: "c", function: { name: "respond", arguments: args } }] });
    const repaired = await setUp([respond('{"n":"one"}'), respond('{"n":1}')]);
    expect(await generateStructured(repaired.model, hi, { schema })).toEqual({ n: 1 });
    expect(repaired.requests[1].messages.at(-1)).toMatchObject({
      role: "tool",
      content: expect.stringContaining("n: "),
    });

    const ignoresForcing = await setUp([whole({ content: '```json\n{"value":[2]}\n```' })]);
    expect(await generateStructured(ignoresForcing.model, hi, { schema: z.array(z.number()) })).toEqual([2]);

    const hopeless = await setUp([whole({ content: "prose" })]);
    expect(await failureOf(generateStructured(hopeless.model, hi, { schema, via: "response-format" }))).toMatchObject({
      code: "MODEL_INVALID_OUTPUT",
    });
    expect(hopeless.requests.map(({ response_format }) => response_format.type)).toEqual(Array(3).fill("json_schema"));
  });
});
