import {
  addGlobalCallback,
  agentsMd,
  chatModelAgent,
  deepAgent,
  MyelinError,
  memory,
  memoryFiles,
  planExecuteAgent,
  reduction,
  skills,
  summarization,
} from "myelin";
import { calls, rerun } from "myelin/testing";
import { expect, onTestFinished, test } from "vitest";
import { onBothEngines } from "../support/engines.ts";
import { line, onceThen, places, recorderFor, watch } from "../support/rerun.ts";

/** Files that no other build of the runnable shares, as on another machine. */
function disk({ own }) {
  const files = new Map();
  const read = async ({ filePath }) => {
    if (files.has(filePath)) return { content: files.get(filePath) };
    throw new MyelinError({ code: "FILE_NOT_FOUND", message: "There is no such file." });
  };
  return {
    read: own("read", read),
    write: own("write", async ({ filePath, content }) => files.set(filePath, content)),
  };
}

const LOOK_UPS = {
  toolsets: ({ own, simple }) => ({
    tools: [
      {
        name: "remote",
        tools: own("list", async () => [simple("look", () => "seen")]),
        instructions: own("ask", async () => "Look."),
      },
    ],
  }),
  skills: ({ own }) => ({
    middleware: [skills({ backend: { list: own("list", async () => [{ name: "a", description: "A" }]), get() {} } })],
  }),
  memories: ({ own }) => ({
    middleware: [
      memory({ scope: () => "ann", store: { search: own("search", async () => [{ id: "1", text: "Vegan" }]) } }),
    ],
  }),
  'agentsMd:["AGENTS.md"]': ({ own }) => ({
    middleware: [
      agentsMd({ files: ["AGENTS.md"], backend: { read: own("read", async () => ({ content: "Be nice." })) } }),
    ],
  }),
};

onBothEngines("a rerun stays offline", (serve) => {
  const recorded = recorderFor(serve);
  const retry = { maxRetries: 0 };

  test.each(Object.entries(LOOK_UPS))(
    "%s come from the recording, however the run has ended",
    async (lookUp, parts) => {
      const agentWith =
        (generate, isThere = true) =>
        (watched, { instruction = "A", has = isThere } = {}) =>
          chatModelAgent({
            name: "looker",
            instruction,
            retry,
            model: watched.model(generate),
            ...(has && parts(watched)),
          });
      for (const generate of [() => "done", () => Promise.reject(new Error("down"))]) {
        const { again } = await recorded(agentWith(generate), "Hi");
        const changed = await again({ instruction: "B" });
        expect([places(changed), changed.called]).toEqual([["input model"], []]);
        expect((await again({}, { live: ["model"] })).called.length).toBeGreaterThan(1);
      }
      const { again } = await recorded(
        agentWith(() => "done", false),
        "Hi",
      );
      expect(await again({ has: true })).toMatchObject({
        called: [],
        differences: [{ path: "model", kind: "extra", now: { lookUp } }],
      });
    },
  );

  test("a toolset that was down is not asked again, and a second toolset is a difference", async () => {
    const down = ({ own, model }) =>
      chatModelAgent({
        name: "down",
        model: model(() => "done"),
        tools: [{ name: "remote", tools: own("list", () => Promise.reject(new Error("refused"))) }],
      });
    expect((await recorded(down, "Hi")).same.error.message).toContain("refused");
    const build = ({ own, model }, { names = ["a"] } = {}) =>
      chatModelAgent({
        name: "more",
        model: model(() => "done"),
        tools: names.map((name) => ({ name, tools: own("list", async () => []) })),
      });
    expect(places(await (await recorded(build, "Hi")).again({ names: ["a", "b"] }))).toEqual(["extra model"]);
  });

  test.each([
    ["a disk", disk],
    ["memoryFiles", () => memoryFiles()],
  ])("offloading and reduction write no file to %s, even if calls share an id", async (_name, backendFor) => {
    const looking = ({ model, simple }) => {
      const ask = (round) => ({
        role: "assistant",
        content: "",
        toolCalls: [{ id: "c1", name: "look", arguments: `{"round":${round}}` }],
      });
      return {
        name: "saver",
        model: model(({ length }) => (length < 7 ? ask(length) : "done")),
        tools: [simple("look", ({ round }) => `${round} `.repeat(100))],
      };
    };
    await recorded(
      (watched) =>
        deepAgent({ ...looking(watched), backend: backendFor(watched), filesystem: { offload: { tokenLimit: 10 } } }),
      "Hi",
    );
    const build = (watched, changes) =>
      chatModelAgent({
        ...looking(watched),
        middleware: [reduction({ backend: backendFor(watched), maxTokensForClear: 10, ...changes })],
      });
    const changed = await (await recorded(build, "Hi")).again({ maxLengthForTrunc: 50 });
    expect([places(changed)[0], changed.called]).toEqual(["output tools/look", []]);
    await recorded((watched) => build(watched, { maxLengthForTrunc: 50 }), "Hi");
  });

  test("no step of middleware or a handler is run: one that failed fails again, and a new one is a difference", async () => {
    const audit = ({ own }, ctx) =>
      ctx.step(
        "audit",
        own("audit", () => Promise.reject(new Error("down"))),
      );
    const build = (watched, { isCaught = true, isLonger = false } = {}) => {
      async function beforeModel({ messages }, ctx) {
        const content = await audit(watched, ctx).catch((error) => (isCaught ? error.message : Promise.reject(error)));
        if (isLonger)
          await ctx.step(
            "mail",
            watched.own("mail", () => 1),
          );
        return { messages: [...messages, { role: "user", content }] };
      }
      return chatModelAgent({ name: "audited", model: watched.model(() => "done"), middleware: [{ beforeModel }] });
    };
    expect(await (await recorded(build, "Hi")).again({ isLonger: true })).toMatchObject({
      called: [],
      differences: [{ path: "model", kind: "extra", now: { step: "mail" } }],
    });
    expect((await recorded((watched) => build(watched, { isCaught: false }), "Hi")).same.error.message).toContain(
      "down",
    );
    const handled = (watched) =>
      line("handled", {
        work: [
          watched.own("work", () => 1),
          {
            retry: { maximumAttempts: 2, initialInterval: 1 },
            postHandler: (_output, _state, ctx) => audit(watched, ctx),
          },
        ],
      });
    expect((await recorded(handled, 1)).same.error.code).toBe("NODE_FAILED");
  });

  test("a handler gets the value of its own step, even if the function has a step of that name", async () => {
    const postHandler = async (text, _state, ctx) => `${text} ${await ctx.step("load", () => "after")}`;
    const build = ({ own }) =>
      line("twice", { work: [own("work", (_input, ctx) => ctx.step("load", () => "within")), { postHandler }] });
    expect((await recorded(build, 1)).same.output).toBe("within after");
  });

  test("a run that waits in middleware has what was looked up, and a model that timed out gives a warning", async () => {
    const build = (watched, { generate = () => "done", asks = [], ...options } = {}) =>
      chatModelAgent({
        name: "early",
        retry,
        model: watched.model(generate),
        middleware: [...LOOK_UPS.memories(watched).middleware, ...asks],
        ...options,
      });
    const asks = [{ beforeModel: async (_turn, ctx) => void (await ctx.interrupt("Go on?")) }];
    await recorded((watched) => build(watched, { asks }), "Hi", { drive: (run) => run.waitForInterrupts() });
    const generate = () => new Promise(() => {});
    const { again } = await recorded((watched) => build(watched, { generate, timeout: 50 }), "Hi");
    const warnings = [];
    await again({}, { onWarning: (message) => warnings.push(message) });
    expect(warnings).toEqual([expect.stringContaining('"model" timed out')]);
  });

  test("callback handlers hear only of the calls that are live", async () => {
    const build = ({ model, simple }) =>
      chatModelAgent({ name: "heard", model: model(onceThen(calls("look"))), tools: [simple("look", () => "seen")] });
    const { recording, run } = await recorded(build, "Hi");
    const heard = [];
    onTestFinished(addGlobalCallback({ onStart: ({ runId, name }) => void (runId === run.id && heard.push(name)) }));
    await rerun(recording, build(watch()));
    await rerun(recording, build(watch()), { live: ["tools/look"] });
    expect(heard).toEqual(["look"]);
  });

  test("the prompts of a guard, a summary and a planner are compared", async () => {
    const build = ({ model }, { question = "Is it safe?", prompt } = {}) => {
      const guard = model(() => "safe");
      return chatModelAgent({
        name: "guarded",
        model: model(() => "done"),
        middleware: [
          { beforeModel: async () => void (await guard.generate([{ role: "user", content: question }])) },
          summarization({ model: model(() => "Summary"), maxTokens: 1, prompt }),
        ],
      });
    };
    const { again, run } = await recorded(build, "Hello there");
    expect((await again({ question: "Is it kind?" })).differences).toMatchObject([
      { path: "model", kind: "input", now: { messages: [{ content: "Is it kind?" }] } },
    ]);
    expect(places(await again({ prompt: "Sum up." }))).toEqual(["input model/summary/write"]);
    const redacted = await run.record({ redact: (text) => text.replace("there", "you") });
    expect((await again({}, {}, redacted)).differences).toEqual([]);

    const planning = ({ model }, changes) =>
      planExecuteAgent({
        name: "p",
        model: model((_messages, { tools }) =>
          tools.length > 1 ? calls("respond", { response: "Done" }) : calls("plan", { steps: ["Go"] }),
        ),
        executor: chatModelAgent({ name: "doer", model: model(() => "Went") }),
        ...changes,
      });
    expect(places(await (await recorded(planning, "Hi")).again({ via: "response-format" }))).toEqual([
      "input p-planner/run",
    ]);
  });
});
