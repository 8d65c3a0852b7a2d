// Time in memory. Timers use the global `setTimeout`, so that a test's fake timers can move them on. All else must go on
// while those stand still, and so uses Node's own module, which they leave alone.

import { setImmediate as nextTick } from "node:timers/promises";
import { nodePlatform } from "../../activities/platform.js";
import { timerDelay } from "../../src/options/duration.js";
import type { Platform } from "../../src/tasks/host.js";

/** So that other runs cannot put a timeout off for ever. */
const MAX_GRACE_TICKS = 1000;

let quietWaits = 0;

export const platform: Platform = {
  ...nodePlatform,
  whenQuiet(callback) {
    quietWaits++;
    void nextTick().then(() => {
      quietWaits--;
      callback();
    });
  },
};

/** Resolves early on an abort. */
export async function wait(duration: number, signal: AbortSignal): Promise<void> {
  for (let left = duration; left > 0 && !signal.aborted; left -= timerDelay(left)) {
    await new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, timerDelay(left));
      signal.addEventListener("abort", () => resolve(clearTimeout(timer)), { once: true });
    });
  }
}

/** For a task's timeout. A fake clock can leap past it while the task only waits for the next tick. */
export async function waitOut(duration: number, signal: AbortSignal): Promise<void> {
  await wait(duration, signal);
  for (let ticks = 0; !signal.aborted && (ticks === 0 || quietWaits > 0) && ticks < MAX_GRACE_TICKS; ticks++)
    await nextTick();
}
