import {
  chatModelAgent,
  customModel,
  MyelinError,
  sequentialAgent,
  systemMessage,
  turnLoop,
  userMessage,
} from "myelin";
import { calls, says, scripted } from "myelin/testing";
import { expect, test } from "vitest";
import { simpleTool } from "../support/agents.ts";
import { inProcess, onBothEngines } from "../support/engines.ts";
import { all, single } from "../support/helpers.ts";

const visitsOf = async (run) =>
  (await all(run.events()))
    .filter(({ type, kind }) => type === "node-start" && kind === "model")
    .map(({ visit }) => visit);
const callsOf = async (run) => Promise.all((await visitsOf(run)).map((visit) => run.modelCall(visit)));
const asJson = (value) => JSON.parse(JSON.stringify(value));
const sentTo = (model) => asJson(model.requests.map(({ messages, options }) => ({ messages, tools: options.tools })));
const reading = (turns) => scripted([...Array.from({ length: turns }, () => calls("read")), says("done")]);
const timesIn = (recording, text) => JSON.stringify(recording).split(text).length - 1;

onBothEngines("what a model was sent", (serve) => {
  test.each(["activity", "sync"])(
    "is given exactly, with what changed, under %s and across hand-overs",
    async (durability) => {
      const model = reading(3);
      const agent = chatModelAgent({
        name: "reader",
        model,
        instruction: ({ pages = 0 }) => (pages < 2 ? "Read on." : "Sum up."),
        modelOptions: {
          model: "large",
          temperature: 0.5,
          providerOptions: { claude: { mcpServers: [{ name: "m", url: "u", authorizationToken: "hush" }] } },
        },
        tools: [simpleTool("read", (_input, { session }) => session.add("pages", 1) ?? "a page")],
        middleware: [
          {
            wrapModel: (request, next) =>
              next({ ...request, messages: [...request.messages, userMessage("Be quick.")] }),
          },
        ],
      });
      const run = await (await serve(agent)).start(agent, "Go", { durability, segmentEvents: 20 });
      await run.result();
      const found = await callsOf(run);
      expect(found).toMatchObject(sentTo(model));
      expect(found[0]).toMatchObject({
        node: "model",
        provider: "scripted",
        model: "large",
        instruction: "Read on.",
        options: { temperature: 0.5 },
      });
      expect(found.map(({ changes }) => changes)).toEqual([
        undefined,
        { since: found[0].visit, parts: [], firstNewMessage: 2, droppedMessages: 1 },
        { since: found[1].visit, parts: ["instruction"], firstNewMessage: 4, droppedMessages: 1 },
        { since: found[2].visit, parts: [], firstNewMessage: 6, droppedMessages: 1 },
      ]);
      expect(found[3].reply.content).toBe("done");
      expect(timesIn(await run.record(), "hush")).toBe(0);
      expect(await run.modelCall("none")).toBeUndefined();
    },
  );

  test("is there for a call that failed, and for the requests before a failover", async () => {
    const refusing = (name) =>
      customModel({ name, generate: () => Promise.reject(new MyelinError({ code: "MODEL_FAILED", message: name })) });
    const agent = chatModelAgent({
      name: "failing",
      instruction: "Try.",
      model: refusing("first"),
      failover: { models: [refusing("second")] },
    });
    const run = await (await serve(agent)).start(agent, "Go");
    expect(await callsOf(run)).toMatchObject([
      {
        messages: [{ content: "Try." }, { content: "Go" }],
        error: { message: "second" },
        earlier: [{ error: { message: "first" } }],
      },
    ]);
  });
});

test("a team's member and a model node are shown what they saw", async () => {
  const [first, second, third] = [scripted([says("One")]), reading(1), scripted([says("Three")])];
  const member = (name, model, more) =>
    chatModelAgent({ name, model, tools: [simpleTool("read", () => "a page")], ...more });
  const rewriteHistory = ({ content }, author) => userMessage(`${author}: ${content}`);
  const team = sequentialAgent({
    name: "team",
    agents: [member("a", first), member("b", second), member("c", third, { rewriteHistory })],
  });
  expect(await callsOf(await (await inProcess()).start(team, "Go"))).toMatchObject(
    [first, second, third].flatMap(sentTo),
  );

  const run = await (await inProcess()).start(single(scripted([says("Hi")]), { outputKey: "reply" }), [
    systemMessage("Greet."),
    userMessage("Go"),
  ]);
  const { visit } = (await all(run.events())).find(({ type }) => type === "node-start");
  expect(await run.modelCall(visit)).toMatchObject({
    instruction: "Greet.",
    messages: [{}, { content: "Go" }],
    reply: { content: "Hi" },
  });
});

test("history holds each part once, even if middleware rewrites every message for every call", async () => {
  const model = reading(12);
  let page = 0;
  const shout = ({ messages, ...request }, next) =>
    next({
      ...request,
      messages: [
        ...messages.map((message) => ({ ...message, content: message.content.toUpperCase() })),
        userMessage("Quick"),
      ],
    });
  const read = { ...simpleTool("read", () => `page ${++page}.`), description: "Gives a page" };
  const agent = chatModelAgent({
    name: "reader",
    model,
    instruction: "Read on.",
    tools: [read],
    middleware: [{ wrapModel: shout }],
  });
  const run = await (await inProcess()).start(agent, "Go");
  expect(await callsOf(run)).toMatchObject(sentTo(model));
  const recording = await run.record();
  expect(["READ ON.", "Gives a page", "page 1.", "PAGE 1."].map((text) => timesIn(recording, text))).toEqual([
    1, 1, 1, 1,
  ]);
});

test("a turn loop keeps its instruction once for all its turns", async () => {
  const agent = chatModelAgent({
    name: "talker",
    instruction: "Be kind.",
    model: scripted([says("1"), says("2"), says("3")]),
  });
  const loop = await (await inProcess()).turnLoop(turnLoop({ name: "chat", agent }));
  for (const text of ["Ay", "Bee", "Sea"]) await (await loop.push(text)).end();
  const recording = await loop.run.record();
  expect(["Be kind.", "Bee"].map((text) => timesIn(recording, text))).toEqual([1, 1]);
});
