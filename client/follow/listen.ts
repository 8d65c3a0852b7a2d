// Brings the chunks of tasks that run in other processes to the followers in this one.

import { setTimeout as delay } from "node:timers/promises";
import { ownerOf } from "../../src/engine/index.js";
import type { ErrorData, LiveChunks, RunState, TaskFrame } from "../../src/format/index.js";
import { publishLive, runsHere, watchLive } from "../../src/streams/live.js";
import type { RedisChannel } from "../../storage/redis-channel.js";
import type { Listening } from "./backend.js";

/** What the server knows of an activity in progress. */
export interface PendingActivity {
  activityId: string;
  attempt: number;
  live?: LiveChunks;
  lastError?: ErrorData;
}

interface Surroundings {
  redis: RedisChannel | undefined;
  isEmbedded: boolean;
  throttle: { isOn: boolean };
}

/** After this many polls that find no new chunk, each puts the next off by half as long again. */
const IDLE_ROUNDS = 3;
const POLL_MS = {
  embedded: { first: 100, longest: 100 },
  cluster: { first: 300, longest: 1000 },
  /** It still serves, for a worker that has lost Redis or has died. */
  besideRedis: { first: 2000, longest: 5000 },
  throttled: { first: 5000, longest: 5000 },
};

export function listen(
  state: RunState,
  { redis, isEmbedded, throttle }: Surroundings,
  readPending: (maxAgeMs: number) => Promise<PendingActivity[]>,
): Listening {
  const leave = redis?.listen(state.runKey);
  let hasNews = false;
  const unwatch = watchLive(state.runKey, () => {
    hasNews = true;
  });
  const stopped = new AbortController();
  const taskOf = (activityId: string): TaskFrame | undefined =>
    state.frames[state.activities[activityId] ?? ""] as TaskFrame | undefined;
  const runsElsewhere = (activityId: string): boolean =>
    !taskOf(activityId)?.plan.activity.local && !runsHere(state.runKey, activityId);
  let isPolling = false;

  async function poll(): Promise<void> {
    let [idleRounds, areInHeartbeats] = [0, false];
    while (state.activityCount > 0) {
      const trustsRedis = redis?.isReady && !areInHeartbeats;
      const { first, longest } =
        POLL_MS[throttle.isOn ? "throttled" : trustsRedis ? "besideRedis" : isEmbedded ? "embedded" : "cluster"];
      idleRounds = hasNews ? 0 : idleRounds + 1;
      hasNews = false;
      const wait = Math.min(first * 1.5 ** Math.max(0, idleRounds - IDLE_ROUNDS), longest);
      await delay(wait, undefined, { signal: stopped.signal, ref: false });
      if ((trustsRedis && hasNews) || !Object.keys(state.activities).some(runsElsewhere)) continue;
      // Reading the history reports a server that is lost.
      const pending = await readPending(wait * 0.9).catch(() => []);
      areInHeartbeats = pending.some(({ live }) => live);
      for (const { activityId, attempt, live, lastError } of pending) {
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
      unwatch();
      leave?.();
    },
  };
}
