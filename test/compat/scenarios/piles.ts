// Several inputs in one workflow task. They pile up while its worker is stopped, mostly in another order than the run
// takes them in. Those that rank the same come in both orders, because they must keep the one that they came in.
import assert from "node:assert/strict";
import { inputsByTask, isAtRest } from "./histories.ts";
import { arm, reached } from "./holds.ts";
import { MOVES } from "./pile-moves.ts";
import { ROOTS } from "./pile-runnables.ts";
import { type Scenario, signal, stopWhenIdle, until } from "./scenario.ts";

/** These are also left open, with the pile not yet taken in. No node of theirs is still running by then. */
const LEFT_OPEN = [
  "graph timer lateAnswer answer error end step stepEnd",
  "graph timer answer error end pause",
  "brain timer trigger answer end error",
  "loop end preempt",
  "loop abort end",
];

const FINISHED = [
  // Every rank, against every other.
  "graph cancel timer answer error end step",
  "graph end error otherEnd step",
  "graph cancel pause",
  "graph timer pause",
  "graph pause error",
  "graph pause answer",
  "graph answer pause",
  "graph pauseAtOnce step",
  "brain cancel timer shutdown trigger",
  "brain answer trigger shutdown otherAnswer error end step",
  "brain pause trigger",
  "brain trigger pause",
  "brain pause shutdown",
  "brain shutdown pause",
  "brain pause cast",
  "loop cancel timer abort error step",
  "loop answer abort otherAnswer",
  "loop pause abort answer",
  "loop abort pause answer",
  // Beside a task's end, a request to halt that cuts nothing off goes first, along with the steps.
  "brain end pause cast",
  "brain end cast pause",
  "loop reply pauseAfterModel",
  "loop reply preemptAfterModel",
  "loop answer push end",
  "loop end badTurn step",
  "loop end step badTurn",
  // One that cuts off waits for the end, and so do the others of its kind, but not those of the other kind.
  "graph pauseAtOnce end",
  "graph pauseNoTime end",
  "graph pause pauseAtOnce end",
  "loop stopAtOnce end",
  "loop preemptAtOnce end",
  "loop preemptNoTime reply",
  "loop preempt abort end",
  "loop abort reply pauseAfterModel",
  "loop pauseAtOnce end preempt",
];

const LOOP_ENDS = ["cancel", "stopAtOnce"];

function assertInOneTask(inputs: string[]): Scenario["check"] {
  return async (client, id) => {
    const tasks = (await inputsByTask(client, id)).map((task) => task.join());
    // A cast cannot query its run while the worker is stopped, and its next attempt signals as it takes over.
    const isPile = (task: string) => [inputs.join(), `${inputs},step`].includes(task);
    assert(tasks.some(isPile), `No workflow task of ${id} took just ${inputs}: ${tasks.join(" | ")}`);
  };
}

function pile(text: string): Scenario {
  const [root, ...names] = text.split(" ");
  const name = `pile-${text.replaceAll(" ", "-")}`;
  const moves = names.map((move) => MOVES[move]);
  const inputs = moves.map(({ input }) => input);
  const parts = [...new Set(moves.flatMap(({ part }) => part ?? []))];
  const points = moves.flatMap(({ point }) => point ?? []);
  const runnable = ROOTS[root](name, parts);
  const isLoop = root === "loop";
  const questions = parts.filter((part) => /answer|timer/i.test(part)).length + (isLoop ? 0 : 1);
  const firstPoints = points.filter((point) => point !== "stepEnd");
  return {
    name,
    runnable,
    async begin(client, id) {
      arm(id, ...points, "stepEnd");
      if (isLoop) await (await client.turnLoop(runnable, { id })).push(parts.join(" ") || "last");
      else await client.start(runnable, {}, { id });
      await Promise.all(firstPoints.map((point) => reached(id, point)));
      const run = client.getRun(id);
      await until(`${id} is ready`, async () => {
        const { interrupts, running } = await run.status();
        return interrupts.length === questions && running.length === firstPoints.length && isAtRest(client, id);
      });
    },
    async meanwhile(client, id) {
      const { interrupts } = await client.describe(id);
      const ids = Object.fromEntries(interrupts.map((open) => [open.info, open.id]));
      for (const [index, { make }] of moves.entries()) {
        await make(client, id, ids);
        await until(`${id} has ${names[index]}`, async () => (await inputsByTask(client, id)).at(-1).length > index);
      }
      assert.deepEqual((await inputsByTask(client, id)).at(-1), inputs, id);
    },
    finish: isLoop && !names.some((move) => LOOP_ENDS.includes(move)) ? stopWhenIdle : undefined,
    check: assertInOneTask(inputs),
    isLeftOpen: LEFT_OPEN.includes(text),
  };
}

const early = ROOTS.brain("pile-before-the-first-step", []);

/** The workflow holds these until it has recorded its plan. */
const beforeTheFirstStep: Scenario = {
  name: early.name,
  runnable: early,
  async begin() {},
  async meanwhile(client, id) {
    await client.start(early, {}, { id });
    await MOVES.cancel.make(client, id, {});
    await MOVES.trigger.make(client, id, {});
    await signal(client, id, "resume", { value: "too early" });
  },
  check: assertInOneTask(["cancel", "trigger", "resume"]),
  isLeftOpen: true,
};

export const piles = [...[...LEFT_OPEN, ...FINISHED].map(pile), beforeTheFirstStep];
