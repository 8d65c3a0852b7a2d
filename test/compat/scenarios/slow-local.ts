// Local nodes that take long enough for the workflow to end its task with a checkpoint. Where it does so follows from
// the times that history holds, so other limits give other commands.
import assert from "node:assert/strict";
import { setTimeout as delay } from "node:timers/promises";
import { END, graph, START } from "myelin";
import { eventsOf } from "./histories.ts";
import { ask, row } from "./parts.ts";
import { type Scenario, untilItAsks } from "./scenario.ts";

const inStretch = { local: true };
/** With so short a timeout each node is a local activity of its own, and the limits are met in small steps. */
const alone = { local: true, timeout: 1900 };

function slowNodes(count: number, milliseconds: number, options) {
  const node = [(sum) => delay(milliseconds, sum + 1), options];
  return Object.fromEntries(Array.from({ length: count }, (_, index) => [`slow${index}`, node]));
}

/** An ordinary node starts beside the local ones, and cannot run until their workflow task has ended. */
function hurried(name: string, nodes) {
  return graph(name)
    .dynamic()
    .addNode("ordinary", () => "waited", { outputKey: "ordinary" })
    .addNode("local", row("slow", nodes), { outputKey: "local" })
    .addNode("ask", (both, ctx) => ask(`${both.ordinary} ${both.local}`, ctx))
    .addEdge(START, "ordinary")
    .addEdge(START, "local")
    .addEdge("ordinary", "ask")
    .addEdge("local", "ask")
    .addEdge("ask", END)
    .compile();
}

async function hasCheckpoint(client, id) {
  const types = (await eventsOf(client, id)).map((event) => event.activityTaskScheduledEventAttributes?.activityType);
  assert(
    types.some((type) => type?.name === "myelin:checkpoint"),
    `${id} has no checkpoint.`,
  );
}

const stepping = [async (sum, ctx) => sum + (await ctx.step("one", () => 1)), inStretch];

export const slowLocal: Scenario[] = [
  row("local-stretches", { ...slowNodes(8, 210, inStretch), ask }),
  row("local-one-by-one", { ...slowNodes(28, 40, alone), ask }),
  row("local-outlasts-stretch", { ...slowNodes(3, 600, inStretch), ask }),
  row("local-steps", { first: stepping, second: stepping, ask }),
  hurried("local-hurried-stretches", slowNodes(3, 210, inStretch)),
  hurried("local-hurried-one-by-one", slowNodes(8, 30, alone)),
].map((runnable) => ({
  name: runnable.name,
  ...untilItAsks(runnable, 0),
  check: hasCheckpoint,
  isLeftOpen: runnable.name.endsWith("stretches"),
}));
