import { approval, deepAgent, memoryFiles, setLanguage } from "myelin";
import { calls, says, scripted } from "myelin/testing";
import { expect, onTestFinished, test } from "vitest";
import { actor, linesOf, simpleTool, transcriptOf } from "../support/agents.ts";
import { inProcess, startWorker, temporalClient } from "../support/engines.ts";
import { failureOf } from "../support/helpers.ts";

const FILE_TOOLS = ["ls", "read_file", "write_file", "edit_file", "glob", "grep"];
const delegate = (description, type = "general-purpose") => calls("task", { subagent_type: type, description });
const shell = { execute: async ({ command }) => ({ output: `ran ${command}`, exitCode: 0, truncated: false }) };

function deep(script, options = {}) {
  const model = scripted(script.map((turn) => (typeof turn === "string" ? says(turn) : turn)));
  const agent = deepAgent({ name: "deep", model, ...options });
  return {
    agent,
    invoke: async (runOptions = {}) => (await inProcess()).invoke(agent, "Go", runOptions),
    sent: (turn = -1) => transcriptOf(model.requests.at(turn).messages),
    offered: (turn = 0) =>
      Object.fromEntries(model.requests[turn].options.tools.map(({ name, description }) => [name, description])),
  };
}

test.each([
  ["nothing", {}, ["write_todos", "task"]],
  ["todos: false", { todos: false }, ["task"]],
  ["task: false", { task: false }, ["write_todos"]],
  ["no one to delegate to", { generalPurpose: false }, ["write_todos"]],
  ["a backend", { backend: memoryFiles() }, ["write_todos", "task", ...FILE_TOOLS]],
  ["a shell", { backend: memoryFiles(), shell }, ["write_todos", "task", "execute", ...FILE_TOOLS]],
  ["a shell alone", { shell }, ["write_todos", "task", "execute"]],
])("its tools, given %s", async (_given, options, expected) => {
  const { invoke, offered } = deep(["Hi"], options);
  await invoke();
  expect(Object.keys(offered()).sort()).toEqual(expected.sort());
});

test("its instruction has a default, and is no template", async () => {
  const [plain, own] = [deep(["Hi"]), deep(["Hi"], { instruction: "Reply as {name}." })];
  await Promise.all([plain.invoke(), own.invoke({ session: { name: "Ada" } })]);
  expect([plain.sent()[0], own.sent()[0]]).toEqual([
    expect.stringMatching(/^system: You are/),
    "system: Reply as {name}.",
  ]);
});

test("write_todos replaces the session's list, and refuses an unknown status", async () => {
  const todo = (content, status) => ({ content, activeForm: `Doing ${content}`, status });
  const write = (...todos) => calls("write_todos", { todos });
  const last = todo("b", "completed");
  const { invoke, sent } = deep([write(todo("a", "in_progress"), todo("b", "pending")), write(last), "Done"]);
  expect((await invoke()).session).toEqual({ todos: [last] });
  expect(sent().at(-1)).toBe(`tool: Updated todo list to ${JSON.stringify([last])}`);
  expect(await failureOf(deep([write(todo("a", "later"))]).invoke())).toMatchObject({ code: "INVALID_TOOL_ARGUMENTS" });
});

test("task runs a sub-agent on the description alone, and refuses an unknown type", async () => {
  const scout = actor("scout", ["A ferry"]);
  const { invoke, sent, offered } = deep([delegate("Look", "scout"), "Done"], { subAgents: [scout.agent] });
  await invoke();
  expect([scout.sent(), sent().at(-1)]).toEqual([["user: Look"], "tool: A ferry"]);
  expect(offered().task).toMatch(/\n- scout: Does scout\n- general-purpose: /);
  expect(Object.keys(offered())).not.toContain("transfer_to_agent");
  expect(await failureOf(deep([delegate("Look", "spy")]).invoke())).toMatchObject({
    code: "INVALID_TOOL_ARGUMENTS",
    message: expect.stringContaining("general-purpose"),
  });
});

test("the general-purpose sub-agent has all that its parent has but task, and shares its files", async () => {
  class Noting {
    #agents = [];
    beforeModel(_turn, { agentName }) {
      this.#agents.push(agentName);
    }
    get agents() {
      return this.#agents;
    }
  }
  const noting = new Noting();
  const write = calls("write_file", { file_path: "a.txt", content: "tide" });
  const { invoke, sent, offered } = deep(
    [delegate("Write"), write, "Written", calls("read_file", { file_path: "a.txt" }), "Done"],
    { instruction: "Help.", backend: memoryFiles(), tools: [simpleTool("own", () => "")], middleware: [noting] },
  );
  await invoke();
  const { task: _task, ...others } = offered(0);
  expect([sent(1), offered(1)]).toEqual([["system: Help.", "user: Write"], others]);
  expect(noting.agents).toEqual(["deep", "general-purpose", "general-purpose", "deep", "deep"]);
  expect(sent().at(-1)).toBe("tool:      1\ttide");
});

test.each([true, false])("a general-purpose of one's own, with emitInternalEvents: %s", async (emitInternalEvents) => {
  const subAgents = [actor("general-purpose", ["Mine"]).agent];
  const { agent, sent } = deep([delegate("Look"), "Done"], { subAgents, emitInternalEvents });
  const lines = await linesOf((await inProcess()).runner(agent).query("Go"));
  expect(sent().at(-1)).toBe("tool: Mine");
  expect(lines.some((line) => line.startsWith("deep/general-purpose"))).toBe(emitInternalEvents);
});

test.each([
  [undefined, true],
  [{ offload: false }, false],
])("with the filesystem options %j, offloading is %s, outside the user's middleware", async (filesystem, offloads) => {
  const { invoke, sent } = deep([calls("small"), "Done"], {
    backend: memoryFiles(),
    filesystem,
    tools: [simpleTool("small", () => "line\n")],
    middleware: [{ wrapTool: async (call, next) => (await next(call)).repeat(20_000) }],
  });
  await invoke();
  expect(sent().at(-1).includes("large_tool_result/")).toBe(offloads);
});

test("an approval guards the sub-agent too, may name task, and outlasts its worker", async () => {
  const build = (script) =>
    deep(script, { backend: memoryFiles(), shell, middleware: [approval({ tools: ["task", "execute"] })] });
  const client = await temporalClient();
  const first = await startWorker(client, [build([delegate("Tidy"), calls("execute", { command: "tidy" })]).agent]);
  const run = await client.start("deep", "Go");
  expect(await run.waitForInterrupts()).toMatchObject([{ info: { toolName: "task" } }]);
  await run.resume({ value: { approved: true } });
  expect(await run.waitForInterrupts()).toMatchObject([{ info: { toolName: "execute" } }]);
  await first.shutdown();
  const later = build(["Tidied", "Done"]);
  await startWorker(client, [later.agent]);
  await run.resume({ value: { approved: true } });
  expect((await run.result()).text).toBe("Done");
  expect([later.sent(0).at(-1), later.sent(1).at(-1)]).toEqual(["tool: ran tidy", "tool: Tidied"]);
});

test("its own words follow the language, even once it is built", async () => {
  const { invoke, sent, offered } = deep(["好"], { subAgents: [actor("scout", []).agent] });
  setLanguage("zh");
  onTestFinished(() => setLanguage("en"));
  await invoke();
  expect(sent()[0]).toMatch(/^system: \p{sc=Han}/u);
  expect(offered().write_todos).toMatch(/^\p{sc=Han}/u);
  expect(offered().task).toMatch(/^\p{sc=Han}.*\n- scout: Does scout\n- general-purpose: \p{sc=Han}/u);
});

const scout = actor("scout", []).agent;
test.each([
  [{ model: undefined }, 'Agent "deep" needs a model'],
  [{ subAgents: [scout, scout] }, 'two sub-agents called "scout"'],
  [{ subAgents: [actor("mute", [], { description: undefined }).agent] }, "Give it a description"],
  [{ subAgents: [{}] }, "is not an agent"],
  [{ subAgents: [scout], task: false }, "needs its task tool"],
  [{ filesystem: { offload: true } }, "no backend"],
  [{ middleware: [approval({ tools: ["exeucte"] })] }, '"exeucte"'],
])("bad options are refused at once (%#)", (options, problem) => {
  expect(() => deep([], options)).toThrow(problem);
});
