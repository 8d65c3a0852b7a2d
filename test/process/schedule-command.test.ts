import { randomUUID } from "node:crypto";
import { expect, test } from "vitest";
import { refund } from "../../examples/refund.ts";
import { onTemporal } from "../support/engines.ts";
import { expectRefusal, project, REFUND } from "../support/processes.ts";

test("the command creates, pauses, lists, triggers, unpauses and deletes a schedule", async () => {
  const client = await onTemporal(refund);
  const { myelin } = project();
  const id = randomUUID();
  async function schedule(...args) {
    const { code, stdout, stderr } = await myelin("schedules", ...args);
    expect(code, stderr).toBe(0);
    return JSON.parse(stdout);
  }

  const flags = ["--id", id, "--input", '{"order":"A7"}', "--task-queue", client.taskQueue];
  expectRefusal(await myelin("schedules", "create", "refund", ...flags, "--cron", "soon"), 2, '"soon"');
  expect(
    await schedule("create", REFUND, "refund", ...flags, "--cron", "0 9 29 2 *", "--timezone", "Asia/Tokyo"),
  ).toMatchObject({ id, name: "refund", state: "active", nextRunAt: expect.stringContaining("-02-29T00:00") });
  expect(await schedule("pause", id)).toEqual({ id, state: "paused" });
  await expect.poll(() => schedule("list")).toContainEqual(expect.objectContaining({ id, state: "paused" }));

  const run = client.getRun((await schedule("trigger", id)).id);
  expect(await run.waitForInterrupts()).toMatchObject([{ info: { order: "A7" } }]);
  await run.cancel();
  expect(await schedule("unpause", id)).toEqual({ id, state: "active" });
  expect(await schedule("delete", id)).toEqual({ id, state: "deleted" });
  expectRefusal(await myelin("schedules", "delete", id), 1, `There is no schedule "${id}"`);
});
