import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { brainprint, chatProcessor, END, graphInfo, testsProcessor, tool, toolAgentBrain, userMessage } from "myelin";
import { calls, inMemory, says, scripted } from "myelin/testing";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { noting, sketch } from "../support/brains.ts";
import { all, failureOf, textIn, thrownBy } from "../support/helpers.ts";
import { isAlive } from "../support/processes.ts";

const fanIn = () => sketch({ a: noting, b: noting, c: noting, g: noting }, "start>a a>g b>g c>g");

test.each([
  ["DUPLICATE_NAME", 'already a neuron "a"', (print) => print.addNeuron("a", noting)],
  ["RESERVED_KEY", '"end"', (print) => print.addNeuron(END, noting)],
  ["INVALID_OPTION", 'neuron "x" needs a function', (print) => print.addNeuron("x", {})],
  ["UNKNOWN_NODE", 'no neuron "ghost"', (print) => print.addLink("a", "ghost")],
  ["UNKNOWN_NODE", 'no neuron "ghost"', (print) => print.addLink("ghost", "a")],
  ["UNKNOWN_NODE", 'no neuron "ghost"', (print) => print.addEntryLink("ghost")],
  ["INVALID_EDGE", "cannot leave END", (print) => print.addLink(END, "a")],
  ["UNKNOWN_LINK", '"start>a" is no link into "g"', (print) => print.addTriggerGroup("g", ["a>g", "start>a"])],
  ["UNKNOWN_LINK", '"b>g" is no link out of "a"', (print) => print.addLinkToCastGroup("a", "x", ["a>g", "b>g"])],
  ["INVALID_OPTION", "non-empty", (print) => print.addLinkToCastGroup("a", "", [])],
  ["INVALID_OPTION", "workers", (print) => print.compile({ workers: 0 })],
])("a blueprint refuses a mistake, and is unchanged: %s %s", (code, text, mistake) => {
  const print = fanIn();
  expect(thrownBy(() => mistake(print))).toMatchObject({ code, message: expect.stringContaining(text) });
  expect(graphInfo(print.compile())).toEqual(graphInfo(fanIn().compile()));
});

test.each([
  ["a new group removes those that it contains", ["ab", "abc"], ["abc"]],
  ["one that is contained is ignored", ["abc", "ab"], ["abc"]],
  ["partial overlaps coexist", ["ab", "bc"], ["ab", "bc"]],
  ["a name replaces its group", ["n:abc", "n:bc"], ["bc"]],
])("trigger groups: %s", (_title, added, expected) => {
  const print = fanIn();
  for (const [sources, name] of added.map((text) => text.split(":").reverse())) {
    print.addTriggerGroup(
      "g",
      [...sources].map((source) => `${source}>g`),
      { name },
    );
  }
  expect(graphInfo(print.compile()).triggerGroups.map(({ sources }) => sources.join(""))).toEqual(expected);
});

test("a link that a replaced group leaves behind is its own group again, and repeated links get their own ids", async () => {
  const print = fanIn();
  for (const links of [
    ["a>g", "b>g"],
    ["b>g", "c>g"],
  ])
    print.addTriggerGroup("g", links, { name: "n" });
  expect((await inMemory().invoke(print.compile())).ran).toEqual(["a", "g"]);
  expect([print.addLink("a", "g"), print.addLink("a", "g", { id: "own" })]).toEqual(["a>g#2", "own"]);
});

test("brains and clones share nothing with their blueprint", async () => {
  const counter = (count) => ({ process: (brain) => brain.setMemory({ count: ++count }), clone: () => counter(count) });
  const print = sketch({ count: counter(0) }, "start>count");
  const [first, copy] = [print.compile(), print.clone("copy")];
  copy.addLink("count", copy.addNeuron("extra", noting));
  print.addLink("count", print.addNeuron("later", noting));
  const runner = inMemory();
  expect(await runner.invoke(first)).toEqual({ count: 1 });
  expect(await runner.invoke(copy.compile())).toEqual({ count: 1, ran: ["extra"] });
  expect(await runner.invoke(print.compile())).toEqual({ count: 1, ran: ["later"] });
});

describe("ready parts", () => {
  const alone = (processor) => {
    const print = brainprint();
    print.addEntryLink(print.addNeuron("only", processor));
    return print.compile();
  };
  const report = async (options, files) =>
    (await inMemory().invoke(alone(testsProcessor(options)), { files })).testReport;
  const script = (source, options = {}) =>
    report({ command: [process.execPath, "lib/main.mjs"], ...options }, { "lib/main.mjs": source });

  test("the chat processor streams, is retried like a model turn, and says when there is nothing to send", async () => {
    const model = scripted([...Array(5).fill(new Error("busy")), says("Hello there")]);
    const chat = alone(chatProcessor({ model, instruction: "Be kind", messagesKey: "talk", temperature: 0 }));
    const run = await inMemory().start(chat, { talk: [userMessage("hi")] });
    expect((await run.result()).talk).toMatchObject([{ content: "hi" }, { content: "Hello there" }]);
    expect(textIn(await all(run.events()))).toBe("Hello there");
    expect(model.requests[5]).toMatchObject({
      messages: [{ role: "system" }, { role: "user" }],
      options: { temperature: 0 },
    });
    expect((await failureOf(inMemory().invoke(chat))).message).toContain('no messages under "talk"');
  });

  test("the tool-agent brain answers each call by its id, and stops at maxIterations", async () => {
    const tools = [tool({ name: "id", description: "", run: (_input, ctx) => ctx.callId })];
    const model = scripted([calls(["id"], ["id"]), calls("id"), says("never")]);
    const brain = await inMemory().brain(toolAgentBrain({ name: "agent", model, tools, maxIterations: 2 }));
    await brain.entry({ messages: [userMessage("go")] });
    expect((await failureOf(brain.wait())).cause.code).toBe("MAX_ITERATIONS");
    const results = (await brain.getMemory("messages")).filter(({ role }) => role === "tool");
    expect(results.map(({ toolCallId, content }) => [toolCallId, content])).toEqual(
      ["call_1_1", "call_1_2", "call_2_1"].map((id) => [id, id]),
    );
  });

  test("tests run in a scratch folder, which is removed unless it is kept, with none of the worker's secrets", async () => {
    vi.stubEnv("PAYMENT_TOKEN", "secret");
    onTestFinished(() => vi.unstubAllEnvs());
    const source = "console.log(JSON.stringify([process.cwd(), process.env])); process.exitCode = 3;";
    const removed = await script(source, { env: { MODE: "test" } });
    const [folder, env] = JSON.parse(removed.output);
    expect([removed.passed, removed.exitCode, existsSync(folder)]).toEqual([false, 3, false]);
    expect(env).toMatchObject({ MODE: "test" });
    expect(env).not.toHaveProperty("PAYMENT_TOKEN");

    const kept = await script("", { keep: true });
    onTestFinished(async () => (await import("node:fs/promises")).rm(kept.folder, { recursive: true }));
    expect([kept.passed, readFileSync(join(kept.folder, "lib/main.mjs"), "utf8")]).toEqual([true, ""]);
  });

  test("code without tests does not pass", async () => {
    expect(await report({}, { "sum.js": "" })).toMatchObject({ passed: false, exitCode: 0 });
  });

  test("the time limit ends the command and all that it started", async () => {
    const result = await report(
      { command: ["sh", "run.sh"], timeout: "1s" },
      { "run.sh": "sleep 600 &\necho $!\nwait" },
    );
    expect(result).toMatchObject({ passed: false, timedOut: true, exitCode: null });
    await expect.poll(() => isAlive(Number(result.output))).toBe(false);
  });

  test("a file outside the folder, and a program that is not there, are refused by name", async () => {
    expect((await failureOf(report({}, { "../escape.js": "" }))).message).toContain('"../escape.js" would lie outside');
    expect((await failureOf(report({ command: ["no-such-program"] }, { a: "" }))).message).toContain(
      'Cannot run "no-such-program"',
    );
  });
});
