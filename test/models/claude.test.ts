import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { inspect } from "node:util";
import {
  assistantMessage,
  chatModelAgent,
  claude,
  concatMessages,
  generateStructured,
  systemMessage,
  tool,
  toolMessage,
  userMessage,
} from "myelin";
import { beforeEach, describe, expect, test } from "vitest";
import { z } from "zod";
import { onTemporal } from "../support/engines.ts";
import { all, failureOf, gate, textIn, withShortLimit } from "../support/helpers.ts";
import {
  body,
  claudeBlock,
  claudeError,
  claudeEvent,
  claudeEvents,
  claudeReply,
  modelServer,
  openStream,
  setModelVariables,
} from "../support/model-server.ts";
import { skipIfFast } from "../support/needs.ts";
import { ROOT } from "../support/processes.ts";

const KEY = "sk-ant-test-0123456789";
const hi = [userMessage("hi")];
const text = (words) => ({ type: "text", text: words });
const thinking = { type: "thinking", thinking: "Let me see.", signature: "c2ln" };
const use = (name = "weather", input: object = { city: "Oslo" }) => ({ type: "tool_use", id: "toolu_1", name, input });
const search = { type: "server_tool_use", id: "srvtoolu_1", name: "web_search", input: { query: "Oslo" } };
const found = { type: "web_search_tool_result", tool_use_id: "srvtoolu_1", content: [{ encrypted_content: "e" }] };
const ok = claudeReply([text("ok")]);
const weather = tool({ name: "weather", description: "d", input: z.object({ city: z.string() }), run: () => "Sun" });

beforeEach(() => setModelVariables());

async function setUp(replies, options = {}) {
  const server = await modelServer(...replies);
  return { ...server, model: claude({ model: "m", baseURL: server.origin, apiKey: KEY, ...options }) };
}

describe("replies", () => {
  test("text streams in pieces and is stored once, and cached tokens count as input", async () => {
    const usage = {
      cache_read_input_tokens: 100,
      cache_creation_input_tokens: 20,
      output_tokens_details: { thinking_tokens: 2 },
    };
    const { model, requests } = await setUp([claudeReply([text("Hello!")], "end_turn", { usage })]);
    const chunks = await all(model.stream(hi));
    expect(chunks.map(({ content }) => content)).toEqual(["Hel", "lo!", ""]);
    const counted = { cachedInputTokens: 100, cacheWriteTokens: 20, reasoningTokens: 2 };
    expect(concatMessages(chunks)).toEqual(
      assistantMessage("Hello!", {
        meta: { finishReason: "stop", usage: { inputTokens: 130, outputTokens: 5, totalTokens: 135, ...counted } },
      }),
    );
    expect(requests[0]).toMatchObject({ url: "/v1/messages", model: "m", stream: true, max_tokens: 16_000 });
    expect(JSON.stringify(requests[0].headers)).toContain(KEY);
  });

  test("text and a tool call need no blocks", async () => {
    const direct = { ...use(), caller: { type: "direct" } };
    const reply = await (await setUp([claudeReply([text("Wait."), direct], "tool_use")])).model.generate(hi);
    expect(reply).toEqual({
      ...assistantMessage("Wait.", { toolCalls: [{ id: "toolu_1", name: "weather", arguments: '{"city":"Oslo"}' }] }),
      meta: expect.objectContaining({ finishReason: "tool_calls" }),
    });
  });

  test("every kind of block goes back unchanged and in order", async () => {
    const blocks = [
      thinking,
      { type: "thinking", thinking: "", signature: "b21pdHRlZA==" },
      { type: "redacted_thinking", data: "xyz" },
      search,
      found,
      text("It says "),
      { ...text("sun"), citations: [{ type: "web_search_result_location", encrypted_index: "i" }] },
      text("."),
      { type: "mcp_tool_use", id: "mcptoolu_1", name: "echo", server_name: "docs", input: { a: 1 } },
      { type: "mcp_tool_result", tool_use_id: "mcptoolu_1", is_error: true, content: [text("no")] },
      { type: "container_upload", file_id: "file_1" },
      { ...use(), caller: { type: "code_execution_20260120", tool_id: "srvtoolu_2" } },
      { ...thinking, thinking: " More." },
      text(" After."),
    ];
    const { model, requests } = await setUp([claudeReply(blocks, "tool_use", { container: { id: "box" } }), ok]);
    const reply = JSON.parse(JSON.stringify(await model.generate(hi)));
    expect(reply).toMatchObject({ content: "It says sun. After.", reasoning: "Let me see. More." });
    expect(reply.toolCalls.map(({ name }) => name)).toEqual(["weather"]);
    expect(reply.blocks.filter(({ type }) => /^(server|mcp)/.test(type))).toMatchObject([
      { type: "server-tool-call", name: "web_search", arguments: '{"query":"Oslo"}' },
      { type: "server-tool-result", toolCallId: "srvtoolu_1", result: found.content },
      { type: "mcp-tool-call", name: "echo", server: "docs" },
      { type: "mcp-tool-result", isError: true },
    ]);
    await model.generate([...hi, reply, toolMessage("Sun", { toolCallId: "toolu_1" })]);
    expect(requests[1].messages[1]).toEqual({ role: "assistant", content: blocks });
    expect(requests[1]).toMatchObject({ container: "box", headers: { "anthropic-beta": "mcp-client-2026-11-21" } });
  });

  test("edited text is sent in place of the old, beside the signed thinking", async () => {
    const { model, requests } = await setUp([claudeReply([thinking, text("secret"), use()], "tool_use"), ok]);
    await model.generate([...hi, { ...(await model.generate(hi)), content: "[removed]" }]);
    expect(requests[1].messages[1].content).toEqual([thinking, text("[removed]"), use()]);
  });

  test("thinking that an edit of the history has made invalid is left out of one more request", async () => {
    const invalid = claudeError(400, "invalid_request_error", "Invalid `signature` in `thinking` block.");
    const { model, requests } = await setUp([claudeReply([thinking, text("a")]), invalid, ok, invalid]);
    const history = [userMessage("a summary"), await model.generate(hi), ...hi];
    expect((await model.generate(history)).content).toBe("ok");
    expect(requests[2].messages[1].content).toEqual([text("a")]);
    expect((await failureOf(model.generate(history))).code).toBe("MODEL_FAILED");
    expect(requests).toHaveLength(5);
  });

  test("a paused turn goes on by itself, as one reply with the usage summed", async () => {
    const pause = claudeReply([text("Searching. "), search], "pause_turn", { container: { id: "box" } });
    const { model, requests } = await setUp([pause, claudeReply([found, text("Sun.")])]);
    expect(await model.generate(hi)).toMatchObject({
      content: "Searching. Sun.",
      meta: { finishReason: "stop", usage: { inputTokens: 20, outputTokens: 10 } },
    });
    expect(requests[1].messages.at(-1)).toEqual({ role: "assistant", content: [text("Searching. "), search] });
    expect(requests[1].container).toBe("box");

    const endless = await setUp([pause], { maxContinuations: 2 });
    expect((await endless.model.generate(hi)).meta.finishReason).toBe("pause_turn");
    expect(endless.requests).toHaveLength(3);
  });

  test.each([
    ["max_tokens", "length", "MODEL_TRUNCATED"],
    ["refusal", "refusal", "MODEL_REFUSED"],
    ["model_context_window_exceeded", "context_window", "CONTEXT_OVERFLOW"],
    ["pause_turn", "pause_turn", "MODEL_TRUNCATED"],
  ])("%s is reported as %s, leaves no call, and is no answer", async (reason, finishReason, code) => {
    const { model } = await setUp([claudeReply([text("a"), use()], reason)], { maxContinuations: 0 });
    const reply = await model.generate(hi);
    expect([reply.content, reply.toolCalls, reply.meta.finishReason]).toEqual(["a", undefined, finishReason]);
    expect((await failureOf(generateStructured(model, hi, { schema: z.string() }))).code).toBe(code);
  });

  test("leaving a stream or aborting it closes the request, and pings are no progress", async () => {
    const closed = [gate(), gate(), gate()];
    const replies = closed.map(({ open }) => (response) => {
      const send = openStream(response);
      for (const event of claudeBlock(text("ab"))) send(claudeEvent(event));
      const timer = setInterval(() => send(claudeEvent({ type: "ping" })), 10);
      response.on("close", () => open(clearInterval(timer)));
    });
    const { model, origin, requests } = await setUp(replies);
    for await (const _chunk of model.stream(hi)) break;
    const stopping = new AbortController();
    const reading = async () => {
      for await (const _chunk of model.stream(hi, { signal: stopping.signal })) stopping.abort(new Error("enough"));
    };
    expect((await failureOf(reading())).message).toBe("enough");
    const error = await withShortLimit(async (idleTimeout) => {
      const error = await failureOf(claude({ model: "m", baseURL: origin, idleTimeout }).generate(hi));
      return requests.length > 2 && error;
    });
    expect(error).toMatchObject({
      retryable: true,
      message: expect.stringContaining("sent nothing"),
    });
    await Promise.all(closed.map(({ opened }) => opened));
  });
});

describe("requests", () => {
  test("system messages go to the top, and results share one turn, with their media", async () => {
    const { model, requests } = await setUp([ok]);
    const png = { type: "image", data: "AAAA", mimeType: "image/png" };
    const pdf = { type: "file", url: "data:application/pdf;base64,BBBB", name: "a.pdf" };
    const notes = { type: "file", data: btoa("# Notes"), mimeType: "text/markdown" };
    const toolCalls = [
      { id: "a", name: "f", arguments: "" },
      { id: "b", name: "f", arguments: "{oops" },
    ];
    await model.generate([
      systemMessage("Be brief."),
      userMessage([{ type: "image", url: "https://example.test/a.png" }, text("What?"), notes]),
      assistantMessage(" ", { reasoning: "from another model", toolCalls }),
      toolMessage("taken", { toolCallId: "a", parts: [png, pdf] }),
      userMessage("Hurry."),
      systemMessage("Be kind."),
      toolMessage("", { toolCallId: "b" }),
    ]);
    expect(requests[0].system).toEqual([text("Be brief."), text("Be kind.")]);
    expect(requests[0].messages.map(({ content }) => content)).toEqual([
      [
        { type: "image", source: { type: "url", url: "https://example.test/a.png" } },
        text("What?"),
        { type: "document", source: { type: "text", media_type: "text/plain", data: "# Notes" } },
      ],
      [
        { type: "tool_use", id: "a", name: "f", input: {} },
        { type: "tool_use", id: "b", name: "f", input: { invalid_arguments: "{oops" } },
      ],
      [
        {
          type: "tool_result",
          tool_use_id: "a",
          content: [
            text("taken"),
            { type: "image", source: { type: "base64", media_type: "image/png", data: "AAAA" } },
            {
              type: "document",
              title: "a.pdf",
              source: { type: "base64", media_type: "application/pdf", data: "BBBB" },
            },
          ],
        },
        { type: "tool_result", tool_use_id: "b" },
        text("Hurry."),
      ],
    ]);
  });

  test("its own options can be configured and overridden, and others' are ignored", async () => {
    const { model, requests } = await setUp([ok], {
      thinking: { budgetTokens: 2000 },
      cache: true,
      serverTools: [{ type: "web_search_20250305", name: "web_search" }],
      mcpServers: [{ name: "docs", url: "https://example.test/mcp", authorizationToken: "token" }],
    });
    await model.generate(hi, { effort: "max", providerOptions: { ark: { thinking: "disabled" } } });
    await model.generate(hi, { providerOptions: { claude: { thinking: "adaptive", effort: "low", mcpServers: [] } } });
    expect(requests[0]).toMatchObject({
      max_tokens: 18_000,
      thinking: { type: "enabled", budget_tokens: 2000 },
      cache_control: { type: "ephemeral" },
      tools: [{ name: "web_search" }, { type: "mcp_toolset", mcp_server_name: "docs" }],
      mcp_servers: [{ type: "url", name: "docs", url: "https://example.test/mcp", authorization_token: "token" }],
    });
    expect(requests[1].thinking.type).toBe("adaptive");
    expect(requests.map(({ output_config, headers }) => [output_config, headers["anthropic-beta"]])).toEqual([
      [undefined, "mcp-client-2026-11-21"],
      [{ effort: "low" }, undefined],
    ]);
  });

  test("tool choices are translated, and names that it refuses are mapped there and back", async () => {
    const callIt = (response, { tools }) => claudeReply([use(tools[0].name)], "tool_use")(response);
    const { model, requests } = await setUp([callIt]);
    const tools = [{ name: "files.read", description: "d", parameters: {} }];
    for (const toolChoice of ["forbidden", "allowed", "forced", { name: "files.read" }]) {
      expect((await model.generate(hi, { tools, toolChoice })).toolCalls[0].name).toBe("files.read");
    }
    const [{ name, input_schema }] = requests[0].tools;
    expect([name, input_schema]).toEqual([expect.stringMatching(/^[\w-]+$/), { type: "object" }]);
    expect(requests.map(({ tool_choice }) => tool_choice)).toEqual([
      { type: "none" },
      { type: "auto" },
      { type: "any" },
      { type: "tool", name },
    ]);
  });

  test("a model that refuses a forced choice is asked in words, and held to it", async () => {
    const refuses = claudeError(400, "invalid_request_error", "Thinking may not be enabled when tool_choice forces it");
    const { model, requests } = await setUp([
      refuses,
      claudeReply([use("respond", { n: 1 })], "tool_use"),
      refuses,
      ok,
    ]);
    expect(await generateStructured(model, hi, { schema: z.object({ n: z.number() }) })).toEqual({ n: 1 });
    expect(requests[1].tool_choice).toBeUndefined();
    expect(requests[1].messages[0].content.at(-1).text).toContain('"respond"');
    const forced = model.generate(hi, { tools: [weather], toolChoice: "forced" });
    expect((await failureOf(forced)).code).toBe("MODEL_INVALID_OUTPUT");
  });

  test("a response format keeps to what the service can enforce, and the rest is checked here", async () => {
    const { model, requests } = await setUp(['{"n":1}', '{"n":7}'].map((json) => claudeReply([text(json)])));
    const via = "response-format";
    expect(await generateStructured(model, hi, { via, schema: z.object({ n: z.number().min(5) }) })).toEqual({ n: 7 });
    const { schema } = requests[0].output_config.format;
    expect([schema.additionalProperties, schema.properties.n.minimum]).toEqual([false, undefined]);
    const record = generateStructured(model, hi, { via, schema: z.record(z.string(), z.number()) });
    expect((await failureOf(record)).message).toContain("it holds a record");
  });

  test.each([
    [[userMessage([{ type: "audio", data: "AA", mimeType: "audio/wav" }])], {}, "takes no audio"],
    [[userMessage([{ type: "file", data: "AA", mimeType: "application/zip" }])], {}, "application/zip"],
    [[userMessage([{ type: "image", data: "AA" }])], {}, "mimeType"],
    [[systemMessage("alone")], {}, "at least one message"],
    [[{ role: "tool", content: "a" }], {}, "toolCallId"],
    [hi, { thinking: true }, '"adaptive"'],
    [hi, { thinking: { budgetTokens: 5 } }, "at least 1024"],
  ])("%j %j is refused before any request", async (messages, options, problem) => {
    const { model, requests } = await setUp([ok], options);
    expect((await failureOf(model.generate(messages))).message).toContain(problem);
    expect(requests).toEqual([]);
  });
});

describe("errors", () => {
  const invalid = (message) => claudeError(400, "invalid_request_error", message);
  const midStream = (type) =>
    claudeEvents(...claudeBlock(text("a")), { type: "error", error: { type, message: "no" } });
  const spent = { details: { error_code: "enforced_spend_limit_reached" } };

  test.each([
    ["overload", claudeError(529, "overloaded_error", "busy"), "MODEL_UNAVAILABLE", true],
    ["a rate limit", claudeError(429, "rate_limit_error", "slow"), "MODEL_RATE_LIMIT", true],
    ["a spend limit", claudeError(429, "rate_limit_error", "spent", spent), "MODEL_QUOTA", false],
    ["no credit", invalid("Your credit balance is too low to access the API"), "MODEL_QUOTA", false],
    ["a bad key", claudeError(401, "authentication_error", "bad"), "MODEL_AUTHENTICATION", false],
    ["a long prompt", invalid("prompt is too long: 210000 tokens > 200000"), "CONTEXT_OVERFLOW", false],
    ["an unknown model", claudeError(404, "not_found_error", "model: m"), "MODEL_FAILED", false],
    ["overload in a stream", midStream("overloaded_error"), "MODEL_UNAVAILABLE", true],
    ["a final error in a stream", midStream("invalid_request_error"), "MODEL_FAILED", false],
    ["a cut stream", claudeEvents(...claudeBlock(text("half"))), "MODEL_UNAVAILABLE", true],
    ["a dropped connection", (response) => response.socket.destroy(), "MODEL_UNAVAILABLE", true],
    ["a web page", body("<html>", 200, { "content-type": "text/html" }), "MODEL_FAILED", false],
  ])("%s fails the one attempt", async (_title, reply, code, retryable) => {
    const { model, requests } = await setUp([reply]);
    expect(await failureOf(model.generate(hi))).toMatchObject({ code, retryable });
    expect(requests).toHaveLength(1);
  });

  test("the server's delay is passed on, and no secret is", async () => {
    const mcpServers = [{ name: "docs", url: "https://example.test", authorizationToken: "mcp-token-123" }];
    const echo = claudeError(429, "rate_limit_error", `${KEY} mcp-token-123`, { headers: { "retry-after": "7" } });
    const error = await failureOf((await setUp([echo], { mcpServers })).model.generate(hi));
    expect(error).toMatchObject({ retryAfterMs: 7000, message: expect.stringContaining("[redacted] [redacted]") });
    expect(inspect(error, { depth: 9 })).not.toContain(KEY);
  });

  test("with no key, a server of one's own gets no other credential", async () => {
    setModelVariables({ ANTHROPIC_AUTH_TOKEN: "meant-for-another" });
    const { model, requests } = await setUp([ok], { apiKey: undefined });
    await model.generate(hi);
    expect(JSON.stringify(requests[0].headers)).not.toMatch(/authorization|x-api-key|meant-for-another/);
  });
});

test("an agent on Temporal retries an overload, runs a tool, and returns the thinking with its signature", async () => {
  const { model, requests } = await setUp([
    claudeError(529, "overloaded_error", "busy"),
    claudeReply([thinking, use()], "tool_use"),
    claudeReply([text("Sunny.")]),
  ]);
  const agent = chatModelAgent({ name: "forecaster", model, tools: [weather], retry: { backoff: () => 1 } });
  const run = await (await onTemporal(agent)).start(agent, "Oslo?");
  expect(textIn(await all(run.events()))).toContain("Sunny.");
  expect(await run.result()).toMatchObject({ text: "Sunny.", usage: { inputTokens: 20, outputTokens: 10 } });
  expect(requests[2].messages.slice(1).map(({ content }) => content)).toEqual([
    [thinking, use()],
    [{ type: "tool_result", tool_use_id: "toolu_1", content: [text("Sun")] }],
  ]);
});

test("no declaration or static import of the package needs Anthropic's SDK", () => {
  const files = readdirSync(join(ROOT, "dist/src"), { recursive: true }).filter((name) => /\.(js|ts)$/.test(name));
  const needing = files.filter((name) => {
    const pattern = name.endsWith(".d.ts") ? /["']@anthropic-ai/ : /from "@anthropic-ai/;
    return pattern.test(readFileSync(join(ROOT, "dist/src", name), "utf8"));
  });
  expect(files).toContain("models/claude/client.d.ts");
  expect(needing).toEqual([]);
});

test("without the SDK the package loads, and the first call says what to install", async () => {
  skipIfFast();
  const { origin } = await modelServer(ok);
  const hideSdk = `export const resolve = (name, context, next) => next(name.replace("@anthropic-ai", "@absent"), context);`;
  const script = `
    (await import("node:module")).register(${JSON.stringify(`data:text/javascript,${encodeURIComponent(hideSdk)}`)});
    const { claude, userMessage } = await import("myelin");
    const model = claude({ model: "m", baseURL: "${origin}", idleTimeout: "5s" });
    await model.generate([userMessage("hi")]).catch(({ code, message }) => console.log(code, message));`;
  const output = execFileSync(process.execPath, ["--input-type=module", "-e", script], { cwd: ROOT, encoding: "utf8" });
  expect(output).toMatch(/^MISSING_PACKAGE .*npm install @anthropic-ai\/sdk/);
});
