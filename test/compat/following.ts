// What a follower makes of a stored run. The recorder keeps it, and tests ask for it again.
import type { Client } from "myelin/client";

/** These depend on what the follower's process happened to see while a node ran. */
const LIVE = ["chunk", "chunk-reset", "text-delta", "reasoning-delta", "node-retry"];

/** Up to the cursor `last`, because an open run gives no sign that it has no more for now. */
async function recordedEvents(run, { after = "0", last }) {
  const events = [];
  if (after === last) return events;
  for await (const event of run.events({ cursor: after, withTimes: true })) {
    if (LIVE.includes(event.type)) continue;
    events.push(event);
    if (event.cursor === last) break;
  }
  return events;
}

/** `handOvers` are the cursors from which a follower reads a segment's state, and not the history before it. */
export async function follow(client: Client, id: string, handOvers: string[]) {
  const run = client.getRun(id);
  const { unservedQueues: _, ...status } = await run.status();
  const isOpen = ["running", "waiting"].includes(status.state);
  const last = status.cursor;
  const events = await recordedEvents(run, { last });
  const fromHandOvers = {};
  for (const after of handOvers) fromHandOvers[after] = await recordedEvents(run, { after, last });
  const end = isOpen ? undefined : await endOf(run);
  return JSON.parse(JSON.stringify({ status, events, fromHandOvers, end }));
}

function endOf(run) {
  return run.result().then(
    (result) => ({ result }),
    ({ code, message, path }) => ({ error: { code, message, path } }),
  );
}

/** Follows a run as the recorder did when it gave `followed`. */
export const followAgain = (client: Client, id: string, followed) =>
  follow(client, id, Object.keys(followed.fromHandOvers));
