import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { chatModelAgent, setLanguage, skills, skillsFolder } from "myelin";
import { calls, says, scripted } from "myelin/testing";
import { describe, expect, onTestFinished, test } from "vitest";
import { actor, linesOf, simpleTool } from "../support/agents.ts";
import { inProcess, startWorker, temporalClient } from "../support/engines.ts";
import { failureOf, scratchFolder } from "../support/helpers.ts";
import { folderWith, skillText } from "../support/skills.ts";

const load = (skill) => calls("skill", { skill });
const withKnots = (fields) => folderWith({ "knots/SKILL.md": skillText("knots", { fields }) });
const launched = (dir) => `Launching skill: knots\nBase directory for this skill: ${join(dir, "knots")}\n\nDo knots.`;
const invoke = async (agent) => (await inProcess()).invoke(agent, "Go");
const user = (dir, script, options = {}) =>
  actor("a", script, { middleware: [skills({ backend: skillsFolder(dir), ...options })] });

describe("a skills folder", () => {
  const read = (content, name = "knots") => skillsFolder(folderWith({ [`${name}/SKILL.md`]: content })).get(name);

  test("gives every field, with values as they were written", async () => {
    const fields = [
      "license: MIT\ncompatibility: Needs rope\nmetadata:\n  version: 1.10\n  beta: true",
      "allowed-tools: read_file Bash(git add:*)\ncontext: fork\nagent: sailor\nmodel:\nforeign: [1]",
    ].join("\n");
    expect(await read(skillText("knots", { fields, body: "    Tie.\n\n---\nPull." }))).toEqual({
      name: "knots",
      description: "About knots",
      license: "MIT",
      compatibility: "Needs rope",
      metadata: { version: "1.10", beta: "true" },
      allowedTools: ["read_file", "Bash(git add:*)"],
      context: "fork",
      agent: "sailor",
      body: "    Tie.\n\n---\nPull.",
      baseDirectory: expect.stringMatching(/knots$/),
    });
  });

  const clean = skillText("knots", { body: "Café\nnœud" });
  test.each([
    ["a byte-order mark", `\uFEFF${clean}`],
    ["UTF-16", Buffer.from(`\uFEFF${clean}`, "utf16le")],
    ["Windows-1252", Buffer.from(clean.replace("œ", "\x9c"), "latin1")],
    ["no-break spaces", clean.replaceAll(" ", "\u00a0")],
    ["CRLF", clean.replaceAll("\n", "\r\n")],
    ["stray blanks and no final newline", `\n${clean.replaceAll("---", "--- ").trimEnd()}`],
  ])("reads a file with %s", async (_kind, content) => {
    expect(await read(content)).toMatchObject({ name: "knots", description: "About knots", body: "Café\nnœud" });
  });

  test.each([
    ["# Knots", "must begin with YAML"],
    ["---\nname: knots\n", "must begin with YAML"],
    ["---\n---\n", "name: it is required"],
    ["---\n- knots\n---\n", '"key: value"'],
    ["---\nname: knots\ndescription:\n---\n", "description: it is required"],
    ["---\nname: knots\ndescription: Use when: tying\n---\n", "line 3"],
    [`---\nname: knots\ndescription: ${"x".repeat(1025)}\n---\n`, "1 to 1024"],
    [skillText("bends"), 'its folder, "knots"'],
    ...["Knots", "-knots", "knots-", "kn--ots", "kn_ots"].map((name) => [skillText(name), "single hyphens"]),
    [skillText("k".repeat(65)), "1 to 64"],
    [skillText("knots", { fields: `compatibility: ${"x".repeat(501)}` }), "1 to 500"],
    [skillText("knots", { fields: "metadata:\n  tags: [a]" }), "metadata.tags: it must be text"],
    [skillText("knots", { fields: "context: spoon" }), "fork_with_context"],
  ])("refuses bad front matter, and names the file (%#)", async (content, problem) => {
    const { code, message } = await failureOf(read(content));
    expect(code).toBe("INVALID_SKILL");
    expect(message).toContain(join("knots", "SKILL.md"));
    expect(message).toContain(problem);
  });

  test("looks one level deep, and a name cannot lead elsewhere", async () => {
    const paths = ["outside", "in/b", "in/a", "in/group/deep", "in/.hidden"];
    const files = paths.map((path) => [`${path}/SKILL.md`, skillText(path.split("/").at(-1))]);
    const folder = skillsFolder(join(folderWith({ ...Object.fromEntries(files), "in/README.md": "Hi" }), "in"));
    expect((await folder.list()).map(({ name }) => name)).toEqual(["a", "b"]);
    expect([await folder.get("../outside"), await folder.get("group/deep")]).toEqual([undefined, undefined]);
  });

  test("must exist unless it is optional", async () => {
    const missing = join(scratchFolder(), "none");
    await expect(skillsFolder(missing).list()).rejects.toThrow(`"${missing}": there is no such folder`);
    expect(await skillsFolder(missing, { optional: true }).list()).toEqual([]);
  });
});

describe("the skill tool", () => {
  test("lists names and descriptions, and gives a body only when asked", async () => {
    const dir = folderWith({ "knots/references/bowline.md": "A rabbit and a hole" }, withKnots());
    const { agent, model, sent } = user(dir, [load("knots"), "Tied"]);
    await invoke(agent);
    expect(model.requests[0].options.tools[0].description).toMatch(/:\n- knots: About knots$/);
    expect(JSON.stringify(model.requests[0])).not.toContain("Do knots");
    expect(sent()).toEqual(["user: Go", "assistant: ", `tool: ${launched(dir)}`]);
  });

  test("takes any backends, of which the first wins, and lists them once a run", async () => {
    let listings = 0;
    const own = { name: "knots", description: "Mine", body: "My way.", baseDirectory: "/db" };
    const mine = {
      list: async () => ++listings && [own],
      get: async (name) => (name === "knots" ? own : undefined),
    };
    const dir = folderWith({ "sails/SKILL.md": skillText("sails") }, withKnots());
    const { agent, model, sent } = user(dir, [load("knots"), load("sails"), "Done"], {
      backend: [mine, skillsFolder(dir)],
    });
    await invoke(agent);
    expect(model.requests[2].options.tools[0].description).toMatch(/:\n- knots: Mine\n- sails: About sails$/);
    expect([sent(1).at(-1), sent(2).at(-1), listings]).toEqual([
      expect.stringMatching(/My way\.$/),
      expect.stringMatching(/Do sails\.$/),
      1,
    ]);
  });

  test("is not offered without skills", async () => {
    const { agent, model } = user(scratchFolder(), ["Hi"]);
    await invoke(agent);
    expect(model.requests[0].options.tools).toEqual([]);
  });

  test("a broken skill fails the run with its own code", async () => {
    const { agent } = user(withKnots("context: spoon"), ["Hi"]);
    expect(await failureOf(invoke(agent))).toMatchObject({ code: "INVALID_SKILL" });
  });

  test.each([
    ["bends", "", 'no skill "bends". The skills: "knots"'],
    ["knots", "model: huge", 'needs the model "huge", and the models given to skills() are: "small"'],
    ["knots", "context: fork", 'needs the agent "general-purpose"'],
    ["knots", "context: fork\nagent: sailor\nmodel: small", "({ model }) => agent"],
  ])("says what is missing when it loads %s with %j", async (name, fields, problem) => {
    const given = { models: { small: scripted([]) }, agents: { sailor: actor("sailor", []).agent } };
    await expect(invoke(user(withKnots(fields), [load(name)], given).agent)).rejects.toThrow(problem);
  });

  test("`model` picks the model from then on", async () => {
    const small = scripted([load("knots"), says("From the small one")]);
    const { agent, model } = user(withKnots("model: small"), [load("knots")], { models: { small } });
    expect((await invoke(agent)).text).toBe("From the small one");
    expect([model.requests.length, small.requests.length]).toEqual([1, 2]);
  });

  test.each([
    ["fork", []],
    ["fork_with_context", ["user: Go"]],
  ])("`context: %s` runs it in a sub-agent, and gives that output", async (context, history) => {
    const dir = withKnots(`context: ${context}\nagent: sailor`);
    const sailor = actor("sailor", ["A bowline"]);
    const { agent, sent } = user(dir, [load("knots"), "Done"], { agents: { sailor: sailor.agent } });
    const lines = await linesOf((await inProcess()).runner(agent).query("Go"));
    expect(sailor.sent()).toEqual([...history, `user: ${launched(dir)}`]);
    expect(sent().at(-1)).toBe("tool: A bowline");
    expect(lines.filter((line) => line.startsWith("a/sailor"))).toEqual([]);
  });

  test("the `model` of a fork is the fork's alone", async () => {
    const { agent, sent } = user(withKnots("context: fork\nmodel: small"), [load("knots"), "From the first"], {
      models: { small: scripted([says("From the small one")]) },
      agents: { "general-purpose": ({ model }) => chatModelAgent({ name: "fork", model }) },
    });
    expect([(await invoke(agent)).text, sent().at(-1)]).toEqual(["From the first", "tool: From the small one"]);
  });

  test("a fork that waits goes on with another worker, though its file has changed", async () => {
    const dir = withKnots("context: fork");
    const ask = simpleTool("ask", (_input, ctx) => ctx.interrupt("Which rope?"));
    const build = (outer, inner) =>
      user(dir, outer, { agents: { "general-purpose": () => actor("fork", inner, { tools: [ask] }).agent } });
    const client = await temporalClient();
    const first = await startWorker(client, [build([load("knots")], [calls("ask")]).agent]);
    const run = await client.start("a", "Go");
    await run.waitForInterrupts();
    await first.shutdown();
    writeFileSync(join(dir, "knots/SKILL.md"), skillText("knots", { body: "Rewritten." }));
    const later = build(["Done"], [(messages) => says(`Tied with ${messages.at(-1).content}`)]);
    await startWorker(client, [later.agent]);
    await run.resume({ value: "hemp" });
    await run.result();
    expect(later.sent().at(-1)).toBe("tool: Tied with hemp");
  });

  test("follows the language, and leaves the skills' own words alone", async () => {
    const { agent, model } = user(withKnots(), ["好"]);
    setLanguage("zh");
    onTestFinished(() => setLanguage("en"));
    await invoke(agent);
    expect(model.requests[0].options.tools[0].description).toMatch(/^\p{sc=Han}.*\n- knots: About knots$/u);
  });

  test("bad options are refused at once", () => {
    const backend = skillsFolder("skills");
    expect(() => skills({ backend: "skills" })).toThrow("skillsFolder(");
    expect(() => skills({ backend, models: { small: "gpt" } })).toThrow("models.small");
    expect(() => skills({ backend, agents: { sailor: {} } })).toThrow("agents.sailor");
  });
});
