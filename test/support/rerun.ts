import { customModel, END, graph, START, tool } from "myelin";
import { rerun } from "myelin/testing";
import { expect } from "vitest";
import { z } from "zod";

/** Wraps what a rerun must not call. */
export function watch() {
  const called = [];
  const own =
    (name, run) =>
    (...given) => {
      called.push(name);
      return run(...given);
    };
  const model = (generate, name = "m") => customModel({ name, generate: own("model", generate) });
  const simple = (name, run, options = {}) =>
    tool({ name, description: name, input: z.looseObject({}), run: own(name, run), ...options });
  return { called, own, model, simple };
}

export const line = (name, nodes, { interruptBefore, ...options } = {}) => {
  let [built, last] = [graph(name, { state: {}, ...options }), START];
  for (const [key, [body, settings]] of Object.entries(nodes)) {
    built = built.addNode(key, body, settings).addEdge(last, key);
    last = key;
  }
  return built.addEdge(last, END).compile({ interruptBefore });
};

export const onceThen =
  (call, answer = "done") =>
  (messages) =>
    messages.at(-1).role === "tool" ? answer : call;
export const places = ({ differences }) => differences.map(({ kind, path }) => `${kind} ${path}`.trim());

/** Runs `build(watch())` to its end, or as far as `drive` takes it, and checks that the same code reruns alike. */
export const recorderFor = (serve) =>
  async function recorded(build, input, { drive = (run) => run.result().catch(() => {}), ...options } = {}) {
    const runnable = build(watch());
    const run = await (await serve(runnable)).start(runnable, input, options);
    await drive(run);
    const recording = JSON.parse(JSON.stringify(await run.record()));
    async function again(changes = {}, settings = {}, from = recording) {
      const watched = watch();
      return { ...(await rerun(from, build(watched, changes), settings)), called: watched.called };
    }
    const same = await again({}, { onWarning() {} });
    expect(same.differences).toEqual([]);
    expect(same.called).toEqual([]);
    if (recording.state === "completed") expect(same.output).toEqual(await run.result());
    return { run, recording, again, same };
  };

/** Drives a run by giving these answers in turn. */
export const answering =
  (...answers) =>
  async (run) => {
    for (const answer of answers) await run.resume((await run.waitForInterrupts())[0].id, answer);
    await run.result();
  };
