// A process warns once for each function and key, so no two cases here share both.
import { execFile } from "node:child_process";
import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { promisify } from "node:util";
import * as myelin from "myelin";
import { calls, inMemory, replay, says, scripted } from "myelin/testing";
import { afterEach, beforeEach, describe, expect, inject, type MockInstance, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import { simpleTool } from "../support/agents.ts";
import { inProcess, onTemporal, temporalClient } from "../support/engines.ts";
import { all, scratchFolder, single } from "../support/helpers.ts";
import { fixtureServer } from "../support/mcp.ts";
import { skipIfFast } from "../support/needs.ts";
import { ROOT } from "../support/processes.ts";

const { batch, brainprint, chain, chatModelAgent, END, graph, START, userMessage, workflow } = myelin;

let warnings: string[];
let spy: MockInstance;
beforeEach(() => {
  warnings = [];
  spy = vi.spyOn(console, "warn").mockImplementation((message) => void warnings.push(message));
});
afterEach(() => spy.mockRestore());

const double = (n) => n * 2;
const doubler = single(double, {}, "doubler");
const model = () => scripted([says("hi")]);
const agent = (name = "a", options = {}) => chatModelAgent({ name, description: name, model: model(), ...options });
const loop = () => myelin.turnLoop({ name: "loop", agent: agent() });
const files = () => myelin.memoryFiles({ "/AGENTS.md": "Be brief." });
const indexPath = () => join(scratchFolder(), "index.json");
const embedder = async (texts) => texts.map(() => [1, 0]);
const documents = [{ id: "d", text: "ferry" }];
const echo = () => simpleTool("echo", () => "hi");
const NOWHERE = "http://127.0.0.1:9";

const invoke = async (runnable, input) => (await inProcess()).invoke(runnable, input);
const start = async (runnable = doubler) => (await inProcess()).start(runnable, 1);
const gives = async (promise, value) => expect(await promise).toEqual(value);
const doubles = (runnable) => gives(invoke(runnable, 1), 2);
const greets = async (runnable) => expect((await invoke(runnable, "Hello")).text).toBe("hi");
const greetsWith = (layer) => greets(agent("a", { middleware: [layer] }));
const usesTool = (tool, input = {}) =>
  greets(agent("a", { tools: [tool], model: scripted([calls(tool.name, input), says("hi")]) }));
const wired = (builder) => builder.addEdge(START, "n").addEdge("n", END);
const arms = (stray) => ({ a: [double, stray], b: double });
const asking = single((_n, ctx) => ctx.interrupt("ok?"));
const toolCall = { role: "assistant", content: "", toolCalls: [{ id: "1", name: "echo", arguments: "{}" }] };

function flow({ own = {}, node = {}, compile = {} }) {
  const builder = workflow("w", own);
  builder.addEnd(builder.addNode("n", double, node).addInput(START));
  return doubles(builder.compile(compile));
}

function printOf({ own, neuron, entry, link, end, group, processor = (brain) => brain.setMemory({ n: 2 }) } = {}) {
  const print = brainprint("b", own);
  print.addNeuron("first", processor, neuron);
  print.addNeuron("second", () => {});
  print.addEntryLink("first", entry);
  print.addTriggerGroup("second", [print.addLink("first", "second", link)], group);
  print.addEndLink("second", end);
  return print;
}
const thinks = (parts, compile) => gives(invoke(printOf(parts).compile(compile), {}), { n: 2 });
const processes = (processor, messages = [userMessage("Hello")]) =>
  invoke(printOf({ processor }).compile(), { messages });

async function awakeBrain(options) {
  const print = brainprint("awake");
  print.addEntryLink(print.addNeuron("n", (brain) => brain.setMemory({ n: 2 })));
  const brain = await (await inProcess()).brain(print.compile(), options);
  await brain.entry();
  return brain;
}

async function answered(node, answer) {
  const run = await start(single(node));
  await answer(run);
  await gives(run.result(), 2);
}

async function takesTurn({ open, push, end, stop }) {
  const handle = await (await inProcess()).turnLoop(loop(), open);
  await (await handle.push("Hello", push)).end(end);
  expect((await handle.messages()).at(-1).content).toBe("hi");
  await handle.stop(stop);
}

async function filledIndex(options) {
  const index = myelin.keywordIndex({ path: indexPath() });
  await gives(index.add(documents, options), ["d"]);
  return index;
}

const hasModel = (made) => expect(made.info.model).toBe("m");
const isHandler = (handler) => expect(handler.onEnd).toBeTypeOf("function");
const runnerOf = async (defaults) => (await inProcess()).runner(agent(), defaults);
const speaks = async (events) => expect(await all(events)).not.toEqual([]);

/** The start of the warning, the key as it was misspelt and as it was meant, and a program that is given `{ key: 1 }`. */
type Case = [site: string, key: string, meant: string, program: (stray: object) => unknown];

// biome-ignore format: a table is easier to read with one line for each case
const IN_MEMORY: Case[] = [
  ['graph("g")', "stat", "state", (o) => doubles(wired(graph("g", o).addNode("n", double)).compile())],
  ['addNode("n")', "timout", "timeout", (o) => doubles(wired(graph().addNode("n", double, o)).compile())],
  ['addNode("n")', "retry.maximumAttempt", "retry.maximumAttempts", (o) => doubles(wired(graph().addNode("n", double, o)).compile())],
  ['addPassthrough("n")', "inputkey", "inputKey", (o) => gives(invoke(wired(graph().addPassthrough("n", o)).compile(), 1), 1)],
  ['graph.compile in "g"', "maxStep", "maxSteps", (o) => doubles(wired(graph("g").addNode("n", double)).compile(o))],
  ['chain("c")', "inptu", "input", (o) => doubles(chain("c", o).append(double).compile())],
  ['append in "c"', "kye", "key", (o) => doubles(chain("c").append(double, o).compile())],
  ['appendPassthrough in "c"', "kye", "key", (o) => doubles(chain("c").append(double).appendPassthrough(o).compile())],
  ['appendParallel("a")', "timout", "timeout", (o) => gives(invoke(chain().appendParallel(arms(o)).compile(), 1), { a: 2, b: 2 })],
  ['appendBranch("a")', "timout", "timeout", (o) => doubles(chain().appendBranch(() => "a", arms(o)).compile())],
  ['appendMultiBranch("a")', "timout", "timeout", (o) => doubles(chain().appendMultiBranch(() => ["a"], arms(o)).compile())],
  ['chain.compile in "c"', "oncompile", "onCompile", (o) => doubles(chain("c").append(double).compile(o))],
  ['workflow("w")', "ouput", "output", (own) => flow({ own })],
  ['workflow.addNode("n")', "timout", "timeout", (node) => flow({ node })],
  ['workflow.compile in "w"', "oncompile", "onCompile", (compile) => flow({ compile })],
  ['batch("b")', "maxConcurency", "maxConcurrency", (o) => gives(invoke(batch("b", double, o), [1]), [2])],

  ['brainprint("b")', "lables", "labels", (own) => thinks({ own })],
  ['addNeuron("first")', "timout", "timeout", (neuron) => thinks({ neuron })],
  ['addEntryLink("first")', "ID", "id", (entry) => thinks({ entry })],
  ['addLink("first")', "ID", "id", (link) => thinks({ link })],
  ['addEndLink("second")', "Id", "id", (end) => thinks({ end })],
  ['addTriggerGroup("second")', "nmae", "name", (group) => thinks({ group })],
  ['brainprint.compile in "b"', "worker", "workers", (o) => thinks({}, o)],
  ["chatProcessor", "messageKey", "messagesKey", (o) => processes(myelin.chatProcessor({ model: model(), ...o }))],
  ["toolsProcessor", "sequental", "sequential", (o) => processes(myelin.toolsProcessor({ tools: [echo()], messagesKey: "messages", ...o }), [toolCall])],
  ["structuredProcessor", "maxRepair", "maxRepairs", (o) => processes(myelin.structuredProcessor({ model: scripted([calls("respond")]), schema: z.object({}), outputKey: "out", ...o }))],
  ["testsProcessor", "fileKey", "filesKey", (o) => expect(myelin.testsProcessor(o)).toBeTypeOf("function")],
  ['toolAgentBrain("t")', "maxIteration", "maxIterations", (o) => invoke(myelin.toolAgentBrain({ name: "t", model: model(), tools: [echo()], ...o }), { messages: [userMessage("Hello")] })],

  ['ctx.step in "', "timout", "timeout", (o) => doubles(single((n, ctx) => ctx.step("s", () => n * 2, o)))],
  ['ctx.call in "', "kye", "key", (o) => doubles(single((n, ctx) => ctx.call(doubler, n, o)))],
  ['ctx.sleep in "', "kye", "key", (o) => doubles(single((n, ctx) => ctx.sleep(1, o).then(() => n * 2)))],
  ['ctx.sleepUntil in "', "kye", "key", (o) => doubles(single((n, ctx) => ctx.sleepUntil(new Date(0), o).then(() => n * 2)))],
  ['ctx.interrupt in "', "shema", "schema", (o) => answered((_n, ctx) => ctx.interrupt("?", o), async (run) => run.resume((await run.waitForInterrupts())[0].id, 2))],
  ['ctx.receive in "', "shema", "schema", (o) => answered((_n, ctx) => ctx.receive("m", o), (run) => run.send("m", 2))],
  ['ctx.waitForMemory in "first"', "equal", "equals", (o) => processes((brain) => brain.waitForMemory("messages", o))],

  ['tool("t")', "idempotant", "idempotent", (o) => usesTool(simpleTool("t", () => "", o))],
  ['asTool("a")', "withHistroy", "withHistory", (o) => usesTool(myelin.asTool(agent(), o), { request: "Hello" })],
  ['toolsNode("t")', "sequental", "sequential", (o) => invoke(myelin.toolsNode({ name: "t", tools: [echo()], ...o }), toolCall)],
  ["duckDuckGo", "maxResult", "maxResults", (o) => expect(myelin.duckDuckGo({ baseURL: NOWHERE, ...o }).name).toBe("web_search")],
  ["duckDuckGo", "retry.initialIntervall", "retry.initialInterval", (o) => myelin.duckDuckGo({ baseURL: NOWHERE, ...o })],
  ['mcp("m")', "header", "headers", (o) => myelin.mcp({ name: "m", url: NOWHERE, ...o }).close()],
  ['mcp("m")', "arg", "args", (o) => myelin.mcp({ name: "m", command: "none", ...o }).close()],

  ['chatModelAgent("a")', "instructions", "instruction", (o) => greets(agent("a", o))],
  ['chatModelAgent("a")', "retry.maxRetrys", "retry.maxRetries", (o) => greets(agent("a", o))],
  ['chatModelAgent("a")', "modelOptions.temprature", "modelOptions.temperature", (o) => greets(agent("a", o))],
  ['chatModelAgent("a")', "failover.maxRetrys", "failover.maxRetries", (o) => greets(agent("a", { failover: { models: [model()], ...o.failover } }))],
  ['an entry of subAgents in "a"', "transferToParnet", "transferToParent", (o) => greets(agent("a", { subAgents: [{ agent: agent("b"), ...o }] }))],
  ['customAgent("c")', "outputkey", "outputKey", (o) => greets(myelin.customAgent({ name: "c", async *run() { yield { message: "hi" }; }, ...o }))],
  ['deepAgent("d")', "todo", "todos", (o) => greets(myelin.deepAgent({ name: "d", model: model(), backend: files(), ...o }))],
  ['deepAgent("d")', "filesystem.ofload", "filesystem.offload", (o) => greets(myelin.deepAgent({ name: "d", model: model(), backend: files(), ...o }))],
  ['hostAgent("h")', "onHandoff", "onHandOff", (o) => greets(myelin.hostAgent({ name: "h", model: model(), specialists: [agent()], ...o }))],
  ['hostAgent("h")', "summarizer.instructions", "summarizer.instruction", (o) => greets(myelin.hostAgent({ name: "h", model: model(), specialists: [agent()], summarizer: { model: model(), ...o.summarizer } }))],
  ['planExecuteAgent("p")', "replaner", "replanner", (o) => greets(myelin.planExecuteAgent({ name: "p", model: scripted([calls("plan", { steps: ["s"] }), calls("respond", { response: "hi" })]), executor: agent(), ...o }))],
  ['sequentialAgent("t")', "descripton", "description", (o) => greets(myelin.sequentialAgent({ name: "t", agents: [agent()], ...o }))],
  ['parallelAgent("t")', "descripton", "description", (o) => greets(myelin.parallelAgent({ name: "t", agents: [agent()], ...o }))],
  ['loopAgent("t")', "descripton", "description", (o) => greets(myelin.loopAgent({ name: "t", agents: [agent()], maxIterations: 1, ...o }))],
  ['supervisorAgent("a")', "maxTransfer", "maxTransfers", (o) => greets(myelin.supervisorAgent({ supervisor: agent(), agents: [agent("b")], ...o }))],
  ['turnLoop("l")', "descripton", "description", (o) => expect(myelin.turnLoop({ name: "l", agent: agent(), ...o }).name).toBe("l")],

  ["agentsMd", "maxByte", "maxBytes", (o) => greetsWith(myelin.agentsMd({ backend: files(), files: ["/AGENTS.md"], ...o }))],
  ["approval", "tool", "tools", (o) => greetsWith(myelin.approval({ tools: [], ...o }))],
  ["filesystem", "shel", "shell", (o) => greetsWith(myelin.filesystem({ backend: files(), ...o }))],
  ["filesystem", "offload.tokenLimt", "offload.tokenLimit", (o) => greetsWith(myelin.filesystem({ backend: files(), ...o }))],
  ["filesystem", "tools.ls.disabled", "tools.ls.disable", (o) => greetsWith(myelin.filesystem({ backend: files(), ...o }))],
  ["patchToolCalls", "results", "result", (o) => greetsWith(myelin.patchToolCalls(o))],
  ["reduction", "keepRound", "keepRounds", (o) => greetsWith(myelin.reduction({ backend: files(), ...o }))],
  ['reduction.tools("t")', "skipclear", "skipClear", (t) => greetsWith(myelin.reduction({ backend: files(), tools: { t } }))],
  ["summarization", "maxToken", "maxTokens", (o) => greetsWith(myelin.summarization({ model: model(), ...o }))],
  ["summarization", "retry.initialIntervall", "retry.initialInterval", (o) => greetsWith(myelin.summarization({ model: model(), maxTokens: 1, ...o }))],
  ["toolSearch", "tool", "tools", (o) => greetsWith(myelin.toolSearch({ tools: [echo()], ...o }))],
  ["skills", "model", "models", (o) => greetsWith(myelin.skills({ backend: myelin.skillsFolder(scratchFolder()), ...o }))],
  ['skillsFolder("', "optinal", "optional", (o) => gives(myelin.skillsFolder(scratchFolder(), o).list(), [])],
  ["localDisk", "writeable", "writable", (o) => gives(myelin.localDisk({ root: scratchFolder(), ...o }).lsInfo({ path: "." }), [])],

  ...[myelin.openai, myelin.azure, myelin.ark, myelin.ollama, myelin.claude].map((make): Case => [make.name, "baseUrl", "baseURL", (o) => hasModel(make({ model: "m", ...o }))]),
  ["claude", "thinking.budgetToken", "thinking.budgetTokens", (o) => hasModel(myelin.claude({ model: "m", ...o }))],
  ["claude", "mcpServers.URL", "mcpServers.url", (o) => hasModel(myelin.claude({ model: "m", mcpServers: [o.mcpServers] }))],
  ['customModel("c")', "steam", "stream", (o) => greets(agent("a", { model: myelin.customModel({ name: "c", generate: () => "hi", ...o }) }))],
  ["generateStructured", "maxRepair", "maxRepairs", (o) => gives(myelin.generateStructured(scripted([calls("respond")]), [userMessage("?")], { schema: z.object({}), ...o }), {})],
  ['placeholder("p")', "optinal", "optional", (o) => expect(myelin.placeholder("p", o)).toEqual({ placeholder: "p", optional: false })],

  ["openaiEmbedder", "dimension", "dimensions", (o) => gives(myelin.openaiEmbedder(o)([]), [])],
  ["an embedder", "singal", "signal", (o) => gives(myelin.openaiEmbedder()([], o), [])],
  ["documentGraph", "maxChunk", "maxChunks", (o) => expect(myelin.documentGraph({ model: model(), ...o }).name).toBe("answer_from_document")],
  ["fileLoader", "extension", "extensions", (o) => gives(myelin.fileLoader(o)([]), [])],
  ["a loader", "singal", "signal", (o) => gives(myelin.fileLoader()([], o), [])],
  ["textSplitter", "maxLenght", "maxLength", (o) => gives(myelin.textSplitter(o)([]), [])],
  ["a splitter", "singal", "signal", (o) => gives(myelin.textSplitter()([], o), [])],
  ["keywordIndex", "limt", "limit", (o) => gives(myelin.keywordIndex({ path: indexPath(), ...o }).add(documents), ["d"])],
  ["vectorIndex", "minscore", "minScore", (o) => gives(myelin.vectorIndex({ path: indexPath(), embedder, ...o }).add(documents), ["d"])],
  ["index.add", "singal", "signal", filledIndex],
  ["index.retrieve", "singal", "signal", async (o) => expect(await (await filledIndex()).retrieve("ferry", o)).toHaveLength(1)],
  ["index.remove", "singal", "signal", async (o) => (await filledIndex()).remove(["d"], o)],
  ["retrieverTool", "limt", "limit", (o) => usesTool(myelin.retrieverTool(async () => [], { description: "Finds", ...o }), { query: "q" })],

  ["consoleTracer", "writer", "write", (o) => isHandler(myelin.consoleTracer(o))],
  ["openTelemetry", "header", "headers", (o) => isHandler(myelin.openTelemetry({ url: NOWHERE, ...o }))],
  ["cozeLoop", "baseUrl", "baseURL", (o) => isHandler(myelin.cozeLoop({ apiToken: "t", workspaceId: "w", baseURL: NOWHERE, ...o }))],
  ['traced("t")', "componet", "component", (o) => gives(myelin.traced({ name: "t", ...o }, double)(1), 2)],

  ["inMemory", "runnable", "runnables", (o) => gives(inMemory(o).invoke(doubler, 1), 2)],
  ["client.start", "taskqueue", "taskQueue", async (o) => gives((await (await inProcess()).start(doubler, 1, o)).result(), 2)],
  ["client.invoke", "dedline", "deadline", async (o) => gives((await inProcess()).invoke(doubler, 1, o), 2)],
  ["client.invoke", "callOptions.agent", "callOptions.agents", async (o) => gives((await inProcess()).invoke(doubler, 1, { callOptions: [{ options: {}, ...o.callOptions }] }), 2)],
  ["an entry of callbacks", "agent", "agents", async (o) => gives((await inProcess()).invoke(doubler, 1, { callbacks: [{ handler: {}, ...o }] }), 2)],
  ["client.stream", "sesion", "session", async (o) => speaks((await inProcess()).stream(doubler, 1, o))],
  ["client.brain", "sesion", "session", async (o) => gives((await awakeBrain(o)).waitForMemory("n"), 2)],
  ["brain.wait", "singal", "signal", async (o) => (await awakeBrain()).wait(o)],
  ["brain.waitForMemory", "equal", "equals", async (o) => gives((await awakeBrain()).waitForMemory("n", o), 2)],
  ["client.turnLoop", "message", "messages", (open) => takesTurn({ open })],
  ["loop.push", "supercede", "supersede", (push) => takesTurn({ push })],
  ["loop.push", "preempt.timout", "preempt.timeout", (push) => takesTurn({ push })],
  ["turn.end", "singal", "signal", (end) => takesTurn({ end })],
  ["loop.stop", "mod", "mode", (stop) => takesTurn({ stop })],
  ["client.runner", "sesion", "session", async (o) => speaks((await runnerOf(o)).query("Hello"))],
  ["runner.query", "sesion", "session", async (o) => speaks((await runnerOf()).query("Hello", o))],
  ["runner.run", "sesion", "session", async (o) => speaks((await runnerOf()).run([userMessage("Hello")], o))],
  ["events.cancel", "recursiv", "recursive", async (o) => (await runnerOf()).query("Hello").cancel(o)],
  ["run.events", "curser", "cursor", async (o) => speaks((await start()).events(o))],
  ["run.stream", "singal", "signal", async (o) => speaks((await start()).stream(o))],
  ["run.waitForInterrupts", "singal", "signal", async (o) => expect(await (await start(asking)).waitForInterrupts(o)).toHaveLength(1)],
  ["run.send", "ID", "id", (o) => answered((_n, ctx) => ctx.receive("m"), (run) => run.send("m", 2, o))],
  ["run.pause", "timout", "timeout", async (o) => (await (await start(asking)).pause(o)).outcome()],
  ["run.fork", "inptu", "input", async (o) => {
    const run = await start(wired(graph().addNode("n", double)).compile());
    await run.result();
    await gives((await run.fork({ before: "n", ...o })).result(), 2);
  }],
];

const server = () => ({ address: inject("address"), dataDir: inject("scratch"), taskQueue: randomUUID() });
const worker = () => import("myelin/worker");

async function sessionsOf() {
  const served = loop();
  return (await onTemporal(served)).sessions(served);
}

// biome-ignore format: a table is easier to read with one line for each case
const WITH_PROCESSES: Case[] = [
  ["connect", "namespce", "namespace", async (o) => (await temporalClient(o)).ping()],
  ["client.list", "limt", "limit", async (o) => (await temporalClient()).list({ limit: 1, ...o })],
  ["client.prune", "dryrun", "dryRun", async (o) => (await temporalClient({ dataDir: scratchFolder() })).prune(o)],
  ["schedules.create", "timeZone", "timezone", async (o) => {
    const { schedules } = await temporalClient();
    await schedules.delete((await schedules.create(doubler, 1, { id: randomUUID(), cron: "0 0 29 2 *", ...o })).id);
  }],
  ["sessions.getOrCreate", "taskqueue", "taskQueue", async (o) => (await (await sessionsOf()).getOrCreate(undefined, o)).summary()],
  ["sessions.import", "nmae", "name", async (o) => {
    const sessions = await sessionsOf();
    await sessions.import(await (await sessions.getOrCreate()).export(), { id: randomUUID(), ...o });
  }],
  ["createWorker", "taskqueue", "taskQueue", async (o) => (await (await worker()).createWorker({ ...server(), runnables: [], ...o })).shutdown()],
  ["startEmbedded", "uiport", "uiPort", async (o) => {
    const app = await (await worker()).startEmbedded({ ...server(), runnables: [doubler], ...o });
    onTestFinished(() => app.close());
    await gives(app.client.invoke(doubler, 1), 2);
  }],
  ["createActivities", "redisURL", "redisUrl", async (o) => expect((await worker()).createActivities({ runnables: [], ...o })).toHaveProperty("default")],
  ["createDataConverter", "datadir", "dataDir", async (o) => expect((await worker()).createDataConverter(o)).toHaveProperty("payloadCodecs")],
  ["replay", "datadir", "dataDir", async (o) => {
    const client = await onTemporal(doubler);
    const run = await client.start(doubler, 1);
    await run.result();
    await replay(await client.temporal.workflow.getHandle(run.id).fetchHistory(), o);
  }],
  ['mcp.tools in "fixture"', "singal", "signal", async (o) => {
    const toolset = myelin.mcp(fixtureServer().options);
    onTestFinished(() => toolset.close());
    expect(await toolset.tools(o)).not.toEqual([]);
  }],
];

async function warnsAndGoesOn(...[site, key, meant, program]: Case) {
  await program(key.split(".").reduceRight((value, name) => ({ [name]: value }), 1));
  expect(warnings).toHaveLength(1);
  expect(warnings[0]).toContain(`Myelin: ${site}`);
  expect(warnings[0]).toContain(` has no option "${key}". Did you mean "${meant}"?`);
}

describe("a misspelt option gets one warning, and the program goes on", () => {
  test.each(IN_MEMORY)("%s, %s", warnsAndGoesOn);

  test.each(WITH_PROCESSES)("%s, %s", (...row) => {
    skipIfFast();
    return warnsAndGoesOn(...row);
  });

  test("in a team's own workflow", async () => {
    const { address, taskQueue, temporal } = await temporalClient();
    const { bundleWorkflowCode, NativeConnection, Worker } = await import("@temporalio/worker");
    const { logger, quietRuntime } = await import("../support/shared-worker.ts");
    quietRuntime();
    const workflowsPath = join(ROOT, "test/fixtures/misspelt-workflows.ts");
    const workflowBundle = await bundleWorkflowCode({ workflowsPath, logger });
    const connection = await NativeConnection.connect({ address });
    onTestFinished(() => connection.close());
    // On a thread of its own, the sandbox would write to another console than this test's.
    const own = await Worker.create({ connection, taskQueue, workflowBundle, debugMode: true });
    await gives(
      own.runUntil(temporal.workflow.execute("misspelt", { taskQueue, workflowId: taskQueue, args: [1] })),
      2,
    );
    const printed = spy.mock.calls.flat().join("\n");
    expect(printed).toContain('invoke("double") has no option "maxStep". Did you mean "maxSteps"?');
    expect(printed).toContain('ctx.step in "node_0" has no option "timout"');
  });
});

test.each([
  ['batch("b")', "undo", () => batch("b", double, { undo() {} })],
  ['batch("b")', "deadline", () => batch("b", double, { deadline: "1s" })],
  ['batch("b")', "timeout", () => batch("b", doubler, { timeout: "1s" })],
  ['addNeuron("first")', "undo", () => printOf({ neuron: { undo() {} } })],
  ['addNeuron("first")', "outputKey", () => printOf({ neuron: { outputKey: "out" } })],
  ['chain.compile in "c"', "mode", () => chain("c").append(double).compile({ mode: "dag" })],
  ['tool("t")', "local", () => simpleTool("t", double, { local: true })],
  ['mcp("m")', "env", () => myelin.mcp({ name: "m", url: NOWHERE, env: {} })],
  ["client.brain", "ifExists", () => awakeBrain({ ifExists: "fail" })],
])("%s has no option %s, though other functions do", async (site, key, program) => {
  await program();
  expect(warnings).toEqual([expect.stringContaining(`Myelin: ${site} has no option "${key}". The options are: `)]);
});

test("a key that resembles no option is answered with the list, once for each function", () => {
  for (const name of ["first", "second"]) myelin.skillsFolder(name, { colour: "red" });
  myelin.textSplitter({ colour: "red", constructor: 1 });
  expect(warnings).toEqual([
    'Myelin: skillsFolder("first") has no option "colour". The options are: optional.',
    'Myelin: textSplitter has no option "colour". The options are: maxLength.',
    'Myelin: textSplitter has no option "constructor". The options are: maxLength.',
  ]);
});

test("a getter that throws stops nothing", async () => {
  const options = Object.defineProperty({}, "broken", { enumerable: true, get: () => JSON.parse("") });
  await gives(invoke(batch("b", double, options), [1]), [2]);
});

test("a process gives at most a thousand warnings", async () => {
  skipIfFast();
  const script = `import { textSplitter } from "myelin";
    let count = 0;
    console.warn = () => count++;
    for (let key = 0; key < 2000; key++) textSplitter({ [key]: 1 });
    console.log(String(count));`;
  const { stdout } = await promisify(execFile)(process.execPath, ["--input-type=module", "-e", script], { cwd: ROOT });
  expect(stdout).toBe("1000\n");
});

class OwnTool {
  name = "own";
  description = "Has a member of its own";
  database = new Map();
  run = () => "";
}

class OwnModel {
  name = "own";
  replies = ["hi"];
  generate = () => this.replies[0];
}

// biome-ignore format: a table is easier to read with one line for each case
test.each([
  ["a key whose value is undefined", () => doubles(single(double, { unset: undefined, retry: { unset: undefined } }))],
  ["an instance of a class", () => usesTool(myelin.tool(new OwnTool()))],
  ["a model that is an instance", () => greets(agent("a", { model: myelin.customModel(new OwnModel()) }))],
  ["a tool that is made from another", () => myelin.tool({ ...myelin.asTool(agent()), name: "renamed" })],
  ["members of a model or a middleware", () => greets(agent("a", { model: { ...model(), own: 1 }, middleware: [{ own: 1 }] }))],
  ["a provider's own fields", () => greets(agent("a", { modelOptions: { providerOptions: { acme: { own: 1 } } } }))],
  ["a context in place of a signal", async () => invoke(single((await filledIndex()).retrieve), "ferry")],
  ["session values, call options and a handler's members", async () => {
    const processor = myelin.structuredProcessor({ model: scripted([calls("respond")]), schema: z.object({}), outputKey: "out" });
    const options = { session: { own: 1 }, callOptions: [{ options: { own: 1 } }], callbacks: [{ own: 1 }] };
    await (await inProcess()).invoke(printOf({ processor }).compile(), { messages: [userMessage("Hello")] }, options);
  }],
])("there is no warning for %s", async (_what, program) => {
  await program();
  expect(warnings).toEqual([]);
});
