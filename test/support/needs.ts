// What a test needs from the machine, and what happens without it.
import { spawnSync } from "node:child_process";
import { TestRunner } from "vitest";

export const IS_FAST = import.meta.env.MODE === "fast";

/**
 * Leaves the running test out of `npm run test:fast`, which has no server and little time. The helpers that reach
 * Temporal or start a process call this themselves. Any other test that takes seconds should.
 */
export function skipIfFast() {
  if (IS_FAST) TestRunner.getCurrentTest().context.skip();
}

/** For `skipIf`. In CI it throws instead, because a skip there would pass for a success. */
export function isAvailable(isThere, problem) {
  if (isThere) return true;
  if (process.env.CI === "true") throw new Error(`With CI=true no test may be skipped. ${problem}`);
  console.warn(`Some tests are skipped. ${problem}`);
  return false;
}

export const hasProgram = (program, ...args) =>
  isAvailable(spawnSync(program, args).status === 0, `${program} is not installed.`);
