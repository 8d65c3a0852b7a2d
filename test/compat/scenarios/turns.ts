// Turns of a loop that end early. Each loop then begins one more turn, which asks.
import assert from "node:assert/strict";
import { turnLoop } from "myelin";
import { arm, hold, reached, release } from "./holds.ts";
import { ask, obedientAgent, toolOf } from "./parts.ts";
import { leftOpen, type Scenario, stopWhenIdle } from "./scenario.ts";

const agent = obedientAgent("agent", [
  toolOf("work", (ctx) => hold(ctx, "work").then(() => "worked")),
  toolOf("ask", (ctx) => ask("asked", ctx)),
]);

/** `disturb` acts while the first turn is held, and `ends` is how the turns before the last must end. */
function disturbed(name: string, at: string, ends: string[], disturb): Scenario {
  const runnable = turnLoop({ name, agent });
  return {
    name,
    runnable,
    async begin(client, id) {
      arm(id, at);
      const loop = await client.turnLoop(runnable, { id });
      await loop.push("work");
      await reached(id, at);
      await disturb(loop, () => release(id, at));
      const seen = [];
      for await (const event of loop.run.events()) {
        if (event.type === "turn-end") seen.push(event.state);
        if (event.type === "run-wait" && seen.length === ends.length) break;
      }
      assert.deepEqual(seen, ends, id);
    },
    finish: stopWhenIdle,
  };
}

export const turns = [
  disturbed("turn-preempted-after-tools", "work", ["preempted"], (loop, letGo) =>
    loop.push("ask", { preempt: true }).then(letGo),
  ),
  disturbed("turn-preempted-after-model", "model", ["preempted"], (loop, letGo) =>
    loop.push("ask", { preempt: { mode: "afterChatModel" } }).then(letGo),
  ),
  disturbed("turn-preempted-at-once", "work", ["preempted"], (loop) =>
    loop.push("ask", { preempt: { mode: "immediate" } }),
  ),
  leftOpen(
    disturbed("turn-preempted-by-deadline", "work", ["preempted"], (loop) =>
      loop.push("ask", { preempt: { timeout: 300 } }),
    ),
  ),
  disturbed("turn-aborted", "work", ["cancelled"], (loop) => loop.abort().then(() => loop.push("ask"))),
  leftOpen(
    disturbed("turn-superseded", "work", ["completed", "skipped", "skipped"], async (loop, letGo) => {
      await loop.push("never mind");
      await loop.append([{ role: "user", content: "by the way" }]);
      await loop.push("ask", { supersede: true });
      letGo();
    }),
  ),
];

/** @since 2. An agent as a loop, whose turns are overtaken while they wait: one for an answer, and one for more budget. */
export const overtaken: Scenario = leftOpen({
  name: "turn-overtaken",
  runnable: obedientAgent("turn-overtaken", [
    toolOf("work", () => "worked"),
    toolOf("ask", (ctx) => ask("asked", ctx)),
  ]),
  async begin(client, id) {
    const loop = await client.turnLoop(overtaken.runnable, {
      id,
      budget: { tokens: 5, onExceeded: "ask" },
      segmentEvents: 30,
    });
    for (const text of ["ask", "work", "ask", "hello"]) {
      await loop.push(text, { id: text, overtake: true, session: { [text]: true }, replaceSession: true });
      await loop.run.waitForInterrupts();
    }
    assert.equal((await loop.status()).interrupts.length, 2, id);
  },
  async finish(client, id) {
    const loop = client.getTurnLoop(id);
    await loop.run.resume("ask-1", "yes", { by: "ada" });
    for (const _turn of [1, 2]) await loop.run.resume((await loop.run.waitForInterrupts())[0].id, { tokens: 100 });
    await loop.stop({ mode: "whenIdle" });
  },
});
