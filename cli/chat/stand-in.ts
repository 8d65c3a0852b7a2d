import { setTimeout as delay } from "node:timers/promises";
import type { Run } from "../../client/run.js";

const LOOK_MS = 500;

/**
 * Resolves to true once the run has work that no worker takes. A session's tools act on the folder of whichever worker
 * runs them, so a process stands in for another's only when that one has gone.
 */
export async function isLeftWaiting(run: Run, signal: AbortSignal): Promise<boolean> {
  while (!signal.aborted) {
    const status = await run.status().catch(() => undefined);
    if (status?.unservedQueues.length) return true;
    await delay(LOOK_MS, undefined, { ref: false });
  }
  return false;
}
