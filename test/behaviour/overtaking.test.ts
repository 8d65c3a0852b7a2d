// Messages that come while a turn waits for an answer, and messages that come twice.
import {
  approval,
  chatModelAgent,
  customAgent,
  customModel,
  parallelAgent,
  sequentialAgent,
  userMessage,
} from "myelin";
import { calls, says } from "myelin/testing";
import { expect, test } from "vitest";
import { simpleTool, transcriptOf } from "../support/agents.ts";
import { onBothEngines } from "../support/engines.ts";
import { all, eventOf, failureOf, gate, single, textIn } from "../support/helpers.ts";

const overtake = { overtake: true };
const yes = { approved: true };

/** "pay" has it call a tool that needs approval, and "slow" has it wait for `held`. */
function clerk(middleware = []) {
  const [requests, paid, held] = [[], [], gate()];
  async function generate(messages) {
    requests.push(transcriptOf(messages).map((line) => line.replace(/No result yet.*/, "(waits)")));
    const { role, content } = messages.at(-1);
    if (content === "slow") await held.opened;
    return content.startsWith("pay") ? calls("pay") : says(role === "tool" ? `it ${content}` : `re ${content}`);
  }
  const agent = chatModelAgent({
    name: "clerk",
    model: customModel({ name: "m", generate }),
    tools: [simpleTool("pay", () => `went ${paid.push(1)}`)],
    middleware: [approval({ tools: ["pay"] }), ...middleware],
  });
  return { agent, requests, paid, held };
}
const textOf = async (turn) => (await (await turn).end()).output.text;

onBothEngines("a turn loop", (serve) => {
  test("answers a message while an approval waits, and later turns see each turn whole", async () => {
    const { agent, requests, paid } = clerk();
    const loop = await (await serve(agent)).turnLoop(agent, { segmentEvents: 25 });
    const first = await loop.push("pay");
    expect(await textOf(loop.push("hello", overtake))).toBe("re hello");
    expect(requests.at(-1)).toEqual(["user: pay", "assistant: ", "tool: (waits)", "user: hello"]);
    expect(await loop.status()).toMatchObject({ state: "waiting", interrupts: [{ id: "pay-1" }], lastTurn: 1 });

    await loop.run.resume("pay-1", yes, { by: "boss" });
    const whole = ["user: pay", "assistant: ", "tool: went 1", "assistant: it went 1"];
    expect(transcriptOf((await first.end()).output.messages)).toEqual(whole.slice(1));
    expect(requests.at(-1)).toEqual(whole.slice(0, 3));
    await textOf(loop.push("bye"));
    expect(requests.at(-1)).toEqual([...whole, "user: hello", "assistant: re hello", "user: bye"]);
    expect(transcriptOf(await loop.messages())).toEqual([...requests.at(-1), "assistant: re bye"]);
    expect([paid, await eventOf(loop.run, "interrupt-answer")]).toMatchObject([[1], { by: "boss", turn: 1 }]);
  });

  test("runs an answered turn beside a later one, and keeps their events apart", async () => {
    const { agent, held } = clerk();
    const loop = await (await serve(agent)).turnLoop(agent);
    const first = await loop.push("pay");
    await loop.run.waitForInterrupts();
    const second = await loop.push("slow", overtake);
    await loop.run.resume("pay-1", yes);
    const own = await all(first.events());
    expect([textIn(own), own.at(-1)]).toMatchObject(["it went 1", { type: "turn-end", turn: 1 }]);
    held.open();
    const other = await all(second.events());
    expect([textIn(other), other.filter(({ kind }) => kind === "tool")]).toEqual(["re slow", []]);
  });

  test("lets several turns wait, ends the one that is named, and stops once all have ended", async () => {
    const { agent: inner, requests } = clerk();
    const agent = sequentialAgent({ name: "team", agents: [inner] });
    const loop = await (await serve(agent)).turnLoop(agent);
    const turns = [await loop.push("pay a"), await loop.push("pay b", overtake), await loop.push("hi", overtake)];
    await turns[2].end();
    expect(await loop.abort({ turn: 1 })).toBe(true);
    await textOf(loop.push("and?"));
    expect(requests.at(-1).filter((line) => line.startsWith("tool"))).toEqual([
      "tool: tool 'pay' was cancelled before it ran",
      "tool: (waits)",
    ]);
    const stopped = loop.stop();
    await loop.run.resume("pay-2", yes);
    expect([await stopped, await textOf(turns[1])]).toEqual([[], "it went 1"]);
  });

  test("tells of a turn whose place in the conversation has been summarized away", async () => {
    const forget = {
      beforeModel: ({ messages }) => (messages.at(-1).content === "wipe" ? { messages: [userMessage("gist")] } : {}),
    };
    const { agent, requests } = clerk([forget]);
    const loop = await (await serve(agent)).turnLoop(agent);
    const first = await loop.push("pay");
    await textOf(loop.push("wipe", overtake));
    await loop.run.resume("pay-1", yes);
    expect(await textOf(first)).toBe("it went 1");
    await textOf(loop.push("bye"));
    expect(requests.at(-1).join("\n")).toMatch(
      /^user: gist\nassistant: re gist\nuser: For context.*went 1.*user: bye$/s,
    );
  });

  test("keeps a result beside its call although another member of a parallel team has spoken between them", async () => {
    const { agent: inner, requests } = clerk();
    const asked = gate();
    const other = customAgent({
      name: "other",
      async *run({ messages }) {
        if (messages.length === 1) yield { message: await asked.opened };
      },
    });
    const agent = parallelAgent({ name: "team", agents: [inner, other] });
    const loop = await (await serve(agent)).turnLoop(agent);
    const first = await loop.push("pay");
    await eventOf(loop.run, "interrupt");
    asked.open("Meanwhile");
    await (await loop.push("hi", overtake)).end();
    const order = () =>
      requests
        .at(-1)
        .slice(1, 4)
        .map((line) => line.slice(0, 17));
    expect(order()).toEqual(["assistant: ", "tool: (waits)", "user: For context"]);
    await loop.run.resume("pay-1", yes);
    await first.end();
    await (await loop.push("bye")).end();
    expect(order()).toEqual(["assistant: ", "tool: went 1", "user: For context"]);
  });

  test("gives an id one turn, and limits the items that wait", async () => {
    const { agent, requests, held } = clerk();
    const client = await serve(agent);
    const loop = await client.turnLoop(agent, { segmentEvents: 15 });
    const twins = await Promise.all([loop, client.getTurnLoop(loop.id)].map((own) => own.push("slow", { id: "m1" })));
    const queued = await loop.push("next", { id: "m2", maxQueued: 1 });
    expect(await failureOf(loop.push("more", { maxQueued: 1 }))).toMatchObject({ code: "MAILBOX_FULL" });
    expect((await loop.push("next", { id: "m2", maxQueued: 1 })).turn).toBe(queued.turn);
    held.open();
    await queued.end();
    expect(await Promise.all([...twins, loop.push("other", { id: "m1" })].map(textOf))).toEqual(
      Array(3).fill("re slow"),
    );
    expect(requests).toHaveLength(2);
  });

  test("replaces the session values that the last such push has brought, and no others", async () => {
    const model = customModel({ name: "echo", generate: ([system]) => system.content });
    const agent = chatModelAgent({ name: "a", model, instruction: (values) => Object.keys(values).sort().join() });
    const loop = await (await serve(agent)).turnLoop(agent, { session: { kept: 1 } });
    const say = (session) => textOf(loop.push("hi", { session, replaceSession: true }));
    expect([await say({ admin: true, plan: 1 }), await say({ plan: 2 })]).toEqual(["admin,kept,plan", "kept,plan"]);
  });
});

onBothEngines("a fork", (serve) => {
  test("can be given other session values, which a node that waits reads too", async () => {
    const flow = single(async (_input, ctx) => (await ctx.interrupt()) && ctx.session.all());
    const run = await (await serve(flow)).start(flow, undefined, { session: { admin: true } });
    await run.waitForInterrupts();
    await run.cancel();
    await failureOf(run.result());
    const fork = await run.fork({ session: { role: "viewer" } });
    await fork.waitForInterrupts();
    await fork.resume({ value: true });
    expect(await fork.result()).toEqual({ role: "viewer" });
  });
});
