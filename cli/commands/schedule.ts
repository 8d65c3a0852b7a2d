import type { ScheduleOptions } from "../../client/schedules.js";
import { noWorkerMessage } from "../../client/trouble.js";
import { announce } from "../common/attend.js";
import { withConnection } from "../common/connection.js";
import { type MarkFlags, marksIn } from "../common/filters.js";
import { type InputFlags, readInput } from "../common/input.js";
import { loadModule } from "../common/module.js";
import { printJson, say } from "../common/terminal.js";

/** Takes a name, or a module and a name, in which case the name and the input are checked first. */
export async function createCommand(
  first: string,
  second: string | undefined,
  flags: InputFlags & MarkFlags & Omit<ScheduleOptions, "priority">,
): Promise<void> {
  const input = await readInput(flags);
  const { id, cron, timezone, every, overlap, taskQueue } = flags;
  const options = { id, cron, timezone, every, overlap, taskQueue, ...marksIn(flags) } as ScheduleOptions;
  const runnable = second === undefined ? undefined : (await loadModule(first)).find(second);
  await withConnection({}, async ({ client: { schedules } }) => {
    const created = await (runnable
      ? schedules.create(runnable, input as never, options)
      : schedules.create(first, input, options));
    say(`Its runs need the server to be up, and a worker on the task queue "${created.taskQueue}".`, "dim");
    printJson(created);
  });
}

export function listCommand(): Promise<void> {
  return withConnection({}, async ({ client }) => printJson(await client.schedules.list()));
}

const STATE_AFTER = { pause: "paused", unpause: "active", delete: "deleted" };

export function changeCommand(change: keyof typeof STATE_AFTER, id: string): Promise<void> {
  return withConnection({}, async ({ client }) => {
    await client.schedules[change](id);
    printJson({ id, state: STATE_AFTER[change] });
  });
}

export function triggerCommand(id: string): Promise<void> {
  return withConnection({}, async ({ client }) => {
    const run = await client.schedules.trigger(id);
    announce(client, run.id);
    for (const queue of (await run.status()).unservedQueues) say(noWorkerMessage(run.id, queue), "yellow");
    printJson({ id: run.id });
  });
}
