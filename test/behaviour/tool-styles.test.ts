import { chatModelAgent, concatChunks, isMultimodal, multimodal, safeTools, tool, toolsNode } from "myelin";
import { calls, says, scripted } from "myelin/testing";
import { expect, test } from "vitest";
import { z } from "zod";
import { inProcess, onBothEngines, temporalClient } from "../support/engines.ts";
import { all, fail, failureOf, gate, textIn, thrownBy } from "../support/helpers.ts";
import { project } from "../support/processes.ts";
import { asking, contents } from "../support/tools.ts";

const picture = { type: "image", data: "AAAA", mimeType: "image/png" };
const sound = { type: "audio", data: "BBBB", mimeType: "audio/wav" };
const define = (name, run, options = {}) => tool({ name, description: name, run, ...options });

async function resultsOf(tools, ...requests) {
  const node = toolsNode({ tools, middleware: [safeTools()] });
  return contents(await (await inProcess(node)).invoke(node, asking(...requests)));
}

test("a tool from JSON Schema gets only arguments that fit, and an error names the field", async () => {
  const parameters = Object.freeze({
    type: "object",
    properties: {
      code: { type: "string", pattern: "^[A-Z]+$" },
      "größe/cm": { type: "number" },
      stops: { type: "array", items: { $ref: "#/$defs/stop" } },
    },
    required: ["code"],
    additionalProperties: false,
    $defs: { stop: { type: "object", properties: { minutes: { type: "integer" } } } },
  });
  const route = define("route", (input) => input, { parameters });
  expect(route.parameters).toEqual(parameters);
  const inputs = [
    { code: "AB", stops: [{ minutes: 3 }] },
    {},
    { code: "ab" },
    { code: "AB", stops: [{}, { minutes: "3" }] },
    { code: "AB", "größe/cm": "tall" },
    { code: "AB", extra: 1 },
    "{oops",
  ];
  expect(await resultsOf([route], ...inputs.map((input) => ["route", input]))).toEqual([
    '{"code":"AB","stops":[{"minutes":3}]}',
    expect.stringMatching(/Invalid arguments for tool 'route': .*required property "code"/),
    expect.stringMatching(/'route': code: .*pattern/),
    expect.stringMatching(/'route': stops\.1\.minutes: .*integer/),
    expect.stringMatching(/'route': größe\/cm: .*number/),
    expect.stringMatching(/'route': extra: It is not allowed/),
    expect.stringMatching(/'route': \{oops is not valid JSON/),
  ]);
  const node = toolsNode({ tools: [route] });
  expect((await failureOf((await inProcess(node)).invoke(node, asking("route")))).code).toBe("INVALID_TOOL_ARGUMENTS");
});

test("a schema is read in the draft that it names, and a broken one is blamed rather than the arguments", async () => {
  const properties = { n: { type: "number", minimum: 0, exclusiveMinimum: true } };
  const tools = [
    define("old", ({ n }) => n, { parameters: { $schema: "http://json-schema.org/draft-04/schema#", properties } }),
    define("broken", () => "ran", { parameters: { properties: { n: { $ref: "#/$defs/gone" } } } }),
  ];
  expect(await resultsOf(tools, ["old", { n: 0.5 }], ["old", { n: 0 }], ["broken", { n: 1 }])).toEqual([
    "0.5",
    expect.stringContaining("'old': n: "),
    expect.stringMatching(/JSON Schema of tool "broken" cannot be applied: .*gone/),
  ]);
});

test("an instance of a class is a tool, as it is or through tool(), and keeps its this", async () => {
  class Counter {
    #count = 0;
    name = "count";
    parameters = { type: "object", properties: { by: { type: "integer" } }, required: ["by"] };
    get description() {
      return "Counts up";
    }
    run({ by }) {
      this.#count += by;
      return this.#count;
    }
  }
  const counter = new Counter();
  expect(await resultsOf([counter], ["count", { by: 2 }], ["count", { by: "x" }])).toEqual([
    "2",
    expect.stringContaining("'count': by: "),
  ]);
  const model = scripted([calls("count", { by: 3 }), (messages) => says(messages.at(-1).content)]);
  const agent = chatModelAgent({ name: "counting", model, tools: [tool(counter)] });
  expect((await (await inProcess(agent)).invoke(agent, "Count")).text).toBe("5");
  expect(model.requests[0].options.tools).toEqual([
    { name: "count", description: "Counts up", parameters: counter.parameters },
  ]);
});

test("a malformed tool or part is refused with its cause", () => {
  const run = () => "";
  expect(thrownBy(() => define("t", run, { parameters: z.object({}) })).message).toMatch(/zod schema goes in input/);
  expect(thrownBy(() => define("t", run, { parameters: { type: "string" } })).message).toMatch(/an object schema/);
  expect(thrownBy(() => toolsNode({ tools: [{ name: "t", run }] })).message).toMatch(/Tool 0 .* parameters/);
  for (const part of [{ type: "image" }, { ...picture, data: Buffer.from("x") }, { type: "text" }, [picture], null]) {
    expect(thrownBy(() => multimodal("fine", part)).message).toMatch(/^Part 1 of a multimodal result/);
  }
});

onBothEngines("multimodal results", (serve) => {
  test("a whole result passes through middleware and a step, and reaches the model", async () => {
    const caption = {
      async wrapTool(call, next, ctx) {
        const output = await ctx.step("call", () => next(call));
        return isMultimodal(output) ? multimodal(output.content, "Checked.", ...output.parts) : output;
      },
    };
    const look = define("look", () => multimodal("A duck.", picture, { type: "text", text: "It quacks." }, sound));
    const model = scripted([calls("look"), says("Nice.")]);
    const agent = chatModelAgent({ name: "looker", model, tools: [look], middleware: [safeTools(), caption] });
    await (await serve(agent)).invoke(agent, "Look");
    expect(model.requests[1].messages.at(-1)).toMatchObject({
      role: "tool",
      content: "A duck.\nIt quacks.\nChecked.",
      parts: [picture, sound],
    });
  });

  test("a streamed result arrives as it is made, and its deltas and chunks add up to the message", async () => {
    const seen = gate();
    const film = define("film", async function* () {
      yield "One. ";
      yield multimodal("Two. ", picture);
      await seen.opened;
      yield multimodal(sound);
      yield multimodal("Three.");
      fail("out of film");
    });
    const node = toolsNode({ tools: [film, define("still", () => multimodal(picture))], middleware: [safeTools()] });
    const run = await (await serve(node)).start(node, asking("film", "still"));
    const streaming = all(run.stream());
    const events = [];
    for await (const event of run.events()) {
      events.push(event);
      if (event.type === "chunk") seen.open();
    }
    const result = await run.result();
    expect(result).toMatchObject([
      { content: "One. Two. Three.\n[tool error] out of film", parts: [picture, sound] },
      { content: "", parts: [picture] },
    ]);
    expect(textIn(events)).toBe(result[0].content);
    expect(events.filter(({ type }) => type === "chunk").map(({ chunk }) => chunk)).toMatchObject([
      { content: "", parts: [picture] },
      { content: "", parts: [sound] },
    ]);
    expect(concatChunks((await streaming).map(({ chunk }) => chunk))).toEqual(result);
  });
});

test("a follower in another process gets a streamed result's text and media from the record", async () => {
  const client = await temporalClient();
  const { start } = project();
  start("worker", `${import.meta.dirname}/../fixtures/film.ts`, "--task-queue", client.taskQueue);
  const run = await client.start("projector", asking("film"));
  const result = await run.result();
  expect(result).toMatchObject([{ content: "One. Two.", parts: [picture] }]);
  const events = await all(run.events());
  expect(textIn(events)).toBe("One. Two.");
  expect(events.flatMap(({ chunk }) => chunk?.parts ?? [])).toEqual([picture]);
  expect(concatChunks((await all(run.stream())).map(({ chunk }) => chunk))).toEqual(result);
});
