// The harder cases that each release has stored: they replay, they read as they did, and open ones go on to their end.
import { cpSync } from "node:fs";
import { join } from "node:path";
import type { Client } from "myelin/client";
import { createWorker, startEmbedded } from "myelin/worker";
import { beforeAll, describe, expect, test } from "vitest";
import { scratchFolder } from "../support/helpers.ts";
import { follow, followAgain } from "./following.ts";
import { replayFailures } from "./replaying.ts";
import { isAtRest } from "./scenarios/histories.ts";
import { finish, scenarioRunnables as runnables } from "./scenarios/index.ts";
import { INDEX_FILES, searchIndexes } from "./scenarios/indexes.ts";
import { OTHER_QUEUE } from "./scenarios/scenario.ts";
import { SCHEDULED_RESULTS } from "./scenarios/schedules.ts";
import { followedPath, pathIn, readJson, scenariosOf, unpack, versions } from "./stored.ts";

const byAgent = ({ agent: a = "" }, { agent: b = "" }) => a.localeCompare(b);

/** What two runs of one scenario have in common, in whatever order their parallel nodes ended. */
function workIn({ events, end }) {
  const ofType = (pattern: RegExp) => events.filter(({ type }) => pattern.test(type));
  return {
    end,
    turns: ofType(/^turn-end$/).map(({ state, output }) => ({
      state,
      ...output,
      messages: output?.messages.toSorted(byAgent),
    })),
    visits: ofType(/^(node-|custom$)/)
      .map(({ type, node, visit }) => `${node} ${visit} ${type}`)
      .sort(),
  };
}

describe.each(versions())("the scenarios that %s stored", (version) => {
  const recording = scenariosOf(version);
  const stored = (name: string) => readJson(pathIn(recording, `${name}.json.gz`));
  const followed = readJson(followedPath(recording));
  const ids = Object.keys(followed);
  let dataDir: string;
  let client: Client;

  // No run has work on the other queue, so nothing moves until a test starts the main worker.
  beforeAll(async () => {
    dataDir = await unpack(recording, scratchFolder());
    const app = await startEmbedded({ runnables, dataDir, taskQueue: OTHER_QUEUE });
    client = app.client;
    return () => app.close();
  });

  test("replay", async () => {
    const segments = Object.entries<object[]>(stored("histories")).flatMap(([id, histories]) =>
      histories.map((history, index) => [`${id}, segment ${index}`, history]),
    );
    expect(segments.length).toBeGreaterThan(100);
    expect(await replayFailures(segments, { dataDir })).toEqual([]);
  });

  test("give a follower the same status, events and result", async () => {
    expect(ids).toEqual(expect.arrayContaining(Object.keys(stored("histories"))));
    await Promise.all(
      ids.map(async (id) => expect.soft(await followAgain(client, id, followed[id]), id).toEqual(followed[id])),
    );
  });

  test("have indexes that find the same", async () => {
    const folder = scratchFolder();
    for (const name of INDEX_FILES) cpSync(pathIn(recording, name), join(folder, name));
    expect(await searchIndexes(folder)).toEqual(stored("searches"));
  });

  describe("with a worker", () => {
    beforeAll(async () => {
      const worker = await createWorker({ runnables, dataDir, shutdownGraceTime: 0 });
      void worker.run();
      return () => worker.shutdown();
    });

    test("go on from where they were left, and do what their finished twins did", async () => {
      async function carryOn(id: string) {
        // What follows must not join the inputs that have piled up.
        await expect.poll(() => isAtRest(client, id), { interval: 200, message: id }).toBe(true);
        await finish(client, id);
        const now = await follow(client, id, []);
        const { events } = followed[id];
        expect.soft(now.events.slice(0, events.length), id).toEqual(events);
        expect.soft(workIn(now), id).toEqual(workIn(followed[id.replace(/open$/, "finished")]));
      }
      const open = ids.filter((id) => id.endsWith("-open"));
      expect(open.length).toBeGreaterThan(20);
      await Promise.all(open.map(carryOn));
    });

    test("have schedules that are listed as they were, and start their runs", async () => {
      expect(await client.schedules.list()).toEqual(stored("schedules"));
      async function trigger([id, result]) {
        const { action, state } = await client.temporal.schedule.getHandle(id).describe();
        expect([action.workflowType, state.paused]).toEqual(["scheduled", id === "paused"]);
        expect(await (await client.schedules.trigger(id)).result()).toBe(result);
      }
      await Promise.all(Object.entries(SCHEDULED_RESULTS).map(trigger));
    });
  });
});
