// Myelin against a hand-written Temporal workflow: on one server, in one process, taking turns.
import { equal } from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { cpus, tmpdir } from "node:os";
import { join } from "node:path";
import { NativeConnection, Worker } from "@temporalio/worker";
import { END, graph, START } from "myelin";
import { startEmbedded } from "myelin/worker";
import { report, takeTurns } from "./measure.js";

const STEPS = 100;
const ROUNDS = 40;

const increment = (n: number): number => n + 1;

const loop = graph("loop")
  .addNode("increment", increment)
  .addEdge(START, "increment")
  .addBranch("increment", (n) => (n < STEPS ? "increment" : END), ["increment", END])
  .compile({ maxSteps: STEPS });

const runnables = { "Myelin graph": loop };

const dataDir = mkdtempSync(join(tmpdir(), "myelin-bench-"));
const app = await startEmbedded({ runnables: Object.values(runnables), dataDir });
const connection = await NativeConnection.connect({ address: app.address });
const byHand = await Worker.create({
  connection,
  taskQueue: "by-hand",
  workflowsPath: join(import.meta.dirname, "by-hand.workflow.ts"),
  activities: { increment },
});

try {
  console.log(`${cpus().length} × ${cpus()[0]?.model}, Node ${process.version}`);
  console.log(`\nA step: runs of ${STEPS} steps from start to result, median of ${ROUNDS} rounds`);
  const runByHand = () =>
    app.client.temporal.workflow.execute("countTo", { taskQueue: "by-hand", workflowId: randomUUID(), args: [STEPS] });
  const contenders = {
    "Temporal by hand": async () => equal(await runByHand(), STEPS),
    ...Object.fromEntries(
      Object.entries(runnables).map(([name, runnable]) => [
        name,
        async () => equal(await app.client.invoke(runnable, 0), STEPS),
      ]),
    ),
  };
  report(await byHand.runUntil(takeTurns(contenders, ROUNDS)), { per: STEPS, unit: "ms", target: 1.1 });
} finally {
  await connection.close();
  await app.close();
  rmSync(dataDir, { recursive: true, force: true });
}
