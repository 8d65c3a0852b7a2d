import {
  batch,
  brainprint,
  chain,
  chatModelAgent,
  END,
  START,
  toField,
  tool,
  toolsNode,
  userMessage,
  workflow,
} from "myelin";
import { calls, says, scripted } from "myelin/testing";
import { expect, test } from "vitest";
import { inProcess, onBothEngines } from "../support/engines.ts";
import { all, fail, failureOf, gate, quickRetry, single, textIn, wire } from "../support/helpers.ts";
import { skipIfFast } from "../support/needs.ts";

const same = (value) => value;
const dump = (_input, ctx) => ctx.state.all();

onBothEngines("state", (serve) => {
  test("parallel writes lose nothing, each task reads as of its start, and each run has its own", async () => {
    const write = (name) => (_input, ctx) => {
      const before = ctx.state.get("count");
      ctx.state.add("count", 1);
      ctx.state.append("names", name);
      ctx.state.merge("saw", { [name]: [before, ctx.state.get("count")] });
      ctx.state.get("names").push("a copy");
      ctx.state.delete("gone");
      ctx.state.set("__proto__", "data");
    };
    const state = { count: 10, names: ["first"], gone: true };
    const flow = wire(
      { a: write("a"), b: [write("b"), { local: true }], dump },
      "start>a start>b a>dump b>dump dump>end",
      "counted",
      { state },
    ).compile();
    const client = await serve(flow);
    for (const { names, ...rest } of [await client.invoke(flow), await client.invoke(flow)]) {
      expect(names.toSorted()).toEqual(["a", "b", "first"]);
      expect(Object.entries(rest)).toEqual([
        ["count", 12],
        ["saw", { a: [10, 11], b: [10, 11] }],
        ["__proto__", "data"],
      ]);
    }
  });

  test("a failed attempt writes nothing, and neither a wait nor a recorded step loses or repeats a write", async () => {
    const asked = gate();
    let entries = 0;
    const work = async (_input, ctx) => {
      ctx.state.append("log", "plain");
      await ctx.step("once", () => ctx.state.append("log", "in step"));
      if (entries++ === 0) fail("flaky");
      asked.open();
      ctx.state.set("saw", await ctx.interrupt(ctx.state.has("other")).then(() => ctx.state.has("other")));
    };
    const other = (_input, ctx) => asked.opened.then(() => ctx.state.set("other", 1));
    const flow = wire(
      { work: [work, quickRetry], other, dump },
      "start>work start>other work>dump other>dump dump>end",
    ).compile();
    const run = await (await serve(flow)).start(flow);
    await run.waitForInterrupts();
    await run.resume({ value: 1 });
    expect(await run.result()).toEqual({ other: 1, log: ["plain", "in step"], saw: false });
  });

  test("a subgraph that declares state gets a new one at each entry, and any other uses the enclosing one", async () => {
    const bump = (_input, ctx) => ctx.state.add("n", 1) ?? ctx.state.get("n");
    const own = wire({ bump }, "start>bump bump>end", "own", { state: { n: 100 } }).compile();
    const note = (n, ctx) => ctx.state.append("notes", n);
    const flow = wire({ own, note, shared: single(bump), dump }, "start>own own>note note>shared dump>end", "outer", {
      state: { n: 0 },
    })
      .addBranch("shared", (_n, ctx) => (ctx.state.get("n") < 2 ? "own" : "dump"), ["own", "dump"])
      .compile();
    expect(await (await serve(flow)).invoke(flow)).toEqual({ n: 2, notes: [101, 101] });
  });

  test.each(["function", "subgraph"])(
    "around a %s: merge, pre handler, input key, node, output key, post handler, branches",
    async (kind) => {
      async function* body(text) {
        yield `${text} `;
        yield "node";
      }
      const options = {
        merge: (values) => ({ in: values.join("+") }),
        preHandler: (value, state) => state.set("pre", true) ?? { in: `${value.in} pre` },
        inputKey: "in",
        outputKey: "out",
        postHandler: (value, state) => state.set("post", state.get("pre")) ?? `${value.out} post`,
      };
      const nodes = { a: () => "a", b: () => "b", work: [kind === "function" ? body : single(body), options] };
      const flow = wire(nodes, "start>a start>b a>work b>work", "ordered", { state: {} })
        .addMultiBranch("work", (value, ctx) => (value.endsWith("post") && ctx.state.get("post") ? [END] : []), [END])
        .compile();
      const run = await (await serve(flow)).start(flow);
      expect(await run.result()).toBe("a+b pre node post");
      expect(textIn(await all(run.events()))).toBe("a+b pre node");
    },
  );

  test("a pre handler can interrupt, a handler's failure is its node's, and a pause's answer can write state", async () => {
    const options = {
      preHandler: async (value, _state, ctx) => `${value} ${await ctx.interrupt("add what?")}`,
      postHandler: (value, state) =>
        state.get("verdict") === "bad" ? fail("refused") : `${value} ${state.get("verdict")}`,
      retry: { maximumAttempts: 1 },
    };
    const flow = wire({ work: [same, options] }, "start>work work>end", "asking", { state: {} }).compile({
      interruptBefore: ["work"],
    });
    const client = await serve(flow);
    const answered = async (verdict) => {
      const run = await client.start(flow, "in");
      for (const value of [{ state: { verdict } }, "more"])
        await run.resume((await run.waitForInterrupts())[0].id, value);
      return run.result();
    };
    expect(await answered("good")).toBe("in more good");
    expect(await failureOf(answered("bad"))).toMatchObject({
      code: "NODE_FAILED",
      path: ["work"],
      cause: { message: "refused" },
    });
    expect(() => wire({ work: [same, options] }, "start>work work>end").compile()).toThrow("no state is declared");
  });

  test("state that is written at a pause after a node reaches its branch", async () => {
    const flow = wire({ a: same, yes: () => "yes", no: () => "no" }, "start>a yes>end no>end")
      .addBranch("a", (_output, ctx) => (ctx.state.get("ok") ? "yes" : "no"), ["yes", "no"])
      .compile({ interruptAfter: ["a"] });
    const run = await (await serve(flow)).start(flow);
    await run.resume((await run.waitForInterrupts())[0].id, { state: { ok: true } });
    expect(await run.result()).toBe("yes");
  });

  test("a write that cannot be right fails at once", async () => {
    const writes = {
      append: (state) => state.append("n", 1),
      add: (state) => state.add("n", "1"),
      set: (state) => state.set("at", { now: new Date() }),
    };
    const flow = wire({ work: (op, ctx) => writes[op](ctx.state) }, "start>work work>end", "bad", {
      state: { n: 1 },
    }).compile();
    const client = await serve(flow);
    const messages = [];
    for (const op of Object.keys(writes)) messages.push((await failureOf(client.invoke(flow, op))).cause.message);
    expect(messages).toEqual([
      'The state cannot append to "n", which holds a number.',
      'The state cannot add a string to "n".',
      expect.stringContaining('"at" in the state holds a Date at now'),
    ]);
  });
});

onBothEngines("call options", (serve) => {
  test("they go to all nodes of a kind or to a key path, the last winning, and an unknown path is an error", async () => {
    const model = scripted([says("a"), says("b")]);
    const show = (_input, ctx) => ctx.options;
    const tools = ["kept", "dropped"].map((name) => tool({ name, description: "", run: () => name }));
    const nodes = {
      top: [show, { outputKey: "top" }],
      sub: [single(show), { outputKey: "sub" }],
      prompt: () => ({ messages: [userMessage("hi")] }),
      model: [model, { inputKey: "messages", outputKey: "model" }],
      again: () => "hi",
      agent: [
        chatModelAgent({ name: "agent", model, tools, modelOptions: { temperature: 1, topP: 1 } }),
        { outputKey: "agent" },
      ],
    };
    const flow = wire(
      nodes,
      "start>top start>sub start>prompt prompt>model model>again again>agent top>end sub>end agent>end",
    ).compile();
    const node = toolsNode({ tools });
    const client = await serve(flow, node);
    const callOptions = [
      { kind: "Lambda", options: { a: 1, b: 1 } },
      { path: ["sub", "work"], options: { b: 2 } },
      { kind: "ChatModel", options: { temperature: 0 } },
      { path: ["agent"], options: { tools: ["kept"] } },
    ];
    expect(await client.invoke(flow, undefined, { callOptions })).toMatchObject({
      top: { a: 1, b: 1 },
      sub: { a: 1, b: 2 },
    });
    expect(model.requests.map(({ options: { signal, ...rest } }) => rest)).toMatchObject([
      { temperature: 0, tools: undefined },
      { temperature: 0, topP: 1, tools: [{ name: "kept" }] },
    ]);
    const narrowed = { callOptions: [{ kind: "ToolsNode", options: { tools: ["kept"] } }] };
    expect(await failureOf(client.invoke(node, calls("dropped"), narrowed))).toMatchObject({ code: "UNKNOWN_TOOL" });
    for (const target of [flow, "wired"]) {
      const error = await failureOf(
        client.invoke(target, undefined, { callOptions: [{ path: ["sub", "wrok"], options: {} }] }),
      );
      expect(error).toMatchObject({
        code: "INVALID_OPTION",
        message: expect.stringMatching(/"wired\/sub" has no "wrok".*"work"/),
      });
    }
  });
});

onBothEngines("nesting", (serve) => {
  test("any runnable nests in any other, with interrupts, errors and events alike at every depth", async () => {
    const leaf = single(
      async (_input, ctx) => ((await ctx.interrupt("deep?")) ? "yes" : fail("no")),
      { retry: { maximumAttempts: 1 } },
      "leaf",
    );
    const print = brainprint("mind");
    print.addEntryLink(print.addNeuron("think", leaf, { outputKey: "thought" }));
    const flow = workflow("flow");
    flow.end().addInput(flow.addNode("mind", print.compile()).addInput(START, toField("n")));
    const nested = wire(
      { line: chain("line").append(batch("each", flow.compile()), { key: "each" }).compile() },
      "start>line line>end",
      "top",
    ).compile();
    const client = await serve(nested);
    const path = ["line", "each", "0", "mind", "think", "leaf", "work"];
    const answered = async (value) => {
      const run = await client.start(nested, [7]);
      const [open] = await run.waitForInterrupts();
      expect(open).toMatchObject({
        path,
        address: "runnable:top;node:line;node:each;item:0;node:mind;node:think;runnable:leaf;node:work",
      });
      await run.resume(open.id, value);
      return run;
    };
    const run = await answered(true);
    expect(await run.result()).toEqual([{ n: 7, thought: "yes" }]);
    const nodesOf = async (type) =>
      (await all(run.events())).filter((event) => event.type === type).map((event) => event.path.at(-1));
    expect([await nodesOf("node-start"), await nodesOf("node-end")]).toEqual([path, path.toReversed()]);
    const error = await failureOf((await answered(false)).result());
    expect(error).toMatchObject({
      path: path.slice(0, 5),
      cause: { code: "NEURON_FAILED", cause: { path, cause: { message: "no" } } },
    });
  });
});

test("reads between a node's many writes see each of them, and change nothing in the log", async () => {
  skipIfFast();
  const count = 20_000;
  const work = (_input, { state }) => {
    for (let n = 0; n < count; n++) {
      state.add("rows", 1);
      state.append("list", n);
      state.merge("seen", { [n]: state.get("rows") });
    }
    return [state.get("rows"), state.get("list").length, state.get("seen")[7]];
  };
  const flow = wire(
    { work, read: (first, { state }) => [first, Object.keys(state.get("seen")).length] },
    "start>work work>read read>end",
    "many",
    {
      state: { rows: 0, list: [-1], seen: { first: 0 } },
    },
  ).compile();
  expect(await (await inProcess()).invoke(flow)).toEqual([[count, count + 1, 8], count + 1]);
});
