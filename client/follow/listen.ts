// Brings the chunks of tasks that run in other processes to the followers in this one.
import { setTimeout as delay } from "node:timers/promises";
import { ownerOf } from "../../src/engine/index.js";
import type { ErrorData, LiveChunks, RunState, TaskFrame } from "../../src/format/index.js";
import { publishLive, runsHere } from "../../src/streams/live.js";
import type { RedisChannel } from "../../storage/redis-channel.js";
import type { Listening } from "./backend.js";

/** What the server knows of an activity in progress. */
export interface PendingActivity {
  activityId: string;
  attempt: number;
  live?: LiveChunks;
  lastError?: ErrorData;
}

export const POLL_MS = 100;
/** Beside Redis it still serves, for a worker that has lost Redis or has died. */
const SLOW_POLL_MS = 1000;

export function listen(
  state: RunState,
  redis: RedisChannel | undefined,
  readPending: () => Promise<PendingActivity[]>,
): Listening {
  const leave = redis?.listen(state.runKey);
  const stopped = new AbortController();
  const taskOf = (activityId: string): TaskFrame | undefined =>
    state.frames[state.activities[activityId] ?? ""] as TaskFrame | undefined;
  const runsElsewhere = (activityId: string): boolean =>
    !taskOf(activityId)?.plan.activity.local && !runsHere(state.runKey, activityId);
  let isPolling = false;

  async function poll(): Promise<void> {
    while (state.activityCount > 0) {
      await delay(redis?.isReady ? SLOW_POLL_MS : POLL_MS, undefined, { signal: stopped.signal, ref: false });
      if (!Object.keys(state.activities).some(runsElsewhere)) continue;
      // Reading the history reports a server that is lost.
      for (const { activityId, attempt, live, lastError } of await readPending().catch(() => [])) {
        const task = taskOf(activityId);
        if (task && lastError && attempt > 1) {
          publishLive(state.runKey, {
            visit: ownerOf(state, task),
            attempt: task.data.priorAttempts + attempt - 1,
            rank: [Number(activityId), attempt - 1],
            error: lastError,
          });
        }
        if (live) publishLive(state.runKey, live);
      }
    }
  }

  return {
    refresh() {
      if (isPolling) return;
      isPolling = true;
      const rest = (): void => {
        isPolling = false;
      };
      poll().then(rest, rest);
    },
    stop() {
      stopped.abort();
      leave?.();
    },
  };
}
