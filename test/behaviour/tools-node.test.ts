import { assistantMessage, safeTools, tool, toolsNode, userMessage } from "myelin";
import { expect, test } from "vitest";
import { z } from "zod";
import { inProcess, onBothEngines } from "../support/engines.ts";
import { aborted, fail, failureOf, gate, quickRetry, single, withShortLimit } from "../support/helpers.ts";
import { asking, contents } from "../support/tools.ts";

const define = (name, run, options = {}) => tool({ name, description: name, run, ...options });

onBothEngines("tools nodes", (serve) => {
  test("calls run together, and their messages come in call order", async () => {
    const second = gate();
    const node = toolsNode({
      tools: [
        define("slow", (_input, ctx) => second.opened.then(() => ({ id: ctx.callId, at: new Date(0) }))),
        define("quick", () => second.open()),
      ],
    });
    const client = await serve(node);
    expect(await client.invoke(node, asking("slow", ["quick", ""]))).toEqual([
      { role: "tool", content: '{"id":"c0","at":"1970-01-01T00:00:00.000Z"}', toolCallId: "c0", toolName: "slow" },
      { role: "tool", content: "", toolCallId: "c1", toolName: "quick" },
    ]);
    for (const input of [assistantMessage("no calls"), userMessage("hi"), null]) {
      expect(await failureOf(client.invoke(node, input))).toMatchObject({ code: "INVALID_INPUT" });
    }
  });

  test("in sequence, a call that waits holds back the later ones", async () => {
    const ran = [];
    const tools = [
      define("ask", (_input, ctx) => ctx.interrupt("?")),
      define("note", (_input, ctx) => ran.push(ctx.callId)),
    ];
    const node = toolsNode({ tools, sequential: true });
    const run = await (await serve(node)).start(node, asking("note", "ask", "note"));
    await run.waitForInterrupts();
    expect(ran).toEqual(["c0"]);
    await run.resume({ value: "go" });
    expect(contents(await run.result())).toEqual(["1", "go", "2"]);
  });

  test("a run can bring its own list of tools", async () => {
    const flow = single((names, ctx) => {
      const tools = names.map((name) => define(name, () => `from ${name}`));
      return ctx.call(toolsNode({ tools }), asking(...names));
    });
    const client = await serve(flow);
    expect(contents(await client.invoke(flow, ["a"]))).toEqual(["from a"]);
    expect(contents(await client.invoke(flow, ["b", "c"]))).toEqual(["from b", "from c"]);
  });

  test("an unknown tool fails before any call runs, unless a fallback answers", async () => {
    let runs = 0;
    const tools = [define("known", () => ++runs)];
    const strict = toolsNode({ name: "strict", tools });
    const lenient = toolsNode({ name: "lenient", tools, onUnknownTool: (name, text) => `no ${name}(${text})` });
    const client = await serve(strict, lenient);
    const message = asking("known", ["ghost", '{"a":1}'], ["", "{broken"]);
    const error = await failureOf(client.invoke(strict, message));
    expect([error.code, runs]).toEqual(["UNKNOWN_TOOL", 0]);
    expect(error.message).toMatch(/"ghost".*"known"/);
    expect(contents(await client.invoke(lenient, message))).toEqual(["1", 'no ghost({"a":1})', "no ({broken)"]);
  });

  test("aliases come first, then the argument hook, then middleware from the outside in", async () => {
    const layer = (mark) => ({
      wrapTool: async (call, next) => `${mark}(${await next({ ...call, input: { city: call.input.city + mark } })})`,
    });
    const node = toolsNode({
      tools: [
        define("weather", ({ city }) => city, {
          input: z.object({ city: z.string() }),
          aliases: ["wetter"],
          argumentAliases: { city: ["town"] },
        }),
      ],
      rewriteArguments: (name, text) => JSON.stringify({ city: `${name}:${JSON.parse(text).city}:` }),
      middleware: [layer("A"), layer("B")],
    });
    expect(await (await serve(node)).invoke(node, asking(["wetter", '{"town":"Bonn"}']))).toMatchObject([
      { content: "A(B(weather:Bonn:AB))", toolName: "weather" },
    ]);
  });

  test("all calls settle, the earliest failure names its call, and failure beats interrupt", async () => {
    const lateFailed = gate();
    let runs = 0;
    const node = toolsNode({
      tools: [
        define("ask", (_input, ctx) => ctx.interrupt("?")),
        define("early", () => lateFailed.opened.then(() => fail(`early ${++runs}`))),
        define("late", () => lateFailed.open() ?? fail("late")),
      ],
    });
    expect(await failureOf((await serve(node)).invoke(node, asking("ask", "early", "late")))).toMatchObject({
      code: "TOOL_FAILED",
      message: 'Tool "early" (call c1) of "tools" failed: early 1',
    });
  });

  test("finished results are kept while other calls wait, and a waiting tool's steps run once", async () => {
    const ran = [];
    const confirm = async (_input, ctx) => {
      await ctx.step("reserve", () => ran.push("reserve"));
      return ctx.interrupt("confirm?");
    };
    const flow = single(
      toolsNode({ tools: [define("done", () => ran.push("done") && "ok"), define("confirm", confirm)] }),
    );
    const run = await (await serve(flow)).start(flow, asking("done", "confirm"));
    expect(await run.waitForInterrupts()).toMatchObject([{ address: "runnable:single;node:work;tool:confirm:c1" }]);
    await run.resume({ value: "yes" });
    expect(contents(await run.result())).toEqual(["ok", "yes"]);
    expect(ran.sort()).toEqual(["done", "reserve"]);
  });

  test("bad arguments and results are errors that name the tool, and safeTools hands them to the model", async () => {
    const tools = [
      define("add", ({ n }) => n + 1, { input: z.object({ n: z.number() }) }),
      define("odd", () => ({ index: new Map() })),
      define("drip", async function* () {
        yield "some";
        fail("dry");
      }),
    ];
    const [plain, safe] = [toolsNode({ tools }), toolsNode({ name: "safe", tools, middleware: [safeTools()] })];
    const client = await serve(plain, safe);
    expect(await failureOf(client.invoke(plain, asking(["add", '{"n":'])))).toMatchObject({
      code: "INVALID_TOOL_ARGUMENTS",
    });
    expect(contents(await client.invoke(safe, asking(["add", '{"n":'], ["add", '{"n":"1"}'], "odd", "drip")))).toEqual([
      expect.stringMatching(/^\[tool error\] Invalid arguments for tool 'add': .* is not valid JSON/),
      expect.stringMatching(/^\[tool error\] Invalid arguments for tool 'add': n: /),
      expect.stringMatching(/^\[tool error\] The result of tool 'odd' holds a Map at index/),
      "some\n[tool error] dry",
    ]);
  });

  test("only an idempotent tool is retried, and it is before safeTools sees the error", async () => {
    const again = { idempotent: true, ...quickRetry };
    const { runs, results } = await withShortLimit(async (timeout) => {
      const runs = { once: 0, flaky: 0, hopeless: 0, hung: 0, slow: 0 };
      const node = toolsNode({
        tools: [
          define("once", () => fail(`once ${++runs.once}`)),
          define("flaky", () => (++runs.flaky < 3 ? fail("not yet") : "third time"), again),
          define("hopeless", () => fail(`hopeless ${++runs.hopeless}`), again),
          define("hung", (_input, ctx) => ++runs.hung && aborted(ctx.signal), { timeout }),
          define("slow", (_input, ctx) => ++runs.slow && aborted(ctx.signal), {
            ...again,
            retry: { maximumAttempts: 1 },
            timeout,
          }),
        ],
        middleware: [safeTools()],
      });
      const results = contents(await (await serve(node)).invoke(node, asking(...Object.keys(runs))));
      return runs.hung > 0 && runs.slow > 0 && { runs, results };
    });
    expect(results).toEqual([
      "[tool error] once 1",
      "third time",
      "[tool error] hopeless 3",
      expect.stringContaining("outcome is unknown"),
      "[tool error] tool 'slow' timed out, or its worker died",
    ]);
    expect(runs).toEqual({ once: 1, flaky: 3, hopeless: 3, hung: 1, slow: 1 });
  });

  test("a tool that was cut off is not run again after a middleware's wait", async () => {
    const { runs, results } = await withShortLimit(async (timeout) => {
      let runs = 0;
      const throttle = {
        wrapTool: async (call, next, ctx) => (runs > 0 ? ctx.sleep(1).then(() => next(call)) : next(call)),
      };
      const hung = define("hung", (_input, ctx) => ++runs && aborted(ctx.signal), { timeout });
      const node = toolsNode({ tools: [hung], middleware: [throttle] });
      const results = contents(await (await serve(node)).invoke(node, asking("hung")));
      return runs > 0 && { runs, results };
    });
    expect(results).toEqual([expect.stringContaining("outcome is unknown")]);
    expect(runs).toBe(1);
  });
});

test("a cut-off is reported even if ten tries at reporting it are cut off too", async () => {
  const { runs, results } = await withShortLimit(async (limit) => {
    let runs = 0;
    const dying = {
      async wrapTool(call, next, ctx) {
        if (ctx.attempt > 1 && ctx.attempt < 12) await aborted(ctx.signal);
        return next(call);
      },
    };
    const hung = define("hung", (_input, ctx) => ++runs && aborted(ctx.signal), { timeout: limit / 10 });
    const node = toolsNode({ tools: [hung], middleware: [dying] });
    const results = contents(await (await inProcess()).invoke(node, asking("hung")));
    return runs > 0 && { runs, results };
  });
  expect([runs, results]).toEqual([1, [expect.stringContaining("outcome is unknown")]]);
});
