// Other teams' workflows and schedules, and other runnables' runs, share the namespace.
import { randomUUID } from "node:crypto";
import { chatModelAgent, customModel, turnLoop } from "myelin";
import { expect, onTestFinished, test } from "vitest";
import { onBothEngines, onTemporal, temporalClient } from "../support/engines.ts";
import { all, failureOf, single } from "../support/helpers.ts";

const agent = (name) => chatModelAgent({ name, model: customModel({ name, generate: () => `I am ${name}` }) });
const loop = (name) => turnLoop({ name, agent: agent(name) });
const ask = async (session, text = "Who?") => (await (await (await session).push(text)).end()).output.text;
const codesOf = async (operations) =>
  Object.fromEntries(
    await Promise.all(Object.entries(operations).map(async ([name, run]) => [name, (await failureOf(run())).code])),
  );
const each = (operations, code) => Object.fromEntries(Object.keys(operations).map((name) => [name, code]));

test.each(["open", "closed"])("no operation touches another team's %s workflow", async (state) => {
  const chat = loop("chat");
  const client = await onTemporal(chat);
  const session = randomUUID();
  const id = `session-${session}`;
  const { workflow } = client.temporal;
  const theirs = await workflow.start("Checkout", {
    workflowId: id,
    taskQueue: randomUUID(),
    memo: { team: "payments" },
  });
  if (state === "closed") await theirs.terminate();
  const before = (await theirs.fetchHistory()).events.length;

  const run = client.getRun(id);
  const onRuns = {
    describe: () => client.describe(id),
    delete: () => client.delete(id),
    status: () => run.status(),
    result: () => run.result(),
    events: () => all(run.events()),
    cancel: () => run.cancel(),
    pause: () => run.pause(),
    resume: () => run.resume({ value: 1 }),
    send: () => run.send("paid"),
    fork: () => run.fork(),
  };
  const sessions = client.sessions(chat);
  const onSessions = { get: () => sessions.get(session), remove: () => sessions.delete(session) };
  const attaching = {
    start: () => client.start(chat, {}, { id, ifExists: "attach" }),
    loop: () => client.turnLoop(chat, { id }),
  };
  expect(await codesOf({ ...onRuns, ...onSessions, ...attaching })).toEqual({
    ...each(onRuns, "UNKNOWN_RUN"),
    ...each(onSessions, "UNKNOWN_SESSION"),
    ...each(attaching, "RUN_EXISTS"),
  });
  expect(await ask(sessions.getOrCreate(session))).toBe("I am chat");
  await sessions.delete(session);
  expect((await theirs.fetchHistory()).events).toHaveLength(before);
});

test("a run that Temporal's own client started is Myelin's, even if its input is refused", async () => {
  const client = await onTemporal(single((n) => n + 1));
  const other = await temporalClient();
  const start = (...args) =>
    client.temporal.workflow.start("single", { workflowId: randomUUID(), taskQueue: client.taskQueue, args });
  expect(await other.getRun((await start(1)).workflowId).result()).toBe(2);
  const { workflowId } = await start(1, { maxSteps: 0 });
  expect(await failureOf(client.getRun(workflowId).result())).toMatchObject({ code: "INVALID_OPTION" });
  await other.delete(workflowId);
});

test("no operation touches another team's schedule", async () => {
  const { temporal, schedules } = await temporalClient();
  const id = randomUUID();
  const action = { type: "startWorkflow", workflowType: "Billing", taskQueue: "payments" };
  const theirs = await temporal.schedule.create({ scheduleId: id, spec: { intervals: [{ every: "1000d" }] }, action });
  onTestFinished(() => theirs.delete());
  const operations = Object.fromEntries(
    ["pause", "unpause", "trigger", "delete"].map((verb) => [verb, () => schedules[verb](id)]),
  );
  expect(await codesOf(operations)).toEqual(each(operations, "UNKNOWN_SCHEDULE"));
  expect(await theirs.describe()).toMatchObject({ state: { paused: false }, info: { numActionsTaken: 0 } });
});

test("two agents with one session id have a conversation each", async () => {
  const loops = [loop(`support-${randomUUID()}`), loop(`sales-${randomUUID()}`)];
  const client = await onTemporal(...loops);
  const both = loops.map((one) => client.sessions(one));
  const id = randomUUID();
  expect(await Promise.all(both.map((sessions) => ask(sessions.getOrCreate(id))))).toEqual(
    loops.map(({ name }) => `I am ${name}`),
  );
  for (const sessions of both) await expect.poll(() => sessions.list()).toMatchObject([{ id }]);

  // Whichever has the plain id, the other keeps its conversation when that id falls free.
  const [plain, qualified] = (await both[0].get(id)).run.id === `session-${id}` ? both : both.toReversed();
  await plain.delete(id);
  expect(await failureOf(plain.get(id))).toMatchObject({ code: "UNKNOWN_SESSION" });
  expect(await (await qualified.getOrCreate(id)).messages()).toHaveLength(2);
});

test("a handle shows no deleted conversation, nor another agent's", async () => {
  const [support, sales] = [loop("support"), loop("sales")];
  const client = await onTemporal(support, sales);
  const id = randomUUID();
  const old = await client.sessions(support).getOrCreate(id);
  await ask(old, "secret");
  await old.messages();
  await client.sessions(support).delete(id);
  expect(await failureOf(old.messages())).toMatchObject({ code: "UNKNOWN_RUN" });
  await ask(client.sessions(support).getOrCreate(id), "fresh");
  expect((await old.messages()).map(({ content }) => content)).toEqual(["fresh", "I am support"]);
  await client.sessions(support).delete(id);
  await ask(client.sessions(sales).getOrCreate(id));
  expect(await failureOf(old.messages())).toMatchObject({ code: "UNKNOWN_RUN" });
});

onBothEngines("another runnable's run", (serve) => {
  test("is neither attached to nor resumed", async () => {
    const [mine, theirs] = [agent("mine"), single((_input, ctx) => ctx.interrupt(), {}, "theirs")];
    const client = await serve(mine, theirs);
    const run = await client.start(theirs);
    const [{ id }] = await run.waitForInterrupts();
    const error = await failureOf(client.start(mine, "hi", { id: run.id, ifExists: "attach" }));
    expect(error).toMatchObject({ code: "RUN_EXISTS", message: expect.stringContaining('"theirs"') });
    expect(await all(client.runner(mine).resume(run.id, { [id]: 1 }))).toMatchObject([
      { error: { code: "UNKNOWN_RUN" } },
    ]);
    expect((await run.status()).interrupts).toHaveLength(1);
  });
});
