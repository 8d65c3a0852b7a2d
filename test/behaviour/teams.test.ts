import {
  approval,
  assistantMessage,
  asTool,
  exitTool,
  hostAgent,
  loopAgent,
  parallelAgent,
  planExecuteAgent,
  sequentialAgent,
  supervisorAgent,
  systemMessage,
  textTemplate,
  toMermaid,
  userMessage,
} from "myelin";
import { calls, says, scripted } from "myelin/testing";
import { expect, test } from "vitest";
import { z } from "zod";
import { actor, linesOf, simpleTool, transcriptOf, using, yielding } from "../support/agents.ts";
import { onBothEngines } from "../support/engines.ts";
import { all, fail, failureOf, gate, single, textIn, thrownBy } from "../support/helpers.ts";

const transfer = (name) => calls("transfer_to_agent", { agent_name: name });

onBothEngines("teams", (serve) => {
  test("a later agent sees its own messages as they are, and those of others as context", async () => {
    const look = simpleTool("look", () => "a ferry");
    const first = actor("first", [{ ...calls("look", { at: 1 }), content: "Wait", ...using(1, 1) }, "Found", "Again"], {
      tools: [look],
    });
    const second = actor("second", [says("Noted", using(2, 2)), "Done"]);
    const team = loopAgent({ name: "team", agents: [first.agent, second.agent], maxIterations: 2 });
    const result = await (await serve(team)).invoke(team, "Go", { segmentEvents: 15 });
    expect(second.sent(0)).toEqual([
      "user: Go",
      'user: For context: [first] said: Wait. [first] called tool: `look` with arguments: {"at":1}.',
      "user: For context: [first] `look` tool returned result: a ferry.",
      "user: For context: [first] said: Found.",
    ]);
    expect(first.sent()).toEqual([
      "user: Go",
      "assistant: Wait",
      "tool: a ferry",
      "assistant: Found",
      "user: For context: [second] said: Noted.",
    ]);
    expect(result).toMatchObject({ text: "Done", usage: { totalTokens: 6 } });
    expect(result.messages.map(({ agent }) => agent)).toEqual([
      undefined,
      "first",
      "first",
      "first",
      "second",
      "first",
      "second",
    ]);
  });

  test("session values pass from a run's options and an outputKey to templates and tools, and options reach their agents", async () => {
    const note = simpleTool("note", (_input, { session, options }) =>
      session.set("noted", [session.get("draft"), options.tone]),
    );
    const writer = actor("writer", ["a poem"], {
      instruction: textTemplate("Write for {reader}."),
      outputKey: "draft",
    });
    const rewriteHistory = ({ content }, author) => userMessage(`${author}> ${content}`);
    const critic = actor("critic", [calls("note"), "fine"], {
      instruction: ({ draft }) => `Judge ${draft}`,
      tools: [note],
      rewriteHistory,
    });
    const team = sequentialAgent({ name: "team", agents: [writer.agent, critic.agent] });
    const callOptions = [{ agents: ["critic"], options: { temperature: 0, tone: "dry" } }];
    const { session } = await (await serve(team)).invoke(team, "Go", { session: { reader: "{you}" }, callOptions });
    expect(session).toEqual({ reader: "{you}", draft: "a poem", noted: ["a poem", "dry"] });
    expect([writer.sent(0)[0], ...critic.sent(0)]).toEqual([
      "system: Write for {you}.",
      "system: Judge a poem",
      "user: Go",
      "user: writer> a poem",
    ]);
    expect([writer, critic].map(({ model }) => model.requests[0].options.temperature)).toEqual([undefined, 0]);
  });

  test("an exit ends every team, an error stops a sequence, and breakLoop ends the nearest loop once its agent is done", async () => {
    const stop = simpleTool("stop", (_input, ctx) => ctx.act({ type: "breakLoop" }));
    const looper = actor("looper", ["one", calls("stop"), "two", calls("exit", { final_result: "bye" })], {
      tools: [stop, exitTool],
    });
    const inner = loopAgent({ name: "inner", agents: [looper.agent], maxIterations: Infinity });
    const after = actor("after", ["between"]);
    const outer = loopAgent({ name: "outer", agents: [inner, after.agent], maxIterations: Infinity });
    const never = actor("never", []);
    const broken = sequentialAgent({ name: "broken", agents: [actor("bad", []).agent, never.agent] });
    const client = await serve(outer, broken);
    expect((await linesOf(client.runner(outer).query("Go"))).map((line) => line.replace(/.*\//, ""))).toEqual([
      "looper: one",
      "looper:",
      "looper: stop (breakLoop)",
      "looper: two",
      "after: between",
      "looper:",
      "looper: exit bye (exit)",
    ]);
    expect(await failureOf(client.invoke(broken, "Go"))).toMatchObject({
      code: "MODEL_FAILED",
      path: ["bad", "model"],
    });
    expect(never.model.requests).toEqual([]);
  });

  test("a loop resumes at the same agent and round", async () => {
    const asker = yielding("asker", async function* ({ record }, ctx) {
      yield { message: `round ${record.length}` };
      if (record.length > 1 && record.length < 4) yield { message: await ctx.interrupt("and?") };
    });
    const team = loopAgent({ name: "team", agents: [asker], maxIterations: 3 });
    const run = await (await serve(team)).start(team, "Go");
    expect(await run.waitForInterrupts()).toMatchObject([{ address: "runnable:team;agent:asker" }]);
    await run.resume({ value: "answer" });
    expect((await run.result()).messages.map(({ content }) => content)).toEqual([
      "Go",
      "round 1",
      "round 2",
      "answer",
      "round 4",
    ]);
  });

  test("parallel agents do not see each other, and a successor sees all in the order it was said", async () => {
    const [rightSpoke, leftDone] = [gate(), gate()];
    const left = actor("left", [() => rightSpoke.opened.then(() => says("L1"))]);
    const follower = actor("follower", ["L2"]);
    const right = yielding("right", async function* () {
      yield { message: "R1" };
      rightSpoke.open();
      await leftDone.opened;
      yield { message: "R2" };
    });
    const bell = yielding("bell", async function* () {
      yield { data: leftDone.open() };
    });
    const lane = sequentialAgent({ name: "lane", agents: [left.agent, follower.agent, bell] });
    const last = actor("last", ["end"], { rewriteHistory: ({ content }) => userMessage(content) });
    const team = sequentialAgent({
      name: "team",
      agents: [parallelAgent({ name: "both", agents: [lane, right] }), last.agent],
    });
    await (await serve(team)).invoke(team, "Go");
    expect(follower.sent()).toEqual(["user: Go", "user: For context: [left] said: L1."]);
    expect(last.sent()).toEqual(["Go", "R1", "L1", "L2", "R2"].map((text) => `user: ${text}`));
  });

  test("a failure does not stop a parallel sibling, and interrupts come as one event", async () => {
    const asking = (name) =>
      yielding(name, async function* (_input, ctx) {
        yield { message: await ctx.interrupt(name) };
      });
    const askers = parallelAgent({ name: "askers", agents: [asking("a"), asking("b")] });
    const slow = actor("slow", [calls("wait"), "finished"], {
      tools: [simpleTool("wait", (_input, ctx) => ctx.sleep(200))],
    });
    const mixed = parallelAgent({ name: "mixed", agents: [actor("bad", []).agent, slow.agent] });
    const client = await serve(askers, mixed);
    expect((await linesOf(client.runner(mixed).query("Go"))).slice(-2)).toEqual([
      "mixed/slow: finished",
      expect.stringContaining("MODEL_FAILED"),
    ]);
    const events = client.runner(askers).query("Go");
    const [{ action }, ...rest] = await all(events);
    expect([action.interrupts.map(({ info }) => info).sort(), rest]).toEqual([["a", "b"], []]);
    const answers = Object.fromEntries(action.interrupts.map(({ id, info }) => [id, info.toUpperCase()]));
    expect((await linesOf(client.runner(askers).resume(events.runId, answers))).sort()).toEqual([
      "askers/a: A",
      "askers/b: B",
    ]);
  });

  test("an agent transfers to a child or its parent, and control does not come back", async () => {
    const grandchild = actor("grandchild", [transfer("child")]);
    const child = actor("child", [transfer("grandchild"), transfer("root")], { subAgents: [grandchild.agent] });
    const other = actor("other", ["final"]);
    const root = actor("root", [transfer("child"), transfer("other")], {
      instruction: "Route.",
      subAgents: [child.agent, { agent: other.agent, transferToParent: false }],
    });
    const lines = await linesOf((await serve(root.agent)).runner(root.agent).query("Go"));
    expect(lines[1]).toBe("root: transfer_to_agent Transferred to agent [child]. (transferToAgent)");
    expect(lines.at(-1)).toBe("root/child/grandchild/child/root/other: final");
    expect(root.sent(0)[0]).toMatch(/^system: Route\.\n\n.*\n- child: Does child\n- other: Does other$/);
    expect(child.sent(0)[0]).toMatch(/- grandchild: .*\n- root: Does root$/);
    expect([grandchild, other].map(({ model }) => model.requests[0].options.tools.map(({ name }) => name))).toEqual([
      ["transfer_to_agent"],
      [],
    ]);
  });

  test("a transfer to a sibling or a stranger fails, and so do transfers without end", async () => {
    const sibling = actor("root", [transfer("a")], {
      subAgents: [actor("a", [transfer("b")]).agent, actor("b", []).agent],
    });
    const endless = actor("ping", Array(5).fill(transfer("pong")), {
      subAgents: [actor("pong", Array(5).fill(transfer("ping"))).agent],
      maxTransfers: 3,
    });
    const client = await serve(sibling.agent, endless.agent);
    expect(await failureOf(client.invoke(sibling.agent, "Go"))).toMatchObject({
      code: "UNKNOWN_AGENT",
      message: 'Agent "a" transferred to "b". It can transfer to: "root".',
    });
    expect((await failureOf(client.invoke(endless.agent, "Go"))).message).toContain("more than 3 times");
  });

  test("a supervisor gets the conversation back unless its agent exits, and supervisors nest", async () => {
    const inner = supervisorAgent({
      supervisor: actor("lead", [transfer("clerk"), "filed"]).agent,
      agents: [actor("clerk", ["typed"]).agent],
    });
    const quitter = actor("quitter", [calls("exit", { final_result: "gone" })], { tools: [exitTool] });
    const boss = actor("boss", [transfer("lead"), transfer("quitter")]);
    const team = supervisorAgent({ supervisor: boss.agent, agents: [inner, quitter.agent] });
    const client = await serve(team);
    const events = client.runner(team).query("Go");
    expect((await linesOf(events)).slice(4, 8)).toEqual([
      "boss/lead/clerk: typed",
      "boss/lead/clerk: (transferToAgent)",
      "boss/lead/clerk/lead: filed",
      "boss/lead/clerk/lead: (transferToAgent)",
    ]);
    expect(await client.getRun(events.runId).result()).toMatchObject({ text: "gone", action: { type: "exit" } });
    expect(boss.sent()).toContain("user: For context: [lead] said: filed.");
  });

  test("an agent as a tool takes a request, JSON or the history, shares the session, and keeps its actions and events", async () => {
    const quiet = actor("quiet", [calls("exit", { final_result: "one" })], { tools: [exitTool], outputKey: "quiet" });
    const loud = actor("loud", [says("two", using(5, 5))]);
    const reader = actor("reader", ["three"]);
    const tools = [
      asTool(quiet.agent),
      asTool(loud.agent, { input: z.object({ n: z.number() }), emitInternalEvents: true }),
      asTool(reader.agent, { withHistory: true }),
    ];
    const lead = actor("lead", [calls(["quiet", { request: "Hush" }], ["loud", { n: 1 }]), calls("reader"), "end"], {
      tools,
    });
    const client = await serve(lead.agent);
    const events = client.runner(lead.agent).run([systemMessage("Secret"), userMessage("Go")]);
    expect(await linesOf(events)).toEqual([
      "lead:",
      "lead/loud: two",
      "lead: quiet one",
      "lead: loud two",
      "lead:",
      "lead: reader three",
      "lead: end",
    ]);
    const run = client.getRun(events.runId);
    expect(await run.result()).toMatchObject({ session: { quiet: "one" }, usage: { totalTokens: 10 } });
    expect([(await run.result()).messages.length, (await run.status()).usage.totalTokens]).toEqual([8, 10]);
    expect([quiet.sent(), loud.sent()]).toEqual([["user: Hush"], ['user: {"n":1}']]);
    expect(reader.sent()).toEqual([
      "user: Go",
      ...["called tool: `quiet`", "result: one.", "result: two."].map((text) => expect.stringContaining(text)),
    ]);
  });

  test("a custom agent streams, emits, keeps what it has said through a retry, and can be a node", async () => {
    const agent = yielding(
      "custom",
      async function* ({ messages }, ctx) {
        yield {
          message: ReadableStream.from([assistantMessage("Hel"), assistantMessage("lo")]),
          data: { attempt: ctx.attempt },
        };
        if (ctx.attempt === 1) fail("once");
        yield { message: `You said ${messages[0].content}`, action: { type: "custom", data: 7 } };
      },
      { retry: { initialInterval: 1 } },
    );
    const flow = single(agent);
    const broken = yielding("broken", () => fail("no"), { retry: { maximumAttempts: 1 } });
    const client = await serve(agent, flow, broken);
    expect(await linesOf(client.runner(agent).query("hi"))).toEqual([
      'custom: {"attempt":1}',
      "custom: Hello",
      "custom: You said hi (custom)",
    ]);
    expect(await client.invoke(flow, "hi")).toMatchObject({ text: "You said hi", action: { data: 7 } });
    expect(await failureOf(client.invoke(broken, "hi"))).toMatchObject({
      code: "AGENT_FAILED",
      message: 'Agent "broken" failed: no',
    });
  });

  test("a host answers, passes on one answer, or joins or summarizes several", async () => {
    const both = calls(["poet", { reason: "verse" }], ["critic", { reason: "taste" }], ["poet", { reason: "again" }]);
    const [handOffs, poet] = [[], scripted(Array(3).fill(says("rhyme")))];
    const summarizer = scripted([says("in short")]);
    const specialists = [{ name: "poet", description: "Poems", model: poet }, actor("critic", ["meh", "meh"]).agent];
    const model = scripted([says("myself"), calls("poet", { reason: "verse" }), both, calls("nobody"), both]);
    const host = hostAgent({ name: "host", model, specialists, onHandOff: (handOff) => handOffs.push(handOff) });
    const summing = hostAgent({ name: "summing", model, specialists, summarizer: { model: summarizer } });
    const client = await serve(host, summing);
    const texts = [];
    for (let count = 0; count < 3; count++) texts.push((await client.invoke(host, "Go")).text);
    expect(texts).toEqual(["myself", "rhyme", "rhyme\nmeh\n"]);
    expect((await failureOf(client.invoke(host, "Go"))).code).toBe("UNKNOWN_AGENT");
    const run = await client.start(summing, "Go");
    expect(textIn(await all(run.events()))).toContain("in short");
    expect(handOffs.map(({ agentName, reason }) => `${agentName} ${reason}`)).toEqual([
      "poet verse",
      "poet verse",
      "critic taste",
    ]);
    expect(model.requests[0].options.tools).toMatchObject([
      { name: "poet", description: "Poems", parameters: { required: ["reason"] } },
      {},
    ]);
    expect(poet.requests[0].messages).toEqual([userMessage("Go")]);
    expect(summarizer.requests[0].messages.at(-1).content).toBe("[poet] rhyme\n\n[critic] meh");
  });

  test("plan-execute does the first step and plans again, until a response, its limit, or a reply that is neither", async () => {
    const plan = (...steps) => calls("plan", { steps });
    const make = (name, script, options = {}) => {
      const [model, executor] = [scripted(script), actor("doer", ["144", "288"])];
      return { model, executor, agent: planExecuteAgent({ name, model, executor: executor.agent, ...options }) };
    };
    const done = make("done", [
      plan("square", "double"),
      plan("double it"),
      calls("respond", { response: "It is 288" }),
    ]);
    const tired = make("tired", [says('{"steps":["a"]}'), plan("b")], { maxIterations: 1, via: "response-format" });
    const lost = make("lost", [plan("a"), says("Hm")]);
    const client = await serve(done.agent, tired.agent, lost.agent);
    expect((await client.invoke(done.agent, "Work it out")).text).toBe("It is 288");
    expect(done.executor.sent()).toEqual([
      "user: Work it out",
      expect.stringMatching(/- double it\n.*\n- square: 144\n[\s\S]*\ndouble it$/),
    ]);
    expect(transcriptOf(done.model.requests[2].messages).slice(1)).toEqual([
      "user: Work it out",
      expect.stringContaining("- double it: 288"),
    ]);
    expect(done.model.requests[0].options.toolChoice).toEqual({ name: "plan" });
    expect((await client.invoke(tired.agent, "Go")).text).toBe('{"steps":["b"]}');
    expect(await failureOf(client.invoke(lost.agent, "Go"))).toMatchObject({
      code: "MODEL_INVALID_OUTPUT",
      message: expect.stringContaining('"lost"'),
    });
  });

  test("an approval inside a supervised agent resumes there", async () => {
    const pay = simpleTool("pay", () => "paid");
    const clerk = actor("clerk", [calls("pay"), "settled"], {
      tools: [pay],
      middleware: [approval({ tools: ["pay"] })],
    });
    const team = supervisorAgent({
      supervisor: actor("boss", [transfer("clerk"), "thanks"]).agent,
      agents: [clerk.agent],
    });
    const run = await (await serve(team)).start(team, "Go");
    expect(await run.waitForInterrupts()).toMatchObject([{ path: ["clerk", "tools", "pay"] }]);
    await run.resume({ value: { approved: true } });
    expect((await run.result()).text).toBe("thanks");
  });
});

test("teams are checked as they are built, and can be drawn", () => {
  const [a, b] = [actor("a", []).agent, actor("b", []).agent];
  const pair = sequentialAgent({ name: "pair", agents: [a, b] });
  for (const [build, code, text] of [
    [
      () => parallelAgent({ name: "t", agents: [pair, actor("a", []).agent] }),
      "DUPLICATE_NAME",
      'two agents called "a"',
    ],
    [() => actor("a", [], { subAgents: [a] }), "DUPLICATE_NAME", 'two agents called "a"'],
    [() => hostAgent({ name: "t", model: scripted([]), specialists: [a, a] }), "DUPLICATE_NAME", '"a"'],
    [() => loopAgent({ name: "t", agents: [a], maxIterations: 0 }), "INVALID_OPTION", "maxIterations"],
    [() => sequentialAgent({ name: "t", agents: [] }), "INVALID_OPTION", "at least one"],
    [() => sequentialAgent({ name: "t", agents: [single(fail)] }), "INVALID_OPTION", "is not an agent"],
    [() => asTool(pair), "INVALID_OPTION", "description"],
  ]) {
    expect(thrownBy(build)).toMatchObject({ code, message: expect.stringContaining(text) });
  }
  expect(toMermaid(pair)).toMatch(/subgraph n_0 \["a"\][\s\S]*n_0 --> n_1/);
});
