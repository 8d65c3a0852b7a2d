// What a recording must not hold: what code has masked or injected, and what `redact` takes out.
import { approval, chatModelAgent, memoryFiles, wholeReply } from "myelin";
import { calls, says } from "myelin/testing";
import { expect, test } from "vitest";
import { z } from "zod";
import { onBothEngines } from "../support/engines.ts";
import { answering, line, onceThen, places, recorderFor } from "../support/rerun.ts";

onBothEngines("a recording", (serve) => {
  const recorded = recorderFor(serve);

  test("a result that a handler has cut down stays out of history, and the rerun says what it leaves untested", async () => {
    const build = ({ own }) =>
      line("cut", {
        big: [own("big", () => "x".repeat(100_000)), { postHandler: (text) => text.length }],
        date: [own("date", (n) => new Date(n)), { postHandler: (date) => date.toISOString() }],
      });
    const { again, recording } = await recorded(build, 0);
    expect(JSON.stringify(recording).length).toBeLessThan(10_000);
    const warnings = [];
    await again({}, { onWarning: (message) => warnings.push(message) });
    expect(warnings).toEqual([expect.stringContaining('"big" returned'), expect.stringContaining('"date" returned')]);
  });

  const SECRET = "sk-4711-hush";
  const mask = (text) => text.replaceAll(SECRET, "***");
  const caller = ({ model, simple }, run, wrapTool, { instruction = "A" } = {}) =>
    chatModelAgent({
      name: "caller",
      instruction,
      model: model(onceThen(calls("look", { id: 7 }))),
      tools: [simple("look", run)],
      middleware: [{ wrapTool }],
    });
  const talker = ({ model }, middleware, { instruction = "A" } = {}) =>
    chatModelAgent({ name: "talker", instruction, model: model(() => `It is ${SECRET}.`), middleware: [middleware] });
  const masked = async (call, next) => mask(await next(call));
  const withheld = async (request, next) => {
    for await (const _chunk of await next(request));
    return says("Withheld");
  };
  const caught = (text) => async (call, next) => Promise.resolve(next(call)).catch(text);

  test.each([
    ["a tool's text", (watched, changes) => caller(watched, () => `key ${SECRET}`, masked, changes)],
    [
      "a tool's field",
      (watched, changes) =>
        caller(
          watched,
          () => ({ id: 7, card: 4711471147114711, [`${SECRET}@example.com`]: true }),
          async (call, next) => ({ id: (await next(call)).id }),
          changes,
        ),
    ],
    [
      "a tool's stream",
      (watched, changes) =>
        caller(
          watched,
          async function* () {
            yield SECRET;
          },
          async function* (call, next) {
            for await (const chunk of await next(call)) yield mask(chunk);
          },
          changes,
        ),
    ],
    [
      "a tool's error",
      (watched, changes) =>
        caller(
          watched,
          () => Promise.reject(new Error(`bad ${SECRET}`)),
          caught(() => "failed"),
          changes,
        ),
    ],
    [
      "the fields and the cause of a tool's error",
      (watched, changes) =>
        caller(
          watched,
          () =>
            Promise.reject(Object.assign(new Error("down", { cause: new Error(SECRET) }), { url: `/?k=${SECRET}` })),
          caught(({ message }) => message),
          changes,
        ),
    ],
    [
      "a tool's result that middleware refuses",
      (watched, changes) =>
        caller(
          watched,
          () => SECRET,
          async (call, next) => (await next(call)) && Promise.reject(new Error("refused")),
          changes,
        ),
    ],
    [
      "a credential that middleware gives a tool",
      (watched, changes) =>
        caller(
          watched,
          () => "seen",
          (call, next) => next({ ...call, input: { ...call.input, key: SECRET } }),
          changes,
        ),
    ],
    [
      "a reply, by afterModel",
      (watched, changes) =>
        talker(
          watched,
          {
            afterModel: ({ messages }) => ({ messages: messages.with(-1, says(`${mask(messages.at(-1).content)}!`)) }),
          },
          changes,
        ),
    ],
    [
      "a model's error, by wrapModel",
      ({ model }, { instruction = "A" } = {}) =>
        chatModelAgent({
          name: "sorry",
          instruction,
          model: model(() => Promise.reject(new Error(`bad ${SECRET}`))),
          middleware: [{ wrapModel: (request, next) => wholeReply(next(request)).catch(() => says("Sorry")) }],
        }),
    ],
    [
      "the credentials among a model's options",
      ({ model }, { instruction = "A" } = {}) => {
        const headers = { "X-Goog-Key": SECRET, "x-auth": SECRET, Authorization: [SECRET] };
        const servers = [`https://me:${SECRET}@example.com/`, `https://example.com/mcp?key=${SECRET}`];
        const own = { headers, servers, credentials: SECRET, sessionToken: SECRET, privateKey: SECRET };
        return chatModelAgent({
          name: "keyed",
          instruction,
          model: model(() => "Hi"),
          modelOptions: { providerOptions: { own } },
        });
      },
    ],
    ["a reply, by wrapModel", (watched, changes) => talker(watched, { wrapModel: withheld }, changes)],
  ])("a secret stays out of history, and the prompt is still compared: %s", async (_name, build) => {
    const { again, recording } = await recorded(build, "Hi");
    expect(JSON.stringify(recording)).not.toMatch(/4711(-hush|4711)/);
    expect(places(await again({ instruction: "B" }, { onWarning() {} }))).toEqual(["input model"]);
  });

  test("what a schema or a handler takes out of a node's result stays out of history", async () => {
    const build = ({ own }) =>
      line("private", {
        user: [own("user", () => ({ name: "Ann", password: SECRET })), { output: z.object({ name: z.string() }) }],
        key: [own("key", () => `key ${SECRET}`), { postHandler: mask }],
      });
    const { again, recording } = await recorded(build, 0);
    expect(JSON.stringify(recording)).not.toContain(SECRET);
    const warned = [];
    await again({}, { onWarning: (message) => warned.push(/"(.+)" returned/.exec(message)[1]) });
    expect(warned).toEqual(["user", "key"]);
  });

  test("a change to the credential that middleware gives a tool is a difference", async () => {
    const build = (watched, { key = SECRET } = {}) =>
      caller(
        watched,
        () => "seen",
        (call, next) => next({ ...call, input: { ...call.input, key } }),
      );
    expect(places(await (await recorded(build, "Hi")).again({ key: "other" }))).toEqual(["input tools/look"]);
  });

  test("a credential that a preHandler gives its node stays out of history, and a value of the state is shown", async () => {
    const build = ({ own }, { key = SECRET, field = "city" } = {}) =>
      line(
        "prepared",
        {
          call: [own("call", () => 1), { preHandler: (id) => ({ id, key }) }],
          tell: [own("tell", () => 2), { preHandler: (_input, state) => state.get(field) }],
        },
        { state: { city: "Oslo", land: "Norway" } },
      );
    const { again, recording } = await recorded(build, 1);
    expect(JSON.stringify(recording)).not.toContain(SECRET);
    expect(places(await again({ key: "other" }))).toEqual(["input call"]);
    expect((await again({ field: "land" })).differences).toMatchObject([{ recorded: "Oslo", now: "Norway" }]);
  });

  test("redact reaches every text of the user's, and the recording still reruns", async () => {
    const build = ({ model, simple }) =>
      chatModelAgent({
        name: "private",
        instruction: ({ user }) => `Serve ${user.name}.`,
        model: model(onceThen(calls("look", { name: "ann1" }), "Bye ann1")),
        tools: [
          simple("look", async (_input, ctx) => {
            ctx.session.set("id", "ann1");
            return { id: await ctx.step("find", () => "ann1") };
          }),
        ],
        middleware: [
          approval({ tools: ["look"] }),
          { wrapTool: async (call, next) => `Found ${(await next(call)).id}` },
        ],
      });
    const options = { session: { user: { name: "ann1" } }, drive: answering({ approved: true, reason: "ann1" }) };
    const { run, again } = await recorded(build, "I am ann1", options);
    const fork = await run.fork({ before: "model" });
    await fork.result();
    for (const source of [run, fork]) {
      const recording = await source.record({ redact: (text) => text.replaceAll("ann", "X").replace(/\d/g, "#") });
      expect(JSON.stringify(recording)).not.toContain("ann1");
      expect(await again({}, {}, recording)).toMatchObject({ output: { text: "Bye X#" }, differences: [] });
    }
    await expect(run.record({ redact: () => {} })).rejects.toThrow("redact must return text");
  });

  test("redact reaches data that is used as a key, a file's name, a step's name or the run's id", async () => {
    const address = "ann@corp.example";
    const files = memoryFiles();
    const work = async (to, ctx) => {
      ctx.state.set(to, 1);
      await files.write({ filePath: `/${to}`, content: "Hi" }, ctx);
      await ctx.step(`mail ${to}`, () => 1);
      return [{ [to]: 1 }, { op: to }, { op: "set", key: to }, { name: to, arguments: "", to }];
    };
    const postHandler = async (output, state, ctx) => [
      output,
      state.all(),
      await ctx.step(`log ${output[1].op}`, () => 2),
    ];
    const build = ({ own }) => line("keyed", { work: [own("work", work), { postHandler }] });
    const options = { id: `${crypto.randomUUID()}-${address}`, session: { [address]: 1 } };
    const { run, again } = await recorded(build, address, options);
    const recording = await run.record({ redact: (text) => text.replaceAll(address, "x@example.com") });
    expect(JSON.stringify(recording)).not.toContain(address);
    expect((await again({}, {}, recording)).differences).toEqual([]);
  });
});
