// The runner, the modes of a pause, and the turn loop.
import { approval, asTool, customModel, sequentialAgent, turnLoop, userMessage } from "myelin";
import { calls, says } from "myelin/testing";
import { expect, test } from "vitest";
import { actor, describeEvent, linesOf, simpleTool, transcriptOf } from "../support/agents.ts";
import { onBothEngines } from "../support/engines.ts";
import { aborted, all, failureOf, gate, single } from "../support/helpers.ts";

/** A point at which the test holds a model or a tool. */
function hold(result) {
  const [reached, released] = [gate(), gate()];
  const pass = () => reached.open() ?? released.opened.then(() => result);
  return { pass, reached: reached.opened, release: released.open };
}

onBothEngines("the runner", (serve) => {
  test("gives messages, or streams if asked, with a direct result last, and can be read once", async () => {
    const tools = [
      simpleTool("direct", () => "answer", { returnDirectly: true }),
      simpleTool("drip", () => ReadableStream.from(["a", "b"])),
    ];
    const reply = { ...calls(["direct"], ["drip"]), content: "Let me" };
    const { agent } = actor("a", [reply, reply], { tools });
    const client = await serve(agent);
    const events = client.runner(agent).run([userMessage("Go")], { id: `plain-${Math.random()}` });
    expect([await linesOf(events), await all(events)]).toEqual([["a: Let me", "a: drip ab", "a: direct answer"], []]);
    expect(events.runId).toMatch(/^plain-/);
    const streamed = await all(client.runner("a", { enableStreaming: true }).query("Go"));
    expect(streamed.map(({ output }) => `${output.type} ${output.role}`)).toEqual([
      "stream assistant",
      "stream tool",
      "message tool",
    ]);
    expect(await Promise.all(streamed.map(describeEvent))).toEqual([
      "a: <Let>< me>",
      "a: drip <a><b>",
      "a: direct answer",
    ]);
  });

  test("ends at an interrupt, and resumes with its state, the session and the streaming mode", async () => {
    const ask = simpleTool("ask", async (_input, ctx) => {
      const { answer, state } = await ctx.interrupt("Which?", { state: "kept" });
      return `${answer} ${state} ${ctx.session.get("user")}`;
    });
    const { agent, model } = actor("a", [calls("ask"), "All done"], { tools: [ask] });
    const client = await serve(agent);
    const events = client.runner(agent).query("Go", { enableStreaming: true, session: { user: "Ada" } });
    const [open] = (await all(events)).at(-1).action.interrupts;
    expect(open).toMatchObject({ address: "runnable:a;tool:ask:call_1_1", info: "Which?" });
    const other = client.runner(agent);
    expect(await linesOf(other.resume(events.runId))).toEqual(["a: (interrupted)"]);
    expect(await linesOf(other.resume(events.runId, { nope: 1 }))).toEqual(["a: UNKNOWN_INTERRUPT"]);
    expect(await linesOf(other.resume(events.runId, { [open.id]: "this" }))).toEqual([
      "a: ask this kept Ada",
      "a: <All>< done>",
    ]);
    expect(await linesOf(other.resume("no-such-run"))).toEqual(["a: UNKNOWN_RUN"]);
    expect(model.requests).toHaveLength(2);
  });

  test("an immediate cancel fails the open stream, and the run can be resumed", async () => {
    let attempts = 0;
    const model = customModel({
      name: "slow",
      async *stream(_messages, { signal }) {
        yield "Well";
        if (++attempts === 1) await aborted(signal);
      },
    });
    const { agent } = actor("a", [], { model });
    const runner = (await serve(agent)).runner(agent, { enableStreaming: true });
    const events = runner.query("Go");
    const reading = events[Symbol.asyncIterator]();
    const first = (await reading.next()).value;
    expect(await events.cancel()).toBe("paused");
    expect(await describeEvent(first)).toBe("a: <Well>!CANCELLED");
    expect(await all(reading)).toMatchObject([{ error: { code: "CANCELLED", mode: "immediate" } }]);
    expect((await linesOf(runner.resume(events.runId))).at(-1)).toBe("a: <Well>");
    expect(await events.cancel()).toBe("ended");
  });

  test.each([
    [["afterChatModel"], 0],
    [["afterToolCalls"], 1],
    [["afterToolCalls", "afterChatModel"], 0],
  ])("a pause %j stops there, and a final answer just completes", async (modes, toolRuns) => {
    let runs = 0;
    const [first, last] = [hold(calls("count")), hold(says("done"))];
    const { agent, model } = actor("a", [first.pass, last.pass], { tools: [simpleTool("count", () => ++runs)] });
    const run = await (await serve(agent)).start(agent, "Go");
    await first.reached;
    for (const mode of modes) await run.pause({ mode });
    first.release();
    expect(await run.waitForInterrupts()).toMatchObject([{ info: { pause: "requested", mode: modes.at(-1) } }]);
    expect([runs, model.requests.length]).toEqual([toolRuns, 1]);
    await run.resume({});
    await last.reached;
    const { outcome } = await run.pause({ mode: modes[0] });
    last.release();
    expect([await outcome(), runs]).toEqual(["ended", 1]);
  });

  test.each([false, true])("the safe points of an agent in a tool count only if recursive (%s)", async (recursive) => {
    const first = hold(calls("echo"));
    const inner = actor("inner", [first.pass, "inner done"], { tools: [simpleTool("echo", () => "")] });
    const outer = actor("outer", [calls("inner", { request: "Go" }), "done"], { tools: [asTool(inner.agent)] });
    const run = await (await serve(outer.agent)).start(outer.agent, "Go");
    await first.reached;
    const { outcome } = await run.pause({ mode: "afterToolCalls", recursive });
    first.release();
    expect([await outcome(), inner.model.requests.length, outer.model.requests.length]).toEqual([
      "paused",
      recursive ? 1 : 2,
      1,
    ]);
  });

  test("the earliest timeout escalates", async () => {
    const stuck = hold();
    const { agent } = actor("a", [stuck.pass]);
    const client = await serve(agent);
    const events = client.runner(agent).query("Go");
    await stuck.reached;
    await client.getRun(events.runId).pause({ mode: "afterChatModel", timeout: "1h" });
    expect(await events.cancel({ mode: "afterToolCalls", timeout: 50 })).toBe("timed-out");
    expect(await all(events)).toMatchObject([{ error: { code: "CANCELLED", escalated: true, timeout: 50 } }]);
    expect((await failureOf(events.cancel({ mode: "soon" }))).message).toContain('"afterChatModel"');
  });

  test("an interrupt that comes meanwhile is reported as the cancel, and recurs", async () => {
    const first = hold(calls("pay"));
    const { agent } = actor("a", [first.pass], {
      tools: [simpleTool("pay", () => "")],
      middleware: [approval({ tools: ["pay"] })],
    });
    const client = await serve(agent);
    const events = client.runner(agent).query("Go");
    await first.reached;
    await client.getRun(events.runId).pause({ mode: "afterToolCalls" });
    first.release();
    expect((await linesOf(events)).at(-1)).toBe("a: CANCELLED");
    expect(await all(client.runner(agent).resume(events.runId))).toMatchObject([
      { action: { interrupts: [{ info: { toolName: "pay" } }] } },
    ]);
  });
});

onBothEngines("a turn loop", (serve) => {
  async function open(script, options = {}, loopOptions = {}) {
    const { agent, ...rest } = actor("a", script, options);
    const loop = turnLoop({ name: "chat", agent });
    const client = await serve(loop);
    return { ...rest, client, loop, chat: await client.turnLoop(loop, loopOptions) };
  }

  test("runs items one turn at a time in one conversation, through failures and hand-overs", async () => {
    const shorten = {
      beforeModel: ({ messages }) => ({ messages: messages.filter(({ content }) => content !== "Old") }),
    };
    const script = ["one", new Error("down"), "three"];
    const { chat, client, loop, sent } = await open(
      script,
      { retry: { maxRetries: 0 }, middleware: [shorten] },
      { messages: [userMessage("Old")], segmentEvents: 12 },
    );
    const turns = [await chat.push("1"), await chat.push("2")];
    await chat.append([userMessage("aside")]);
    turns.push(await (await client.turnLoop(loop, { id: chat.id })).push({ messages: [userMessage("3")] }));
    expect(await Promise.all(turns.map(({ end }) => end()))).toMatchObject([
      { state: "completed", output: { text: "one", messages: [{ content: "one" }] } },
      { state: "failed", error: { code: "MODEL_FAILED" } },
      { state: "completed", output: { text: "three" } },
    ]);
    expect(sent()).toEqual(["user: 1", "assistant: one", "user: 2", "user: aside", "user: 3"]);
    expect(await chat.stop()).toEqual([]);
    expect(transcriptOf(await chat.messages())).toEqual(["user: Old", ...sent(), "assistant: three"]);
    expect((await failureOf(chat.push("late"))).code).toBe("RUN_ENDED");
  });

  test("a push pre-empts after the tool calls, and may supersede what waits", async () => {
    const working = hold("worked");
    const { chat, sent } = await open([calls("work"), "ok"], { tools: [simpleTool("work", working.pass)] });
    const turns = [await chat.push("1")];
    await working.reached;
    turns.push(await chat.push("2"), await chat.push("3", { preempt: true, supersede: true }));
    working.release();
    expect((await Promise.all(turns.map(({ end }) => end()))).map(({ state }) => state)).toEqual([
      "preempted",
      "skipped",
      "completed",
    ]);
    expect(sent()).toEqual(["user: 1", "assistant: ", "tool: worked", "user: 2", "user: 3"]);
  });

  test("an abort, a timeout or a push at an approval ends the turn, and leaves no call without a result", async () => {
    const [first, second] = [hold(), hold()];
    const tools = [
      simpleTool("quick", () => "done"),
      simpleTool("first", first.pass),
      simpleTool("second", second.pass),
      simpleTool("pay", () => "paid"),
    ];
    const script = [calls(["quick"], ["first"], ["pay"]), calls("second"), calls("pay"), "ok"];
    const { chat, sent } = await open(script, { tools, sequential: true, middleware: [approval({ tools: ["pay"] })] });
    expect(await chat.abort()).toBe(false);
    const aborting = await chat.push("1");
    await first.reached;
    expect([await chat.abort(), await aborting.end()]).toEqual([true, { state: "cancelled" }]);
    await chat.push("2");
    await second.reached;
    await chat.push("3", { preempt: { timeout: 20 } });
    await chat.run.waitForInterrupts();
    await (await chat.push("4", { preempt: true })).end();
    expect(sent().filter((line) => line.startsWith("tool"))).toEqual(
      ["done", "outcome is unknown", "before it ran", "outcome is unknown", "cancelled"].map((text) =>
        expect.stringContaining(text),
      ),
    );
    expect((await chat.run.status()).interrupts).toEqual([]);
  });

  test.each([
    ["immediate", "cancelled", ["2"]],
    ["graceful", "completed", ["2"]],
    ["whenIdle", "completed", []],
  ])("stop(%s) returns what is unhandled", async (mode, state, unhandled) => {
    const first = hold(says("one"));
    const { chat } = await open([first.pass, "two"]);
    const turn = await chat.push("1");
    await Promise.all([first.reached, chat.push("2")]);
    const stopping = chat.stop({ mode });
    await expect
      .poll(() =>
        chat.append([userMessage("")]).then(
          () => "open",
          ({ code }) => code,
        ),
      )
      .toBe("RUN_ENDED");
    // A reply that comes in along with the request to stop is kept.
    if (mode === "immediate") await stopping;
    first.release();
    expect([(await stopping).filter((item) => typeof item === "string"), (await turn.end()).state]).toEqual([
      unhandled,
      state,
    ]);
  });

  test("it takes a team, refuses a bad item, and cannot be a node", async () => {
    const [a, b] = [actor("a", ["A1", "A2"]), actor("b", ["B1", "B2"])];
    const loop = turnLoop({ name: "chat", agent: sequentialAgent({ name: "pair", agents: [a.agent, b.agent] }) });
    const nested = single(loop);
    const client = await serve(loop, nested);
    const chat = await client.turnLoop(loop);
    await chat.push("1");
    await (await chat.push("2")).end();
    expect(a.sent()).toEqual(["user: 1", "assistant: A1", "user: For context: [b] said: B1.", "user: 2"]);
    expect((await failureOf(chat.push({ messages: [{ role: "robot" }] }))).message).toContain('"robot"');
    expect((await failureOf(client.invoke(nested))).message).toContain("a run of its own");
  });
});
