// Records what this release's follower gives for each run of a recording. It reads the archive, as a test will.
import assert from "node:assert/strict";
import { follow } from "../following.ts";
import { KEY } from "../runnables.ts";
import { segmentsOf } from "../scenarios/histories.ts";
import { followedPath, unpack, writeJson } from "../stored.ts";
import { startIdle, withScratch } from "./data-folder.ts";

export function recordFollowed(recording: string) {
  return withScratch(async (dataDir) => {
    const { client, close } = await startIdle(await unpack(recording, dataDir), { encryptionKey: KEY });
    try {
      const ids = new Set<string>();
      for await (const { workflowId } of client.temporal.workflow.list()) ids.add(workflowId);
      const followed = {};
      for (const id of [...ids].sort()) followed[id] = await follow(client, id, await handOversOf(client, id));
      assert(ids.size > 0, `${recording} has no runs.`);
      writeJson(followedPath(recording), followed);
    } finally {
      await close();
    }
  });
}

async function handOversOf(client, id: string) {
  const cursors = [];
  for (const { events } of (await segmentsOf(client, id)).slice(0, -1)) {
    const { newExecutionRunId } = events.at(-1).workflowExecutionContinuedAsNewEventAttributes;
    const { memo } = await client.temporal.workflow.getHandle(id, newExecutionRunId).describe();
    cursors.push(String(memo.myelin_segment.cursor));
  }
  return cursors;
}
