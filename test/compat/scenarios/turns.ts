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
