// The commands on one run that need no worker: `start`, `status`, `events`, `send` and `cancel`.
import type { RunStatus } from "../../client/run.js";
import { noWorkerMessage, pausedMessage } from "../../client/trouble.js";
import { acceptInput } from "../../src/runnable/prepare-run.js";
import { announce, eventsLeft, stillWaiting } from "../common/attend.js";
import { withConnection } from "../common/connection.js";
import { type MarkFlags, marksIn } from "../common/filters.js";
import { type InputFlags, parseJson, readInput } from "../common/input.js";
import { loadModule } from "../common/module.js";
import { printJson, say } from "../common/terminal.js";

function warnOfHindrances(id: string, { unservedQueues, pausedOnServer }: RunStatus): void {
  for (const queue of unservedQueues) say(noWorkerMessage(id, queue), "yellow");
  if (pausedOnServer) say(pausedMessage(id), "yellow");
}

/** Takes a name, or a module and a name, in which case the name and the input are checked first. */
export async function startCommand(
  first: string,
  second: string | undefined,
  flags: InputFlags & MarkFlags & { id?: string; taskQueue: string },
): Promise<void> {
  const input = await readInput(flags);
  const runnable = second === undefined ? undefined : (await loadModule(first)).find(second);
  if (runnable) await acceptInput(runnable, input);
  await withConnection({}, async ({ client }) => {
    const run = await client.start(runnable?.name ?? first, input, {
      ...marksIn(flags),
      id: flags.id,
      taskQueue: flags.taskQueue,
    });
    announce(client, run.id);
    warnOfHindrances(run.id, await run.status());
    printJson({ id: run.id });
  });
}

export function statusCommand(id: string): Promise<void> {
  return withConnection({}, async ({ client }) => {
    const run = client.getRun(id);
    const [{ name, taskQueue, startedAt, endedAt }, status] = await Promise.all([client.describe(id), run.status()]);
    const result = status.state === "completed" ? await run.result() : undefined;
    warnOfHindrances(id, status);
    printJson({ id, name, ...status, result, taskQueue, startedAt, endedAt, link: client.linkTo(id) });
  });
}

export function eventsCommand(id: string, { cursor, follow }: { cursor?: string; follow?: boolean }): Promise<void> {
  return withConnection({}, async ({ client }) => {
    const run = client.getRun(id);
    const now = await run.status();
    warnOfHindrances(id, now);
    // A run that waits for an answer or a worker has no next event, so there is no more to read than there is now.
    const isStill = !follow && (now.state === "waiting" || now.unservedQueues.length > 0 || now.pausedOnServer);
    if (isStill && Number(cursor ?? 0) >= Number(now.cursor)) return;
    for await (const event of eventsLeft(run, { cursor })) {
      printJson(event, { compact: true });
      if (
        isStill ? event.cursor === now.cursor : !follow && event.type === "run-wait" && (await stillWaiting(run, event))
      )
        return;
    }
  });
}

export function sendCommand(id: string, name: string, flags: { value?: string; id?: string }): Promise<void> {
  const value = flags.value === undefined ? undefined : parseJson(flags.value, "--value");
  return withConnection({}, async ({ client }) => {
    await client.getRun(id).send(name, value, { id: flags.id });
    printJson({ id, sent: true });
  });
}

export function cancelCommand(id: string): Promise<void> {
  return withConnection({}, async ({ client }) => {
    await client.getRun(id).cancel();
    const { state } = await client.describe(id);
    if (state === "completed" || state === "failed") say(`Run "${id}" had already ended.`);
    else if (state !== "cancelled") say(`Run "${id}" ends once a worker has undone its finished nodes.`);
    printJson({ id, state });
  });
}
