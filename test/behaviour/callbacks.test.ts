import {
  addGlobalCallback,
  asTool,
  callbackHandler,
  concatChunks,
  consoleTracer,
  sequentialAgent,
  traced,
  userMessage,
} from "myelin";
import { calls, says, scripted } from "myelin/testing";
import { expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import { actor, simpleTool, using } from "../support/agents.ts";
import { inProcess, onBothEngines, startWorker, temporalClient } from "../support/engines.ts";
import { all, fail, failureOf, single, wire } from "../support/helpers.ts";

function recorder(options = {}) {
  const [lines, calls] = [[], []];
  const note = (call, what) => calls.push(call) && lines.push(`${what} ${call.component} ${call.name}`);
  const handler = {
    onStart: (call) => note(call, call.isResumed ? "resume" : "start") && call.name,
    onEnd: (call, value) => note(call, value === call.name ? "end" : "end without its value"),
    onError: (call) => note(call, call.error.code ?? "error"),
    ...options,
  };
  return { handler, lines, calls };
}

function quietWarnings() {
  const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  return warn;
}

onBothEngines("callbacks", (serve) => {
  test("a graph's calls enclose its nodes', a passthrough has none, and a handler can be aimed at a path", async () => {
    const inner = wire({ b: (n) => n + 1, p: "pass" }, "start>b b>p p>end", "inner").compile();
    const flow = wire({ a: (n) => n + 1, sub: inner }, "start>a a>sub sub>end", "outer").compile();
    const [whole, aimed, lambdas] = [recorder(), recorder(), recorder({ components: ["Lambda"] })];
    const callbacks = [whole.handler, whole.handler, { handler: aimed.handler, path: ["sub"] }, lambdas.handler];
    await (await serve(flow)).invoke(flow, 1, { callbacks, segmentEvents: 8 });
    const sub = ["start Graph inner", "start Lambda b", "end Lambda b", "end Graph inner"];
    expect(whole.lines).toEqual(["start Graph outer", "start Lambda a", "end Lambda a", ...sub, "end Graph outer"]);
    expect([aimed.lines, lambdas.lines.length]).toEqual([sub, 4]);
    expect(whole.calls[5]).toMatchObject({ input: 2, output: 3, path: ["sub", "b"], parentId: whole.calls[3].id });
    expect(new Set(whole.calls.map(({ traceId }) => traceId)).size).toBe(1);
  });

  test("an early failure has its start, an attempt its error, and a wait is an error that is known by its code", async () => {
    const strict = wire({}, "start>end", "strict", { input: z.number() }).compile();
    const nested = wire({}, "start>end", "nested").compile();
    const work = async (_input, ctx) =>
      ctx.attempt === 1 && (await ctx.call(nested, 1)) ? ctx.interrupt() : fail("no");
    const flow = single(work);
    const flaky = single(() => fail("no"), { retry: { maximumAttempts: 2, initialInterval: 1 } }, "flaky");
    const client = await serve(strict, flow, flaky);
    const { handler, lines } = recorder();
    await failureOf(client.invoke(strict, "text", { callbacks: [handler] }));
    expect(lines.splice(0)).toEqual(["start Graph strict", "INVALID_INPUT Graph strict"]);
    await failureOf(client.invoke(flaky, 1, { callbacks: [handler] }));
    expect(lines.splice(0).map((line) => line.split(" ")[0])).toEqual([
      "start",
      "start",
      "error",
      "start",
      "error",
      "NODE_FAILED",
    ]);
    const run = await client.start(flow, 1, { callbacks: [handler] });
    await run.waitForInterrupts();
    await run.resume({ value: 1 });
    await run.result();
    expect(lines).toEqual([
      ...["start Graph single", "start Lambda work", "start Graph nested", "end Graph nested"],
      ...["INTERRUPTED Lambda work", "INTERRUPTED Graph single", "resume Graph single", "resume Lambda work"],
      ...["end Lambda work", "end Graph single"],
    ]);
  });

  test("models and tools report within their wrappers, nested agents once, and a handler can be aimed at an agent", async () => {
    const inner = actor("inner", [says("deep", using(3, 4))], { modelOptions: { temperature: 0 } });
    const rewording = { wrapTool: (call, next) => next({ ...call, input: { request: "reworded" } }) };
    const lead = actor("lead", [calls("inner", { request: "Go" }), "done"], {
      tools: [asTool(inner.agent)],
      middleware: [rewording],
    });
    const team = sequentialAgent({ name: "team", agents: [lead.agent] });
    const [whole, aimed] = [recorder(), recorder()];
    callbackHandler({ ...aimed.handler, name: "aimed" });
    await (await serve(team)).invoke(team, "Go", {
      callbacks: [whole.handler, { handler: "aimed", agents: ["inner"] }],
    });
    const model = ["start ChatModel scripted", "end ChatModel scripted"];
    const nested = ["start Agent inner", ...model, "end Agent inner"];
    expect(whole.lines).toEqual([
      "start Agent team",
      "start Agent lead",
      ...model,
      "start Tool inner",
      ...nested,
      "end Tool inner",
      ...model,
      "end Agent lead",
      "end Agent team",
    ]);
    expect(aimed.lines).toEqual(nested);
    expect(aimed.calls[2]).toMatchObject({
      type: "scripted",
      input: [userMessage("reworded")],
      options: { temperature: 0 },
      output: using(3, 4),
    });
    expect([aimed.calls[0].input, aimed.calls[3].output.messages.length]).toEqual(["reworded", 2]);
    expect([aimed.calls[0].parentId, aimed.calls[1].parentId]).toEqual([whole.calls[4].id, aimed.calls[0].id]);
  });

  test("each handler gets its own copy of a stream, and a failure in mid-stream shows only there", async () => {
    const flow = single(
      async function* (fails) {
        yield { text: "a" };
        yield fails ? fail("cut") : { text: "b" };
      },
      { retry: { maximumAttempts: 1 } },
    );
    const reads = [];
    const reader = () =>
      recorder({
        components: ["Lambda"],
        onEndWithStreamOutput: ({ stream }) =>
          reads.push(
            all(stream).then(
              (chunks) => chunks.map((chunk) => Object.assign(chunk, { text: `${chunk.text}!` }).text),
              String,
            ),
          ),
      });
    const [one, two, plain] = [reader(), reader(), recorder({ components: ["Lambda"] })];
    const client = await serve(flow);
    const callbacks = [one, two, plain].map(({ handler }) => handler);
    expect(await client.invoke(flow, false, { callbacks })).toEqual({ text: "ab" });
    await failureOf(client.invoke(flow, true, { callbacks }));
    expect(await Promise.all(reads)).toEqual([["a!", "b!"], ["a!", "b!"], "Error: cut", "Error: cut"]);
    expect([one.lines, plain.lines.length, plain.calls[1].output]).toEqual([
      ["start Lambda work", "start Lambda work"],
      4,
      { text: "ab" },
    ]);
  });

  test("a handler that changes its data, throws, hangs or is unknown does nothing to the run", async () => {
    const warn = quietWarnings();
    const flow = wire({ a: (input) => input, b: (input) => input }, "start>a a>b b>end").compile();
    const name = `thrower-${Math.random()}`;
    const callbacks = [
      { onStart: ({ input }) => input.list.push("meddled"), onEnd: ({ output }) => output.list.push("meddled") },
      { name, onStart: () => fail("sync"), onEnd: async () => fail("async") },
      { onStart: () => new Promise(() => {}) },
      `missing-${name}`,
    ];
    expect(await (await serve(flow)).invoke(flow, { list: [] }, { callbacks })).toEqual({ list: [] });
    expect(warn.mock.calls.flat()).toEqual([
      expect.stringContaining(`"missing-${name}"`),
      expect.stringContaining("threw: sync"),
    ]);
  });
});

test("a replay on another worker reports nothing twice", async () => {
  const flow = wire({ a: (n) => n, ask: (_n, ctx) => ctx.interrupt() }, "start>a a>ask ask>end").compile();
  const { handler, lines } = recorder({ components: ["Graph"] });
  const client = await temporalClient();
  const first = await startWorker(client, [flow]);
  const run = await client.start(flow, 1, { callbacks: [handler] });
  await run.waitForInterrupts();
  await first.shutdown();
  await run.resume({ value: 1 });
  await startWorker(client, [flow]);
  await run.result();
  expect(lines).toEqual(["start", "INTERRUPTED", "resume", "end"].map((what) => `${what} Graph wired`));
});

test("a global handler hears of calls outside a run, and of a stream that a component is given", async () => {
  const inputs = [];
  const { handler, lines, calls } = recorder({
    onStartWithStreamInput: ({ stream, name }) => inputs.push(all(stream)) && name,
  });
  const remove = addGlobalCallback(handler);
  onTestFinished(remove);
  const model = scripted([says("hi"), says("unheard")]);
  const ask = traced({ name: "ask", component: "Mine" }, async (words) =>
    model.generate([userMessage(concatChunks(await all(words)))]),
  );
  await ask(ReadableStream.from(["a", "b"]));
  remove();
  await model.generate([]);
  expect([lines, await inputs[0]]).toEqual([
    ["start ChatModel scripted", "end ChatModel scripted", "end Mine ask"],
    ["a", "b"],
  ]);
  expect(calls[0]).toMatchObject({
    input: [userMessage("ab")],
    parentId: calls[2].id,
    traceId: calls[2].traceId,
    runId: undefined,
  });
});

test("the console tracer gives models, tokens and times, as plain lines", async () => {
  const lines = [];
  const { agent } = actor("a", [{ ...calls("odd"), ...using(12, 3) }], {
    tools: [simpleTool("odd", () => fail("\u001b[2Jtwo\nlines"))],
  });
  await failureOf(
    (await inProcess()).invoke(agent, "Go", { callbacks: [consoleTracer({ write: (line) => lines.push(line) })] }),
  );
  expect(lines.map((line) => line.replace(/\d+ ms/, "N ms"))).toEqual([
    "[trace] ChatModel scripted of a: N ms, 12 tokens in, 3 out",
    "[trace] Tool odd of a: N ms, failed:  [2Jtwo lines",
    expect.stringContaining("[trace] Agent a: N ms, failed"),
  ]);
});
