// Each way to wire a run against a hand-written Temporal workflow: on one server, in one process, taking turns.
import { equal } from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { NativeConnection, Worker } from "@temporalio/worker";
import { brainprint, chain, END, graph, mapFields, START, workflow } from "myelin";
import { startEmbedded } from "myelin/worker";
import { report, takeTurns } from "./measure.js";

const STEPS = 100;
const ROUNDS = 40;

type Count = { n: number };
const increment = ({ n }: Count): Count => ({ n: n + 1 });

const loop = graph("graph")
  .addNode("increment", increment)
  .addEdge(START, "increment")
  .addBranch("increment", ({ n }) => (n < STEPS ? "increment" : END), ["increment", END])
  .compile({ maxSteps: STEPS });

const line = chain<Count>("chain");
const flow = workflow<Count, Count>("workflow");
let last = flow.start();
for (let step = 0; step < STEPS; step++) {
  line.append(increment);
  last = flow.addNode(`step-${step}`, increment).addInput(last, mapFields("n", "n"));
}
flow.end().addInput(last);

const print = brainprint<Count>("brain");
print.addNeuron("increment", (brain) => brain.setMemory({ n: brain.getMemory("n") + 1 }));
print.addEntryLink("increment");
print.addLinkToCastGroup("increment", "again", [print.addLink("increment", "increment")]);
print.bindCastGroupSelect("increment", (brain) => (brain.getMemory("n") < STEPS ? "again" : "stop"));

export async function benchmarkSteps(): Promise<void> {
  const runnables = [loop, line.compile(), flow.compile(), print.compile()];
  const dataDir = mkdtempSync(join(tmpdir(), "myelin-bench-"));
  const app = await startEmbedded({ runnables, dataDir });
  const connection = await NativeConnection.connect({ address: app.address });
  try {
    const workflowsPath = join(import.meta.dirname, "by-hand.workflow.ts");
    const byHand = await Worker.create({ connection, taskQueue: "by-hand", workflowsPath, activities: { increment } });
    const counting = (run: () => Promise<unknown>) => async () => equal(((await run()) as Count).n, STEPS);
    const contenders = {
      "Temporal by hand": counting(() =>
        app.client.temporal.workflow.execute("countTo", {
          taskQueue: "by-hand",
          workflowId: randomUUID(),
          args: [STEPS],
        }),
      ),
      ...Object.fromEntries(runnables.map(({ name }) => [name, counting(() => app.client.invoke(name, { n: 0 }))])),
    };
    console.log(`\nA step: runs of ${STEPS} steps from start to result, median of ${ROUNDS} rounds`);
    report(await byHand.runUntil(takeTurns(contenders, ROUNDS)), { per: STEPS, unit: "ms", target: 1.1 });
  } finally {
    await connection.close();
    await app.close();
    rmSync(dataDir, { recursive: true, force: true });
  }
}
