import {
  approval,
  asTool,
  batch,
  chatModelAgent,
  exitTool,
  MyelinError,
  safeTools,
  systemMessage,
  tool,
  userMessage,
} from "myelin";
import { calls, says, scripted } from "myelin/testing";
import { expect, test } from "vitest";
import { z } from "zod";
import { onBothEngines } from "../support/engines.ts";
import { all, fail, failureOf, gate, textIn, wire } from "../support/helpers.ts";

const weather = tool({
  name: "weather",
  description: "The weather in a city",
  input: z.object({ city: z.string() }),
  run: ({ city }) => `Sunny in ${city}`,
});

const usage = (inputTokens, outputTokens) => ({
  meta: { usage: { inputTokens, outputTokens, totalTokens: inputTokens + outputTokens } },
});
const busy = () => new MyelinError({ code: "MODEL_RATE_LIMIT", message: "busy", retryable: true });

onBothEngines("agents", (serve) => {
  test("calls the model, runs its tools, and repeats until it answers", async () => {
    const model = scripted([
      {
        ...calls(["weather", { city: "Oslo" }], ["weather", { city: "Rome" }]),
        content: "Let me look.",
        ...usage(10, 2),
      },
      says("Sunny in both.", usage(20, 3)),
    ]);
    const agent = chatModelAgent({ name: "helper", instruction: "Be {brief}.", model, tools: [weather] });
    const run = await (await serve(agent)).start(agent, "Weather?");
    const events = await all(run.events());
    const result = await run.result();

    expect(result).toMatchObject({
      text: "Sunny in both.",
      usage: { inputTokens: 30, outputTokens: 5, totalTokens: 35 },
    });
    expect(result.messages.map(({ role, content }) => `${role}: ${content}`)).toEqual([
      "user: Weather?",
      "assistant: Let me look.",
      "tool: Sunny in Oslo",
      "tool: Sunny in Rome",
      "assistant: Sunny in both.",
    ]);
    expect(model.requests[1].messages).toEqual([systemMessage("Be {brief}."), ...result.messages.slice(0, -1)]);
    expect(model.requests[0].options.tools).toMatchObject([{ name: "weather", parameters: { required: ["city"] } }]);
    expect(events.filter(({ type }) => type === "node-start").map(({ kind, node }) => `${kind} ${node}`)).toEqual([
      "model model",
      "tool tools/weather",
      "tool tools/weather",
      "model model",
    ]);
    expect(events.filter(({ type }) => type === "text-delta")).toHaveLength(6);
    expect(textIn(events)).toBe("Let me look.|Sunny in both.");

    const parts = await all(run.stream());
    const kept = parts.slice(parts.findLastIndex(({ type }) => type === "chunk-reset") + 1);
    expect(kept.map(({ chunk }) => chunk.text ?? Object.keys(chunk))).toEqual([
      "Sunny",
      " in",
      " both.",
      ["messages", "usage"],
    ]);
  });

  test("takes messages, an instruction function and its own model input, and need not stream", async () => {
    const model = scripted([says("Two words")]);
    const agent = chatModelAgent({
      name: "custom",
      model,
      stream: false,
      instruction: async () => "Computed",
      modelInput: ({ instruction, messages }) => [...messages.slice(-1), userMessage(instruction)],
      modelOptions: { temperature: 0 },
    });
    const client = await serve(agent);
    const run = await client.start(agent, { messages: [userMessage("old"), userMessage("new")] });
    expect((await all(run.events())).filter(({ type }) => type === "text-delta")).toMatchObject([
      { text: "Two words" },
    ]);
    expect(await run.result()).not.toHaveProperty("usage");
    expect(model.requests).toMatchObject([
      { messages: [{ content: "new" }, { content: "Computed" }], options: { temperature: 0 } },
    ]);
    expect((await failureOf(client.invoke(agent, { messages: [{ role: "robot", content: "" }] }))).message).toContain(
      "messages[0].role",
    );
    expect((await failureOf(client.invoke(agent, 7))).message).toContain("a string or { messages }");
  });

  test("maxIterations counts turns and not retries, and the last turn's tools still run", async () => {
    let runs = 0;
    const model = scripted([busy(), calls("count"), busy(), calls("count"), says("never")]);
    const count = tool({ name: "count", description: "", run: () => ++runs });
    const agent = chatModelAgent({
      name: "looper",
      model,
      tools: [count],
      maxIterations: 2,
      retry: { backoff: () => 1 },
    });
    const error = await failureOf((await serve(agent)).invoke(agent, "go"));
    expect(error).toMatchObject({ code: "MAX_ITERATIONS", message: expect.stringContaining("exceeds max iterations") });
    expect([runs, model.requests.length]).toEqual([2, 4]);
  });

  test("a return-directly tool ends the run after its whole batch, and the last one called is the result", async () => {
    const lastDone = gate();
    let slowRan = false;
    const tools = [
      tool({ name: "first", description: "", returnDirectly: true, run: () => lastDone.opened.then(() => "first") }),
      tool({ name: "last", description: "", returnDirectly: true, run: () => lastDone.open() ?? "last" }),
      tool({ name: "slow", description: "", run: () => lastDone.opened.then(() => (slowRan = true)) }),
      exitTool,
    ];
    const model = scripted([calls(["first"], ["last"], ["slow"]), calls("exit", { final_result: "bye" })]);
    const agent = chatModelAgent({ name: "direct", model, tools });
    const client = await serve(agent);
    expect([(await client.invoke(agent, "go")).text, slowRan]).toEqual(["last", true]);
    expect((await client.invoke(agent, "go")).text).toBe("bye");
  });

  test("model retries are finite and replaceable, and exhaustion holds the last error", async () => {
    const make = (name, script, retry = {}) => {
      const model = scripted(script);
      return { model, agent: chatModelAgent({ name, model, retry: { backoff: () => 1, ...retry } }) };
    };
    const final = new MyelinError({ code: "MODEL_AUTHENTICATION", message: "bad key" });
    const cases = [
      [make("default", Array.from({ length: 9 }, busy)), 6, "MODEL_RATE_LIMIT"],
      [make("few", [busy(), new Error("the last")], { maxRetries: 1 }), 2, "MODEL_FAILED"],
      [make("final", [final, says("never")]), 1, "MODEL_AUTHENTICATION"],
      [make("picky", [busy(), says("never")], { isRetryable: () => false }), 1, "MODEL_RATE_LIMIT"],
      [make("cut", [says("half", { meta: { finishReason: "length" } })]), 1, "MODEL_TRUNCATED"],
    ];
    const client = await serve(...cases.map(([{ agent }]) => agent));
    for (const [{ agent, model }, requests, code] of cases) {
      const error = await failureOf(client.invoke(agent, "hi"));
      expect(error).toMatchObject({ code, path: ["model"], message: expect.stringContaining(`"${agent.name}"`) });
      expect(model.requests).toHaveLength(requests);
      if (agent.name === "few") expect(error.cause.message).toBe("the last");
    }
  });

  test("an approved call runs once, a refused one never, and no decision leaves it waiting", async () => {
    const paid = [];
    const refund = tool({
      name: "refund",
      description: "",
      input: z.object({ order: z.string() }),
      run: ({ order }) => paid.push(order) && "paid",
    });
    const model = scripted([
      calls(...["A", "B", "C"].map((order) => ["refund", { order }]), ["weather", { city: "Oslo" }]),
      says("Done."),
    ]);
    const middleware = [safeTools(), approval({ tools: ["refund"] })];
    const agent = chatModelAgent({ name: "support", model, tools: [refund, weather], middleware });
    const run = await (await serve(agent)).start(agent, "Refund");
    const open = await run.waitForInterrupts();
    const [a, b, c] = ["A", "B", "C"].map((order) => open.find(({ info }) => info.arguments.order === order));
    expect(open).toHaveLength(3);
    expect(a).toMatchObject({
      address: "runnable:support;tool:refund:call_1_1",
      info: { toolName: "refund", arguments: { order: "A" } },
    });
    expect(await failureOf(run.resume(a.id, {}))).toMatchObject({ code: "INVALID_ANSWER" });
    expect(paid).toEqual([]);
    await run.resume(a.id, { approved: true });
    await run.resume(b.id, { approved: false, reason: "too old" });
    await run.resume(c.id, { approved: false });
    expect((await run.result()).messages.slice(2, -1).map(({ content }) => content)).toEqual([
      "paid",
      "tool 'refund' disapproved: too old",
      "tool 'refund' disapproved",
      "Sunny in Oslo",
    ]);
    expect([paid, model.requests.length]).toEqual([["A"], 2]);
  });

  test("approval can test each call, and a tool's error ends the run unless safeTools is there", async () => {
    const tools = [weather, tool({ name: "broken", description: "", run: () => fail("no disk") })];
    const picky = chatModelAgent({
      name: "picky",
      model: scripted([calls(["weather", { city: "Oslo" }], ["weather", { city: "Atlantis" }])]),
      tools,
      middleware: [approval({ tools: ({ input }) => input.city === "Atlantis" })],
    });
    const bare = chatModelAgent({ name: "bare", model: scripted([calls("broken")]), tools });
    const echo = (messages) => says(messages.at(-1).content);
    const safe = chatModelAgent({
      name: "safe",
      model: scripted([calls("broken"), echo]),
      tools,
      middleware: [safeTools()],
    });
    const client = await serve(picky, bare, safe);
    expect(await (await client.start(picky, "go")).waitForInterrupts()).toMatchObject([
      { info: { arguments: { city: "Atlantis" } } },
    ]);
    expect(await failureOf(client.invoke(bare, "go"))).toMatchObject({
      code: "TOOL_FAILED",
      path: ["tools", "broken"],
      cause: { message: "no disk" },
    });
    expect((await client.invoke(safe, "go")).text).toBe("[tool error] no disk");
  });

  test("graphs, batches and agents serve as tools, and their interrupts surface and resume in place", async () => {
    const input = z.object({ n: z.number().transform((n) => n + 1) });
    const check = wire(
      { ask: async ({ n }, ctx) => ({ n, ok: await ctx.interrupt(n) }) },
      "start>ask ask>end",
      "check",
      { input, description: "Checks" },
    ).compile();
    const expertModel = scripted([calls("check", { n: 1 }), (messages) => says(`Expert: ${messages.at(-1).content}`)]);
    const expert = chatModelAgent({ name: "expert", description: "Knows", model: expertModel, tools: [asTool(check)] });
    const lengths = asTool(
      batch("lengths", (text) => text.length, { input: z.string() }),
      { description: "Counts" },
    );
    const model = scripted([
      calls(["expert", { request: "Look" }], ["lengths", { input: ["a", "bcd"] }]),
      says("Done"),
    ]);
    const lead = chatModelAgent({ name: "lead", model, tools: [asTool(expert), lengths] });
    const run = await (await serve(lead)).start(lead, "go");
    expect(await run.waitForInterrupts()).toMatchObject([
      {
        address: "runnable:lead;tool:expert:call_1_1;runnable:expert;tool:check:call_1_1;runnable:check;node:ask",
        path: ["tools", "expert", "tools", "check", "ask"],
        info: 2,
      },
    ]);
    await run.resume({ value: true });
    expect((await run.result()).messages.slice(2, 4).map(({ content }) => content)).toEqual([
      'Expert: {"n":2,"ok":true}',
      "[1,3]",
    ]);
    expect(expertModel.requests.map(({ messages }) => messages[0])).toEqual([userMessage("Look"), userMessage("Look")]);
  });

  test("an error in place of a direct answer goes back to the model", async () => {
    const model = scripted([calls("exit", { final: "misspelt" }), calls("exit", { final_result: "corrected" })]);
    const agent = chatModelAgent({ name: "direct", model, tools: [exitTool], middleware: [safeTools()] });
    expect((await (await serve(agent)).invoke(agent, "go")).text).toBe("corrected");
  });
});
