import {
  approval,
  asTool,
  batch,
  brainprint,
  chain,
  chatModelAgent,
  claude,
  customAgent,
  END,
  graph,
  hostAgent,
  loopAgent,
  MyelinError,
  multimodal,
  openai,
  parallelAgent,
  promptTemplate,
  START,
  safeTools,
  sequentialAgent,
  summarization,
  toField,
  toolAgentBrain,
  turnLoop,
  workflow,
} from "myelin";
import { calls, rerun, says } from "myelin/testing";
import { expect, test } from "vitest";
import { z } from "zod";
import { onBothEngines } from "../support/engines.ts";
import { aborted, gate } from "../support/helpers.ts";
import { answering, line, onceThen, places, recorderFor, watch } from "../support/rerun.ts";

onBothEngines("rerun", (serve) => {
  const recorded = recorderFor(serve);
  const desk = ({ own }, { limit = 100, triage = (cents) => cents, first = false } = {}) => {
    const built = graph("desk");
    if (first)
      built
        .addNode(
          "unused",
          own("unused", () => 0),
        )
        .addEdge("unused", END);
    return built
      .addNode("triage", own("triage", triage))
      .addNode(
        "pay",
        own("pay", (cents) => `paid ${cents}`),
      )
      .addNode(
        "refer",
        own("refer", () => "referred"),
      )
      .addEdge(START, "triage")
      .addBranch("triage", (cents) => (cents > limit ? "refer" : "pay"), ["pay", "refer", ...(first ? ["unused"] : [])])
      .addEdge("pay", END)
      .addEdge("refer", END)
      .compile();
  };

  test("a changed condition shows where the run departs, and an added node that is not reached does not", async () => {
    const { again } = await recorded(desk, 50);
    expect(await again({ limit: 10 })).toEqual({
      output: undefined,
      called: [],
      differences: [
        { path: "refer", kind: "extra", recorded: undefined, now: 50 },
        { path: "pay", kind: "missing", recorded: 50, now: undefined },
      ],
    });
    expect((await again({ first: true })).differences).toEqual([]);
  });

  test("live calls the named nodes alone, and a name that is no node is refused", async () => {
    const { again } = await recorded(desk, 50);
    const changed = await again({ triage: (cents) => cents + 1 }, { live: ["triage"] });
    expect(changed).toMatchObject({ output: "paid 50", called: ["triage"] });
    expect(changed.differences).toEqual([
      { path: "triage", kind: "output", recorded: 50, now: 51 },
      { path: "pay", kind: "input", recorded: 50, now: 51 },
    ]);
    expect(await again({ limit: 10 }, { live: ["refer"] })).toMatchObject({ output: "referred", called: ["refer"] });
    await expect(again({}, { live: ["triag"] })).rejects.toThrow('live names "triag", which is no node');
    await expect(again({}, { live: "triage" })).rejects.toThrow("live must be a list");
  });

  test("handlers, keys and schemas run once, on what the function returned and wrote", async () => {
    const build = ({ own }, { before = 1, after = "!" } = {}) =>
      line(
        "handled",
        {
          count: [
            own("count", (n, ctx) => {
              ctx.state.append("log", "body");
              return { n };
            }),
            {
              preHandler: (n, state) => {
                state.append("log", "pre");
                return n + before;
              },
              output: z.object({ n: z.number().transform((n) => n * 2) }),
              outputKey: "counted",
              postHandler: ({ counted }, state) => {
                state.append("log", "post");
                return `${counted.n}${after}`;
              },
            },
          ],
          keyed: [own("keyed", (text) => text), { outputKey: "text" }],
          tell: [
            own("tell", (text) => text),
            { inputKey: "text", postHandler: (text, state) => `${text} ${state.get("log")}` },
          ],
        },
        { state: { log: [] } },
      );
    const { again, same } = await recorded(build, 1);
    expect(same.output).toBe("4! pre,body,post");
    expect((await again({ after: "?" })).differences[0]).toEqual({
      path: "count",
      kind: "output",
      recorded: "4!",
      now: "4?",
    });
    expect((await again({ before: 2 })).differences).toEqual([{ path: "count", kind: "input", recorded: 2, now: 3 }]);
  });

  test("a failed run fails again, and one that failed in a condition goes on once that is mended", async () => {
    const broken = ({ own }) =>
      line("broken", {
        work: [own("work", () => Promise.reject(new Error("down"))), { retry: { maximumAttempts: 1 } }],
      });
    expect((await recorded(broken, 1)).same.error).toMatchObject({
      code: "NODE_FAILED",
      message: expect.stringContaining("down"),
    });

    const build = ({ own }, { pick = (order) => order.kind.name } = {}) =>
      graph("picky")
        .addNode(
          "load",
          own("load", () => ({ id: 7 })),
        )
        .addEdge(START, "load")
        .addBranch("load", pick, [END])
        .compile();
    const { again, same } = await recorded(build, 1);
    expect(same.error.code).toBe("BRANCH_FAILED");
    const mended = await again({ pick: () => END });
    expect(mended).toMatchObject({ output: { id: 7 }, called: [] });
    expect(mended.differences[0]).toMatchObject({
      path: "load",
      kind: "output",
      recorded: { error: { code: "BRANCH_FAILED" } },
      now: { id: 7 },
    });
  });

  const waiter = ({ own }, { question = "Go on?" } = {}) =>
    line(
      "waiter",
      {
        ask: [
          own("ask", async (_input, ctx) => {
            const seen = await ctx.step(
              "look",
              own("step", () => 1),
            );
            const answer = await ctx.interrupt(question, { schema: z.string().refine((text) => text !== "bad") });
            await ctx.interrupt("Anyone?", { timeout: 20, default: "no one" });
            await ctx.sleep(20);
            return `${seen} ${answer} ${await ctx.receive("note")}`;
          }),
        ],
        last: [own("last", (text) => text)],
      },
      { interruptBefore: ["last"] },
    );

  test("answers, refusals, timeouts and messages come from the recording, for a live node too", async () => {
    const { again, same } = await recorded(waiter, 1, {
      async drive(run) {
        await run.send("note", "hello");
        for (const answer of ["bad", "yes"]) await run.resume((await run.waitForInterrupts())[0].id, answer);
        for await (const { info } of run.events()) if (info?.pause) break;
        await answering(true)(run);
      },
    });
    expect(same.output).toBe("1 yes hello");
    expect(await again({}, { live: ["ask"] })).toMatchObject({ output: "1 yes hello", differences: [] });
    expect((await again({ question: "Sure?" }, { live: ["ask"] })).differences[0]).toEqual({
      path: "ask",
      kind: "input",
      recorded: { interrupt: "Go on?" },
      now: { interrupt: "Sure?" },
    });
  });

  test("a sleep that the recording lacks takes no time", async () => {
    const build = ({ own }, { days = 0 } = {}) =>
      line("sleeper", {
        nap: [
          own("nap", async (_input, ctx) => {
            if (days) await ctx.sleep(`${days}d`);
            return "up";
          }),
        ],
      });
    expect(await (await recorded(build, 1)).again({ days: 30 }, { live: ["nap"] })).toMatchObject({
      output: "up",
      differences: [],
    });
  });

  test("a waiting run and a cancelled one end where their recordings do", async () => {
    const waiting = await recorded(waiter, 1, { drive: (run) => run.waitForInterrupts() });
    expect(waiting.recording.state).toBeUndefined();
    const build = ({ own }) =>
      line("undone", {
        book: [own("book", () => "booked"), { undo: own("undo", () => {}) }],
        ask: [own("ask", (_input, ctx) => ctx.interrupt("Go on?"))],
      });
    const cancelled = await recorded(build, 1, {
      async drive(run) {
        await run.waitForInterrupts();
        await run.cancel();
        await run.result().catch(() => {});
      },
    });
    expect(cancelled.recording.state).toBe("cancelled");
  });

  test("a pause that cuts a node off, a cancel while one runs, and the retry of that run", async () => {
    const begun = [gate(), gate()];
    const build = ({ own }) => {
      let entries = 0;
      const work = async (_input, ctx) => {
        const first = begun[entries++];
        first?.open();
        return first ? aborted(ctx.signal) : "worked";
      };
      return line("stopped", { lead: [own("lead", () => 1)], work: [own("work", work)] });
    };
    const { run, again } = await recorded(build, 1, {
      async drive(run) {
        await begun[0].opened;
        await run.pause({ mode: "immediate" });
        await run.resume((await run.waitForInterrupts())[0].id);
        await begun[1].opened;
        await run.cancel();
      },
    });
    const retry = await run.fork();
    await retry.result();
    expect(await again({}, {}, await retry.record())).toEqual({ output: "worked", differences: [], called: [] });
  });

  test("parallel nodes end in the order that they did", async () => {
    const slow = gate();
    const build = ({ own }) =>
      graph("race", { state: { order: [] } })
        .addNode(
          "a",
          own("a", async (_input, ctx) => {
            await slow.opened;
            ctx.state.append("order", "a");
            return { a: 1 };
          }),
        )
        .addNode(
          "b",
          own("b", (_input, ctx) => {
            ctx.state.append("order", "b");
            return { b: 1 };
          }),
        )
        .addNode(
          "join",
          own("join", () => 0),
          { postHandler: (_output, state) => state.get("order") },
        )
        .addEdge(START, "a")
        .addEdge(START, "b")
        .addEdge("a", "join")
        .addEdge("b", "join")
        .addEdge("join", END)
        .compile();
    const { same } = await recorded(build, 1, {
      async drive(run) {
        for await (const event of run.events()) if (event.type === "node-end" && event.node === "b") slow.open();
      },
    });
    expect(same.output).toEqual(["b", "a"]);
  });

  test("chains, workflows and batches", async () => {
    const each = ({ own }) =>
      batch(
        "each",
        own("item", (n, ctx) => (n === 1 ? ctx.interrupt("Which?") : n * 2)),
        { maxConcurrency: 1 },
      );
    await recorded(each, [1, 2, 3], { drive: (run) => run.waitForInterrupts() });
    expect((await recorded(each, [1, 2, 3], { drive: answering(9) })).same.output).toEqual([9, 4, 6]);
    await recorded(
      ({ own }) =>
        chain("two")
          .append(own("a", (n) => n + 1))
          .append(own("b", (n) => n * 2))
          .compile(),
      1,
    );
    const mapped = ({ own }, { field = "n" } = {}) => {
      const flow = workflow("mapped");
      const first = flow
        .addNode(
          "first",
          own("first", (n) => n + 1),
        )
        .addInput(START);
      flow.end().addInput(
        flow
          .addNode(
            "second",
            own("second", (given) => given),
          )
          .addInput(first, toField(field)),
      );
      return flow.compile();
    };
    expect((await (await recorded(mapped, 1)).again({ field: "m" })).differences).toEqual([
      { path: "second", kind: "input", recorded: { n: 2 }, now: { m: 2 } },
    ]);
  });

  test("a brain's casts, waits and memory come from the recording, and its selectors run", async () => {
    const build = ({ own }, { limit = 1 } = {}) => {
      const print = brainprint("thinker");
      const lead = async (brain) => {
        brain.setMemory({ n: 1 });
        await brain.continueCast();
        brain.setMemory({ n: await brain.waitForMemory("reply") });
      };
      print.addNeuron("lead", own("lead", lead));
      print.addNeuron(
        "help",
        own("help", (brain) => brain.setMemory({ reply: 2 })),
      );
      print.addEntryLink("lead");
      print.addLinkToCastGroup("lead", "ask", [print.addLink("lead", "help")]);
      print.addLinkToCastGroup("lead", "end", [print.addEndLink("lead")]);
      print.bindCastGroupSelect("lead", (brain) => (brain.getMemory("n") > limit ? "end" : "ask"));
      return print.compile();
    };
    const { again, same } = await recorded(build, {});
    expect(same.output).toEqual({ n: 2, reply: 2 });
    expect((await again({ limit: 5 })).differences[0]).toEqual({
      path: "lead",
      kind: "output",
      recorded: "end",
      now: "ask",
    });
  });

  test("a brain's own processors show a changed instruction", async () => {
    const build = ({ model, simple }, { instruction = "Be brief." } = {}) =>
      toolAgentBrain({
        name: "brainy",
        instruction,
        model: model(onceThen(calls("look"))),
        tools: [simple("look", () => "seen")],
      });
    const { again } = await recorded(build, { messages: [{ role: "user", content: "Hi" }] });
    expect((await again({ instruction: "Be kind." })).differences).toMatchObject([
      { kind: "input", now: { instruction: "Be kind." } },
    ]);
  });

  const support = ({ model, simple }, { instruction = "Be brief.", description = "Refunds", ...options } = {}) =>
    chatModelAgent({
      name: "support",
      instruction,
      model: model(
        onceThen({
          ...calls(["refund", { order: "A7" }], ["photo"]),
          meta: { usage: { inputTokens: 3, outputTokens: 2, totalTokens: 5 } },
        }),
      ),
      tools: [
        simple("refund", () => ({ cents: 5 }), { description }),
        simple("photo", () => multimodal("A box", { type: "image", url: "https://example.com/a.png" })),
      ],
      middleware: [approval({ tools: ["refund"] })],
      ...options,
    });

  test.each(["activity", "sync", "async"])(
    "a changed prompt is one difference of input, under %s and across hand-overs",
    async (durability) => {
      const { again } = await recorded(support, "Refund A7", {
        drive: answering({ approved: true }),
        durability,
        segmentEvents: 12,
      });
      expect((await again({ instruction: "Be kind." })).differences).toEqual([
        { path: "model", kind: "input", recorded: { instruction: "Be brief." }, now: { instruction: "Be kind." } },
      ]);
      expect((await again({ description: "Pays" })).differences).toMatchObject([
        { now: { tools: [{ description: "Pays" }, {}] } },
      ]);
      expect((await again({ modelOptions: { temperature: 1 } })).differences).toMatchObject([
        { recorded: { options: {} }, now: { options: { temperature: 1 } } },
      ]);
      expect((await again({ middleware: [] })).differences).toEqual([
        {
          path: "tools/refund",
          kind: "missing",
          recorded: { interrupt: { toolName: "refund", arguments: { order: "A7" } } },
          now: undefined,
        },
      ]);
    },
  );

  test("a provider's model needs no key and no server in a rerun", async () => {
    const { again } = await recorded(support, "Refund A7", { drive: answering({ approved: true }) });
    for (const provider of [openai, claude]) expect((await again({ model: provider() })).differences).toEqual([]);
  });

  test("a tool that was refused is not called when its approval is taken away", async () => {
    const { again } = await recorded(support, "Refund A7", { drive: answering({ approved: false }) });
    const changed = await again({ middleware: [] });
    expect(changed.called).toEqual([]);
    expect(places(changed)).toContain("extra tools/refund");
  });

  test("middleware that rewrites requests, replies and results runs once, on what the model and the tool gave", async () => {
    const build = ({ model, simple }, { note = "note", mark = "*", unit = "cents", isSafe = true } = {}) =>
      chatModelAgent({
        name: "rewriter",
        model: model(onceThen(calls(["price"], ["fail"]))),
        tools: [simple("price", () => ({ amount: 5 })), simple("fail", () => Promise.reject(new Error("down")))],
        middleware: [
          ...(isSafe ? [safeTools()] : []),
          {
            wrapModel: (request, next) =>
              next({ ...request, messages: [{ role: "user", content: note }, ...request.messages] }),
            afterModel: ({ messages }) => ({
              messages: messages.with(-1, { ...messages.at(-1), content: messages.at(-1).content + mark }),
            }),
            wrapTool: async (call, next) => `${(await next(call)).amount} ${unit}`,
          },
        ],
      });
    const { again, same } = await recorded(build, "Hi");
    expect(same.output.text).toBe("done*");
    expect((await again({ note: "other" })).differences).toEqual([
      {
        path: "model",
        kind: "input",
        recorded: { messages: [{ role: "user", content: "note" }] },
        now: { messages: [{ role: "user", content: "other" }] },
      },
    ]);
    expect((await again({ mark: "+" })).output.text).toBe("done+");
    expect((await again({ unit: "p" })).differences[0]).toMatchObject({
      path: "tools/price",
      kind: "output",
      now: { content: "5 p" },
    });
    expect((await again({ isSafe: false })).error.code).toBe("TOOL_FAILED");
  });

  test("a model that middleware asks, a toolset and a summary are not called either", async () => {
    const build = ({ model, simple, own }, { isGuarded = true } = {}) => {
      const guard = model(() => "safe");
      const toolset = { name: "remote", tools: own("list", async () => [simple("look", () => "seen")]) };
      const asks = { beforeModel: async ({ messages }) => void (await guard.generate(messages)) };
      return chatModelAgent({
        name: "guarded",
        model: model((messages) => (messages[0].content === "Hi" ? calls("look") : "done")),
        tools: [toolset],
        middleware: [
          summarization({ model: model(() => "Summary"), maxMessages: 2 }),
          asks,
          ...(isGuarded ? [] : [asks]),
        ],
      });
    };
    const twice = await (await recorded(build, "Hi")).again({ isGuarded: false });
    expect(twice.called).toEqual([]);
    expect(places(twice)[0]).toBe("extra model");
  });

  test("repairs, failovers and a model's failure", async () => {
    const down = () => Promise.reject(new MyelinError({ code: "MODEL_UNAVAILABLE", message: "down", retryable: true }));
    const retry = { maxRetries: 1, backoff: () => 1 };
    const typed = ({ model }) =>
      chatModelAgent({
        name: "typed",
        model: model(down),
        retry,
        failover: { models: [model((messages) => calls("respond", { n: messages.length > 1 ? 1 : "one" }), "spare")] },
        output: z.object({ n: z.number() }),
      });
    expect((await recorded(typed, "Hi")).same.output.output).toEqual({ n: 1 });
    const failing = ({ model }, { instruction = "A" } = {}) =>
      chatModelAgent({ name: "failing", instruction, model: model(down), retry });
    const { again, same } = await recorded(failing, "Hi");
    expect(same.error.code).toBe("MODEL_UNAVAILABLE");
    expect(places(await again({ instruction: "B" }))).toEqual(["input model"]);
  });

  test("a template runs, and a model node shows what it is sent", async () => {
    const build = ({ model }, { text = "Tell of {topic}" } = {}) =>
      line("prompted", {
        prompt: [promptTemplate([{ role: "user", content: text }])],
        model: [model(() => "A tale"), { postHandler: ({ content }) => `${content}.` }],
      });
    const { again, same } = await recorded(build, { topic: "bees" });
    expect(same.output).toBe("A tale.");
    expect(places(await again({ text: "Sing of {topic}" }))).toEqual(["output prompt", "input model"]);
  });

  test("teams, custom agents, hosts and agents as tools", async () => {
    const build = ({ model, own }, { inner = "Dig.", hosting = "Choose." } = {}) => {
      const agent = (name, reply, more) => chatModelAgent({ name, description: name, model: model(reply), ...more });
      const digger = agent("digger", () => "gold", { instruction: inner });
      const closer = customAgent({
        name: "closer",
        run: own("closer", async function* () {
          yield { message: "Closing" };
          yield { message: says("Closed"), action: { type: "breakLoop" } };
        }),
      });
      return sequentialAgent({
        name: "team",
        agents: [
          parallelAgent({ name: "both", agents: [agent("left", () => "L"), agent("right", () => "R")] }),
          agent("boss", onceThen(calls(["digger", { request: "a" }], ["digger", { request: "b" }])), {
            tools: [asTool(digger)],
          }),
          hostAgent({
            name: "host",
            instruction: hosting,
            model: model(() => calls("expert", { reason: "fits" })),
            specialists: [agent("expert", () => "E")],
            onHandOff: own("hand-off", () => {}),
          }),
          loopAgent({ name: "rounds", agents: [closer], maxIterations: 3 }),
          agent("lead", () => calls("transfer_to_agent", { agent_name: "aide" }), {
            subAgents: [agent("aide", () => "Bye")],
          }),
        ],
      });
    };
    const { again, same } = await recorded(build, "Hi");
    expect(same.output.text).toBe("Bye");
    expect(places(await again({ inner: "Delve." }))).toEqual(["input boss/tools/digger/model"]);
    expect(places(await again({ hosting: "Pick." }))[0]).toMatch(/^input host\//);
  });

  test("what a function has called comes from the recording, and runs once that function is live", async () => {
    const build = (watched, { instruction = "A" } = {}) => {
      const inner = chatModelAgent({
        name: "inner",
        instruction,
        model: watched.model(() => "Hello"),
        outputKey: "greeting",
      });
      return line("outer", {
        caller: [watched.own("caller", async (text, ctx) => (await ctx.call(inner, text)).text)],
        after: [watched.own("after", () => 0), { postHandler: (_output, _state, ctx) => ctx.session.get("greeting") }],
      });
    };
    const { again, same } = await recorded(build, "Hi");
    expect(same.output).toBe("Hello");
    const live = await again({ instruction: "B" }, { live: ["caller"] });
    expect(places(live)).toEqual(["input caller/inner/model"]);
    expect(new Set(live.called)).toEqual(new Set(["caller"]));
    expect((await again({}, { live: ["caller", "caller/inner"] })).called).toContain("model");
    await expect(again({}, { live: ["caller/inner/model"] })).rejects.toThrow('Add "caller" to live');
  });

  test("a turn loop gets its items as it did, and one turn may overtake another", async () => {
    const build = (watched, { instruction = "A" } = {}) => {
      const reply = (messages) => (messages.at(-1).content === "Pay" ? calls("pay") : `Heard ${messages.length}`);
      const tools = [watched.simple("pay", () => "paid")];
      const middleware = [approval({ tools: ["pay"] })];
      return turnLoop({
        name: "chat",
        agent: chatModelAgent({ name: "talker", instruction, model: watched.model(reply), tools, middleware }),
      });
    };
    const runnable = build(watch());
    const loop = await (await serve(runnable)).turnLoop(runnable);
    await (await loop.push("Hi")).end();
    const paying = await loop.push("Pay");
    const [{ id }] = await loop.run.waitForInterrupts();
    await (await loop.push("Meanwhile", { overtake: true })).end();
    await loop.run.resume(id, { approved: true });
    await paying.end();
    await (await loop.push("Bye")).end();
    const recording = await loop.run.record();
    const watched = watch();
    expect((await rerun(recording, build(watched))).differences).toEqual([]);
    expect(places(await rerun(recording, build(watched, { instruction: "B" })))).toEqual(["input model"]);
    expect(watched.called).toEqual([]);
  });

  test("a budget asks again for what it was given", async () => {
    const build = ({ model, simple }) => {
      const meta = { usage: { inputTokens: 8, outputTokens: 2, totalTokens: 10 } };
      return chatModelAgent({
        name: "spender",
        model: model(onceThen({ ...calls("look"), meta })),
        tools: [simple("look", () => "seen")],
      });
    };
    await recorded(build, "Hi", { budget: { tokens: 5, onExceeded: "ask" }, drive: answering({ tokens: 100 }) });
    expect((await recorded(build, "Hi", { budget: { tokens: 5 } })).same.error.code).toBe("BUDGET_EXCEEDED");
  });

  test("a fork is rerun from where it began, and other wiring is a difference", async () => {
    const { run, again } = await recorded(desk, 50);
    const fork = await run.fork({ before: "triage", input: 500 });
    await fork.result();
    const recording = await fork.record();
    expect(await again({}, {}, recording)).toEqual({ output: "referred", differences: [], called: [] });
    expect(places(await again({ limit: 1000 }, {}, recording))).toEqual(["extra pay", "missing refer"]);
    expect(places(await again({ first: true }, {}, recording))[0]).toBe("input");
  });

  test("large values, local nodes and a deadline", async () => {
    const large = ({ own }) =>
      line("large", {
        grow: [own("grow", (text) => text.repeat(300_000)), { local: true }],
        keep: [own("keep", (text) => text)],
      });
    // With "sync", each segment is due to end after a batch that cannot fetch so large a state.
    for (const durability of ["activity", "sync"])
      expect((await recorded(large, "ab", { durability, segmentEvents: 8 })).same.output).toHaveLength(600_000);
    const late = ({ own }) =>
      line("late", { ask: [own("ask", (_input, ctx) => ctx.interrupt("Go on?")), { deadline: 50 }] });
    expect((await recorded(late, 1)).same.error.code).toBe("DEADLINE_EXCEEDED");
  });

  test("a damaged or newer recording is refused by name", async () => {
    const { recording, again, run } = await recorded(desk, 50);
    const refusal = (changed) => again({}, {}, changed).catch(({ code, message }) => `${code} ${message}`);
    const name = `The recording of "${run.id}"`;
    expect(await refusal({ ...recording, version: 2 })).toContain(`NEWER_FORMAT ${name} was made by a newer release`);
    expect(await refusal({ ...recording, start: { ...recording.start, version: 99 } })).toContain(
      `NEWER_FORMAT ${name}`,
    );
    for (const damage of [
      { inputs: recording.inputs.slice(1) },
      { inputs: [7] },
      { start: null },
      { start: { ...recording.start, plan: { kind: "graph", name: "x" } } },
    ])
      expect(await refusal({ ...recording, ...damage })).toContain(`INVALID_RECORDING ${name} is damaged`);
    for (const other of [null, "text", {}]) expect(await refusal(other)).toContain("is not a recording");
  });
});
