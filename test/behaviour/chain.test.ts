import {
  assistantMessage,
  chain,
  placeholder,
  promptTemplate,
  systemMessage,
  tool,
  toolsNode,
  userMessage,
  withTools,
} from "myelin";
import { calls, says, scripted } from "myelin/testing";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { onBothEngines, startWorker, temporalClient } from "../support/engines.ts";
import { all, failureOf, single, textIn, thrownBy } from "../support/helpers.ts";

const same = (value) => value;
const upper = (text) => text.toUpperCase();
const length = (text) => text.length;
const pair = { upper, length };

onBothEngines("chains", (serve) => {
  test("stages run in order, keyed by position unless named, and a parallel stage yields its members' outputs", async () => {
    const shout = chain("shout")
      .append((text) => text.trim())
      .appendParallel({ upper, length: [single(length), { key: "count" }], ["__proto__"]: same })
      .append(Object.entries, { key: "list" })
      .compile();
    const run = await (await serve(shout)).start(shout, " hi ");
    expect(await run.result()).toEqual([
      ["upper", "HI"],
      ["length", 2],
      ["__proto__", "hi"],
    ]);
    const started = (await all(run.events())).filter(({ type }) => type === "node-start").map(({ node }) => node);
    expect(started.sort()).toEqual(["count", "count/work", "list", "node_0", "node_1___proto__", "node_1_upper"]);
  });

  test("a branch's picked arms feed the next stage, and a passthrough separates two forks", async () => {
    const arms = { a: () => ({ a: 1 }), b: () => ({ b: 2 }), c: () => ({ c: 3 }) };
    const routed = chain("routed")
      .appendBranch(same, pair)
      .appendPassthrough()
      .appendParallel({ one: same, two: same })
      .compile();
    const several = chain("several").appendMultiBranch(same, arms).append(Object.keys).compile();
    const client = await serve(routed, several);
    expect(await client.invoke(routed, "upper")).toEqual({ one: "UPPER", two: "UPPER" });
    expect(await client.invoke(routed, "length")).toEqual({ one: 6, two: 6 });
    expect(await client.invoke(several, ["c", "a"])).toEqual(["a", "c"]);
    expect((await failureOf(client.invoke(routed, "lower"))).message).toContain(
      'picked "lower". Its targets are "upper", "length"',
    );
  });

  test("template → model → tools is a chain, and a model node streams", async () => {
    const weather = tool({
      name: "weather",
      description: "",
      input: z.object({ city: z.string() }),
      run: ({ city }) => `Sun in ${city}`,
    });
    const model = scripted([{ ...calls("weather", { city: "Oslo" }), content: "One moment" }]);
    const template = promptTemplate([
      systemMessage("You know {{the}} {topic}."),
      placeholder("history", { optional: true }),
      userMessage("{question}"),
    ]);
    const helper = chain("helper")
      .append(template)
      .append(withTools(model, [weather]))
      .append(toolsNode({ tools: [weather] }))
      .compile();
    const client = await serve(helper);
    const run = await client.start(helper, { topic: "sky", question: "{topic} in Oslo? $&" });
    expect(await run.result()).toMatchObject([{ role: "tool", content: "Sun in Oslo" }]);
    expect(model.requests).toMatchObject([
      {
        messages: [systemMessage("You know {the} sky."), userMessage("{topic} in Oslo? $&")],
        options: { tools: [{ name: "weather" }] },
      },
    ]);
    expect(textIn(await all(run.events()))).toBe("One moment");
    expect((await failureOf(client.invoke(helper, { topic: "sky" }))).message).toBe(
      'Node "node_0" failed: The template needs the variable "question".',
    );
  });
});

describe("a chain's mistakes surface at compile", () => {
  test.each([
    ["no stages", () => chain()],
    ["at least two members", () => chain().appendParallel({ upper })],
    ["at least two arms", () => chain().appendBranch(same, { upper })],
    ["appendPassthrough", () => chain().appendParallel(pair).appendBranch(same, pair)],
    ["appendPassthrough", () => chain().appendBranch(same, pair).appendParallel(pair)],
    ['already a node "node_0"', () => chain().append(same).append(same, { key: "node_0" })],
    [
      '"node_0" does not fit "node_1"',
      () => chain().append(same, { output: z.string() }).append(same, { input: z.number() }),
    ],
  ])("%s", (text, build) => {
    const builder = build();
    expect(() => builder.compile()).toThrow(text);
  });

  test("a compiled chain can be compiled again, and not edited", () => {
    const builder = chain().append(same);
    expect([builder.compile().name, builder.compile().name]).toEqual(["chain", "chain"]);
    expect(thrownBy(() => builder.append(same)).code).toBe("ALREADY_COMPILED");
  });
});

test("templates splice lists of messages, write other values as JSON, and name what is wrong", () => {
  const history = [userMessage("{not a variable}"), says("ok")];
  const template = promptTemplate([
    placeholder("history"),
    assistantMessage("{n} {list}", { parts: [{ type: "text", text: "{n}" }] }),
  ]);
  expect(template({ history, n: 0, list: [1] })).toEqual([
    ...history,
    assistantMessage("0 [1]", { parts: [{ type: "text", text: "0" }] }),
  ]);
  expect(() => template({ n: 0, list: [] })).toThrow('messages in the variable "history"');
  expect(() => promptTemplate([userMessage("{constructor}")])({})).toThrow('variable "constructor"');
  expect(() => promptTemplate([userMessage('Reply as {"a": 1}')])).toThrow("Write {{ and }}");
});

test("a stage that has only a position waits rather than run the function that has moved into it", async () => {
  const ask = (_input, ctx) => ctx.interrupt("?");
  const before = chain("moved")
    .append(ask, { key: "ask" })
    .append(() => "pay")
    .compile();
  const after = chain("moved")
    .append(ask, { key: "ask" })
    .append(() => "inserted")
    .append(() => "pay")
    .compile();
  const client = await temporalClient();
  const worker = await startWorker(client, [before]);
  const run = await client.start(before);
  await run.waitForInterrupts();
  await worker.shutdown();
  await startWorker(client, [after]);
  await run.resume({ value: 1 });
  await expect
    .poll(async () => (await run.status()).blocked)
    .toMatchObject([{ node: "node_1", reason: expect.stringContaining("stage 1 of 2") }]);
  await run.cancel();
});
