import { join } from "node:path";
import { expect, test } from "vitest";
import { temporalClient } from "../support/engines.ts";
import { project, ROOT } from "../support/processes.ts";

test("a throw in a node's timer, listener or floating promise fails that attempt, and any other ends the worker", async () => {
  const client = await temporalClient();
  const worker = project().start("worker", join(ROOT, "test/fixtures/strays.ts"), "--task-queue", client.taskQueue);
  expect(await client.invoke("strays", ["timer", "floating", "listener"])).toEqual([
    "timer 2",
    "floating 2",
    "listener 2",
  ]);
  expect(await worker.kill("SIGUSR2")).toMatchObject({ code: 1, stderr: expect.stringContaining("Error: stray") });
});
