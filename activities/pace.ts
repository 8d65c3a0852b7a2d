// How often tasks send heartbeats. Temporal Cloud bills each one, and a cluster limits how many it takes in a second.
import { type Duration, toMilliseconds } from "../src/options/duration.js";
import type { KnownKeys } from "../src/options/unknown-options.js";
import { readVariable } from "../src/system/environment.js";

export interface PaceOptions {
  /**
   * Between the heartbeats of a running task. It is never more than half of the task's `heartbeatTimeout`. Default:
   * `MYELIN_HEARTBEAT_INTERVAL`, or a third of that timeout and at most 30 s, or 500 ms on the embedded server.
   */
  heartbeatInterval?: Duration;
  /**
   * Between heartbeats that carry new chunks, as they do without Redis. Default: `MYELIN_CHUNK_INTERVAL`, or 600 ms, or
   * 100 ms on the embedded server.
   */
  chunkInterval?: Duration;
}

export const PACE_KEYS: KnownKeys<PaceOptions> = { heartbeatInterval: true, chunkInterval: true };

export interface Pace {
  heartbeatMs(timeoutMs: number): number;
  chunkMs: number;
}

/** The SDK is set to pass heartbeats on as often as this. */
export const SHORTEST_INTERVAL_MS = 50;
/** Without a hint, a cancel takes this long to reach its task. */
const LONGEST_DEFAULT_MS = 30_000;
const CHUNK_MS = 600;
const EMBEDDED = { heartbeatMs: 500, chunkMs: 100 };

function intervalIn(given: Duration | undefined, option: string, variable: string): number | undefined {
  const duration = given ?? readVariable(variable);
  const label = given === undefined ? variable : option;
  return duration === undefined ? undefined : toMilliseconds(duration, label, SHORTEST_INTERVAL_MS);
}

export function paceOf(options: PaceOptions, isEmbedded = false): Pace {
  const heartbeatMs = intervalIn(options.heartbeatInterval, "heartbeatInterval", "MYELIN_HEARTBEAT_INTERVAL");
  const chunkMs = intervalIn(options.chunkInterval, "chunkInterval", "MYELIN_CHUNK_INTERVAL");
  const longestDefaultMs = isEmbedded ? EMBEDDED.heartbeatMs : LONGEST_DEFAULT_MS;
  return {
    // At a third, a task outlasts one heartbeat that is lost.
    heartbeatMs: (timeoutMs) =>
      heartbeatMs === undefined ? Math.min(timeoutMs / 3, longestDefaultMs) : Math.min(timeoutMs / 2, heartbeatMs),
    chunkMs: chunkMs ?? (isEmbedded ? EMBEDDED.chunkMs : CHUNK_MS),
  };
}
