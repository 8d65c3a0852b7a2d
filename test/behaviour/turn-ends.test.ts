import { approval, chatModelAgent, customModel, tool, turnLoop } from "myelin";
import { calls, scripted } from "myelin/testing";
import { expect, test } from "vitest";
import { onBothEngines, startWorker, temporalClient } from "../support/engines.ts";
import { fail, gate } from "../support/helpers.ts";

test.each([
  ["abort()", (loop) => loop.abort()],
  ["a raw abort", (_loop, handle) => handle.signal("turn", { abort: true })],
  [
    "a raw abort beside one that names its turn",
    (_loop, handle) =>
      handle.signal("turn", { abort: true }).then(() => handle.signal("turn", { abort: true, turn: 1 })),
  ],
])("%s that meets the end of its turn leaves the next turn alone", async (_what, abort) => {
  const [asked, reply] = [gate(), gate()];
  const generate = async (messages) => (messages.at(-1).content === "first" ? (asked.open() ?? reply.opened) : "two");
  const client = await temporalClient({ onWarning() {} });
  const modelQueue = `${client.taskQueue}-model`;
  const agent = chatModelAgent({ name: "a", model: customModel({ name: "m", generate }), taskQueue: modelQueue });
  const chat = turnLoop({ name: "chat", agent });
  const [worker] = await Promise.all([
    startWorker(client, [chat]),
    startWorker(client, [chat], { taskQueue: modelQueue }),
  ]);
  const loop = await client.turnLoop(chat);
  await loop.push("first");
  await asked.opened;
  const second = await loop.push("second");
  // With no worker for the workflow, the abort and the reply reach it together.
  await worker.shutdown();
  const handle = client.temporal.workflow.getHandle(loop.id);
  await abort(loop, handle);
  reply.open("one");
  await expect.poll(async () => (await handle.describe()).raw.pendingActivities).toEqual([]);
  await startWorker(client, [chat]);
  expect(await second.end()).toMatchObject({ state: "completed", output: { text: "two" } });
});

test("a raw abort that meets the failure of its turn leaves the next turn alone", async () => {
  const [asked, failing] = [gate(), gate()];
  const generate = async (messages) =>
    messages.at(-1).content === "first" ? (asked.open() ?? failing.opened.then(() => fail("down"))) : "two";
  const client = await temporalClient({ onWarning() {} });
  const taskQueue = `${client.taskQueue}-model`;
  const model = customModel({ name: "m", generate });
  const chat = turnLoop({
    name: "chat",
    agent: chatModelAgent({ name: "a", model, taskQueue, retry: { maxRetries: 0 } }),
  });
  const [worker] = await Promise.all([startWorker(client, [chat]), startWorker(client, [chat], { taskQueue })]);
  const loop = await client.turnLoop(chat);
  await loop.push("first");
  await asked.opened;
  const second = await loop.push("second");
  await worker.shutdown();
  const handle = client.temporal.workflow.getHandle(loop.id);
  await handle.signal("turn", { abort: true });
  failing.open();
  await expect.poll(async () => (await handle.describe()).raw.pendingActivities).toEqual([]);
  await startWorker(client, [chat]);
  expect(await second.end()).toMatchObject({ state: "completed" });
});

onBothEngines("a call whose tool never began", (serve) => {
  const tools = [
    tool({ name: "pay", description: "d", run: () => "paid" }),
    tool({ name: "look", description: "d", run: () => fail("down") }),
  ];
  async function begin(reply, before = () => {}) {
    const model = scripted([() => Promise.resolve(before()).then(() => reply)]);
    const chat = turnLoop({
      name: "chat",
      agent: chatModelAgent({ name: "a", model, tools, middleware: [approval({ tools: ["pay"] })] }),
    });
    const loop = await (await serve(chat)).turnLoop(chat);
    const said = async () => (await loop.messages()).flatMap(({ role, content }) => (role === "tool" ? content : []));
    return { loop, turn: await loop.push("go"), said };
  }

  test("is reported as that when its sibling fails", async () => {
    const { turn, said } = await begin(calls(["pay"], ["look"]));
    await turn.end();
    expect(await said()).toEqual(["tool 'pay' was cancelled before it ran", "tool 'look' failed: down"]);
  });

  test("is reported as that when a paused turn is aborted", async () => {
    const paused = gate();
    const { loop, turn, said } = await begin(calls("look"), () => paused.opened);
    const { outcome } = await loop.run.pause({ mode: "afterChatModel" });
    paused.open();
    await outcome();
    await loop.abort();
    await turn.end();
    expect(await said()).toEqual(["tool 'look' was cancelled before it ran"]);
  });
});
