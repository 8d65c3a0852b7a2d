// What an agent needs that serves a team's own users.
import {
  approval,
  chatModelAgent,
  customModel,
  MyelinError,
  sequentialAgent,
  summarization,
  tool,
  turnLoop,
} from "myelin";
import { calls } from "myelin/testing";
import { expect, test } from "vitest";
import { z } from "zod";
import { actor, linesOf, simpleTool, transcriptOf } from "../support/agents.ts";
import { onBothEngines } from "../support/engines.ts";
import { all, failureOf, gate, textIn, thrownBy } from "../support/helpers.ts";

const loopOf = (agent) => turnLoop({ name: "chat", agent });
const textOf = async (turn) => (await (await turn).end()).output.text;
const Ticket = z.object({ topic: z.enum(["billing", "login"]), isUrgent: z.boolean().default(false) });

function refunds(script, options = {}) {
  const paid = [];
  const input = z.object({ dollars: z.number().refine((dollars) => dollars !== 13, "is unlucky") });
  const refund = tool({ name: "refund", description: "", input, run: ({ dollars }) => paid.push(dollars) && "paid" });
  return {
    paid,
    ...actor("a", script, { tools: [refund], middleware: [approval({ tools: ["refund"], ...options })] }),
  };
}

/** It takes 4,000 characters. */
function narrowModel() {
  const accepted = [];
  const generate = (messages) => {
    if (JSON.stringify(messages).length > 4000)
      throw new MyelinError({ code: "CONTEXT_OVERFLOW", message: "too long" });
    return accepted.push(transcriptOf(messages).join("\n")) && "ok";
  };
  return { accepted, model: customModel({ name: "narrow", generate }) };
}

onBothEngines("a team's own agent", (serve) => {
  test("session values hold from their turn on, whether they come with an item or with a handle", async () => {
    const held = gate();
    const model = customModel({ name: "echo", generate: async ([system]) => (await held.opened) ?? system.content });
    const chat = loopOf(chatModelAgent({ name: "a", model, instruction: ({ role, plan }) => `${role} ${plan}` }));
    const client = await serve(chat);
    const loop = await client.turnLoop(chat, { session: { role: "admin", plan: "pro" }, segmentEvents: 20 });
    const turns = [await loop.push("1"), await loop.push("2")];
    turns.push(await loop.push("3", { session: { role: "viewer" } }), await loop.push("4"));
    await client.turnLoop(chat, { id: loop.id, session: { role: "guest" } });
    turns.push(await loop.push("5"), await loop.push("6", { session: { plan: undefined } }));
    held.open();
    expect(await Promise.all(turns.map(textOf))).toEqual([
      "admin pro",
      "admin pro",
      "viewer pro",
      "viewer pro",
      "guest pro",
      "guest undefined",
    ]);
    expect(await failureOf(loop.push("7", { session: "admin" }))).toMatchObject({ code: "INVALID_OPTION" });
  });

  test("a turn's events are its own, and end where it ends or the loop waits", async () => {
    const { agent } = refunds([calls("refund", { dollars: 1 }), "first done", "second done"]);
    const chat = loopOf(agent);
    const loop = await (await serve(chat)).turnLoop(chat);
    const first = await loop.push("one");
    const asked = await all(first.events());
    expect([asked[0], asked.at(-1)]).toMatchObject([{ type: "turn-start", turn: 1 }, { type: "run-wait" }]);
    const second = await loop.push("two");
    expect(await all(second.events())).toMatchObject([{ type: "run-wait" }]);

    await loop.run.resume({ value: { approved: true } });
    await second.end();
    const rest = await all(first.events({ cursor: asked.at(-1).cursor }));
    expect([rest[0].type, textIn(rest), rest.at(-1)]).toMatchObject([
      "interrupt-answer",
      "first done",
      { type: "turn-end", turn: 1 },
    ]);
    const own = await all(second.events());
    expect([own[0], textIn(own), own.at(-1)]).toMatchObject([
      { type: "turn-start", turn: 2 },
      "second done",
      { type: "turn-end" },
    ]);
  });

  test("edited arguments are checked, run in place of the model's, and told to the model", async () => {
    const { agent, paid, sent } = refunds([calls("refund", { dollars: 400 }), "done"]);
    const run = await (await serve(agent)).start(agent, "go");
    await run.waitForInterrupts();
    for (const stray of [{ arguments: { dollars: "150" } }, { arguments: {} }, { args: { dollars: 150 } }])
      expect(await failureOf(run.resume({ value: { approved: true, ...stray } }))).toMatchObject({
        code: "INVALID_ANSWER",
      });
    // Only the worker knows this rule.
    await run.resume({ value: { approved: true, arguments: { dollars: 13 } } });
    expect(await run.waitForInterrupts()).toHaveLength(1);
    await run.resume({ value: { approved: true, reason: "policy", arguments: { dollars: 150 } } });
    await run.result();
    expect(paid).toEqual([150]);
    expect(sent().at(-1)).toMatch(/^tool: paid\s+\[A person changed the arguments.*policy.*\{"dollars":150\}\]$/);
  });

  test("an approval that times out counts as refused", async () => {
    const { agent, paid, sent } = refunds([calls("refund", { dollars: 400 }), "sorry"], { timeout: 50 });
    await (await serve(agent)).invoke(agent, "go");
    expect([paid, sent().at(-1)]).toEqual([[], "tool: tool 'refund' disapproved: no one answered within 50ms"]);
  });

  test("a tool's result is reported once, and not held back by a call that waits", async () => {
    const tools = ["pay", "look"].map((name) => simpleTool(name, () => "did"));
    const { agent } = actor("a", [calls(["pay"], ["look"]), "done"], {
      tools,
      middleware: [approval({ tools: ["pay"] })],
    });
    const runner = (await serve(agent)).runner(agent);
    const events = runner.query("go");
    expect(await linesOf(events)).toEqual(["a:", "a: look did", "a: (interrupted)"]);
    expect(await linesOf(runner.resume(events.runId, { "pay-1": { approved: true } }))).toEqual([
      "a: pay did",
      "a: done",
    ]);
  });

  test("an answer is repaired until it fits its schema, and the misses are not kept", async () => {
    const script = [
      calls(["look"], ["respond", { topic: "login" }]),
      "It is about billing.",
      calls("respond", { topic: "money" }),
      calls("respond", { topic: "billing" }),
    ];
    const { agent, sent } = actor("a", script, { output: Ticket, tools: [simpleTool("look", () => "seen")] });
    const team = sequentialAgent({ name: "team", agents: [agent] });
    const { output, text, messages } = await (await serve(team)).invoke(team, "go");
    expect([output, text]).toEqual([{ topic: "billing", isUrgent: false }, '{"topic":"billing"}']);
    expect(transcriptOf(messages)).toEqual(["user: go", "assistant: ", "tool: seen", `assistant: ${text}`]);
    expect(sent().at(-1)).toMatch(/not a valid answer: topic: /);
  });

  test("an answer may be any value, may come as text, and fails after two repairs", async () => {
    const lister = actor("lister", [calls("respond", { value: ["a"] })], { output: z.array(z.string()) }).agent;
    const plain = actor("plain", ['```json\n{"topic":"login"}\n```'], { output: Ticket }).agent;
    const { agent: stubborn, model } = actor("stubborn", ["no", "no", "no"], {
      output: Ticket,
      retry: { maxRetries: 0 },
    });
    const client = await serve(lister, plain, stubborn);
    expect((await client.invoke(lister, "go")).output).toEqual(["a"]);
    const parts = await all(client.stream(plain, "go"));
    expect(parts.at(-1).chunk).toMatchObject({ output: { topic: "login" } });
    expect(await failureOf(client.invoke(stubborn, "go"))).toMatchObject({ code: "MODEL_INVALID_OUTPUT" });
    expect(model.requests).toHaveLength(3);
  });

  test.each([
    ["alone", () => [], "failed"],
    ["with summarization", (model) => [summarization({ model, maxTokens: 500 })], "completed"],
  ])("a session recovers from one pasted log, %s", async (_how, middlewareFor, outcome) => {
    const { model, accepted } = narrowModel();
    const chat = loopOf(
      chatModelAgent({ name: "a", model, instruction: "Be kind.", middleware: middlewareFor(model) }),
    );
    const loop = await (await serve(chat)).turnLoop(chat);
    const log = "log ".repeat(50_000);
    const states = [];
    for (const text of ["I am Ada", log, "never mind", "bye"]) states.push((await (await loop.push(text)).end()).state);
    expect(states).toEqual(["completed", outcome, "completed", "completed"]);
    expect(accepted.at(-1)).toMatch(/Be kind.*(I am Ada|summarized).*characters left out.*never mind.*bye/s);
    expect((await loop.messages())[2].content).toBe(log);
  });

  test("a session that outgrows its model a little at a time loses its oldest turns", async () => {
    const { model, accepted } = narrowModel();
    const chat = loopOf(chatModelAgent({ name: "a", model }));
    const loop = await (await serve(chat)).turnLoop(chat);
    for (let turn = 1; turn <= 8; turn++) expect(await textOf(loop.push(`turn ${turn} `.padEnd(600, ".")))).toBe("ok");
    expect(accepted.at(-1)).toMatch(/^user: turn [2-7].*turn 8/s);
  });
});

test("an output schema is refused beside a tool that would answer in its place", () => {
  for (const rival of [simpleTool("respond", String), simpleTool("direct", String, { returnDirectly: true })])
    expect(thrownBy(() => actor("a", [], { output: Ticket, tools: [rival] }))).toMatchObject({
      code: "INVALID_OPTION",
    });
});
