import { assistantMessage, concatChunks, tool, toolsNode } from "myelin";
import { calls } from "myelin/testing";
import { expect, test } from "vitest";
import { onBothEngines } from "../support/engines.ts";
import { all, fail, failureOf, gate, quickRetry, single, textIn, wire } from "../support/helpers.ts";

const yielding = (...chunks) =>
  async function* () {
    yield* chunks;
  };

const chunksOf = async (stream) => (await all(stream)).map(({ chunk }) => chunk);

onBothEngines("streams", (serve) => {
  test("chunks reach a follower while the node runs, and their concatenation goes on", async () => {
    const heard = gate();
    async function* speak() {
      yield "Hel";
      await heard.opened;
      yield "lo";
    }
    const flow = wire({ speak, shout: (text) => text.toUpperCase() }, "start>speak speak>shout shout>end").compile();
    const run = await (await serve(flow)).start(flow);
    const deltas = [];
    for await (const event of run.events()) {
      if (event.type === "text-delta") heard.open(deltas.push(event));
    }
    expect(deltas).toMatchObject([
      { node: "speak", path: ["speak"], attempt: 1, text: "Hel" },
      { node: "speak", text: "lo" },
    ]);
    expect(await run.result()).toBe("HELLO");
    expect(await chunksOf(run.stream())).toEqual(["HELLO"]);
  });

  test("a streamed run gives the chunks that feed END, and they add up to the result", async () => {
    const nodes = {
      early: yielding("not", "shown"),
      story: [single(yielding("once ", "upon")), { outputKey: "story" }],
      count: [() => 2, { outputKey: "count" }],
    };
    const flow = wire(nodes, "start>early early>story early>count story>end count>end").compile();
    const client = await serve(flow);
    const chunks = await chunksOf(client.stream(flow));
    expect(chunks).toEqual([{ story: "once " }, { story: "upon" }, { count: 2 }]);
    expect(concatChunks(chunks)).toEqual(await client.invoke(flow));
  });

  test("a retry first tells followers to drop the failed attempt's chunks", async () => {
    const flow = single(async function* (_input, ctx) {
      yield `try ${ctx.attempt}`;
      if (ctx.attempt === 1) fail("dropped");
      yield " worked";
    }, quickRetry);
    const run = await (await serve(flow)).start(flow);
    const events = (await all(run.events())).slice(2, -2);
    expect(events).toMatchObject([
      { type: "text-delta", text: "try 1", attempt: 1 },
      { type: "chunk-reset", node: "work" },
      { type: "node-retry", attempt: 1, error: { message: "dropped" } },
      { type: "text-delta", text: "try 2", attempt: 2 },
      { type: "text-delta", text: " worked", attempt: 2 },
    ]);
  });

  test("a follower that joins late, or reconnects at any event, ends with the same text", async () => {
    const left = gate();
    async function* second() {
      yield "three ";
      await left.opened;
      yield "four";
    }
    const flow = wire({ first: yielding("one ", "two"), second }, "start>first first>second second>end").compile();
    const run = await (await serve(flow)).start(flow);
    const before = [];
    for await (const event of run.events()) if (before.push(event) && event.text === "three ") break;
    const following = all(run.events({ cursor: before.at(-1).cursor }));
    left.open();
    expect(textIn([...before, ...(await following)])).toBe("one two|three four");

    const whole = await all(run.events());
    for (const [index, { cursor }] of whole.entries()) {
      expect(textIn([...whole.slice(0, index + 1), ...(await all(run.events({ cursor })))])).toBe("one two|three four");
    }
  });

  test("a mid-stream error reaches the reader after the earlier chunks", async () => {
    async function* breaking() {
      yield "so far";
      fail("broke");
    }
    const flow = single(breaking, { retry: { maximumAttempts: 1 } });
    const chunks = [];
    const read = async (client) => {
      for await (const { chunk } of client.stream(flow)) chunks.push(chunk);
    };
    expect((await failureOf(read(await serve(flow)))).message).toContain("broke");
    expect(chunks).toEqual(["so far"]);
  });

  test("a node's own concat overrides the rules, and no chunks is an error", async () => {
    const summed = single(yielding(1, 2, 3), { concat: (chunks) => chunks.reduce((a, b) => a + b) }, "summed");
    const silent = single(yielding(), {}, "silent");
    const talking = single(yielding(assistantMessage("", { reasoning: "hm" }), assistantMessage("yes")), {}, "talking");
    const client = await serve(summed, silent, talking);
    expect(await client.invoke(summed)).toBe(6);
    expect(await failureOf(client.invoke(silent))).toMatchObject({ cause: { code: "INVALID_STREAM" } });
    expect((await all((await client.start(talking)).events())).slice(2, -1)).toMatchObject([
      { type: "reasoning-delta", text: "hm" },
      { type: "text-delta", text: "yes" },
      { type: "node-end", output: { role: "assistant", content: "yes", reasoning: "hm" } },
    ]);
  });

  test("a tools node streams lists with one slot filled, for plain and streaming tools", async () => {
    const tools = toolsNode({
      tools: [
        tool({ name: "plain", description: "", run: () => "whole" }),
        tool({ name: "drip", description: "", run: yielding("a", "b") }),
      ],
    });
    const message = calls(["plain"], ["drip"]);
    for (const [index, call] of message.toolCalls.entries()) call.id = `c${index}`;
    const client = await serve(tools);
    const chunks = await chunksOf(client.stream(tools, message));
    expect(chunks.map((slots) => slots.map((slot) => slot?.content ?? null))).toEqual([
      [null, "a"],
      [null, "b"],
      ["whole", null],
    ]);
    expect(concatChunks(chunks)).toEqual(await client.invoke(tools, message));
  });
});
