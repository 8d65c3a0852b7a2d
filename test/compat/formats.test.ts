// What each release has stored must open in this one: histories replay, and waiting runs go on to their end.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { startEmbedded } from "myelin/worker";
import { describe, expect, onTestFinished, test } from "vitest";
import { startWorker, temporalClient } from "../support/engines.ts";
import { all, scratchFolder } from "../support/helpers.ts";
import { followAgain } from "./following.ts";
import { replayFailures } from "./replaying.ts";
import { KEY, KINDS, loop, runnables } from "./runnables.ts";
import { followedPath, pathIn, readJson, unpack, versions } from "./stored.ts";

describe.each(versions())("what %s stored", (version) => {
  const folder = pathIn(version);
  const histories = readdirSync(folder).filter((name) => name.endsWith(".json.gz"));
  const unpacked = () => unpack(version, scratchFolder());

  test("replays", async () => {
    const dataDir = await unpacked();
    expect(histories.length).toBeGreaterThanOrEqual(26);
    const named = histories.map((name) => [name, readJson(join(folder, name))]);
    expect(await replayFailures(named, { dataDir, encryptionKey: KEY })).toEqual([]);
  });

  test("opens whole, gives a follower the same as then, and goes on", async () => {
    const options = { runnables, dataDir: await unpacked(), encryptionKey: KEY };
    const app = await startEmbedded(options);
    onTestFinished(() => app.close());
    const sealed = await startEmbedded({ ...options, taskQueue: "sealed" });
    onTestFinished(() => sealed.close());
    const { client } = app;
    const followed = Object.entries(readJson(followedPath(version)));
    expect(followed).toHaveLength(histories.length);
    await Promise.all(
      followed.map(async ([id, then]) => expect.soft(await followAgain(client, id, then), id).toEqual(then)),
    );

    const results = new Map(KINDS.map(([{ name }, , result]) => [name, result]));
    async function check(id) {
      const run = client.getRun(id);
      if (id.endsWith("waiting")) await run.resume((await run.waitForInterrupts())[0].id, "yes");
      const result = results.get((await client.describe(id)).name);
      expect({ id, result: await run.result() }).toMatchObject({ id, result });
      const types = (await all(run.events())).map(({ type }) => type);
      expect([types[0], types.includes("interrupt-answer"), types.at(-1)]).toEqual(["run-start", true, "run-end"]);
    }
    await Promise.all(histories.filter((name) => !name.startsWith("session")).map((name) => check(name.split(".")[0])));

    const sessions = client.sessions(loop);
    const file = readFileSync(join(folder, "session.jsonl"), "utf8");
    expect(await (await sessions.get("finished")).export()).toBe(file);
    const { session } = await sessions.import(file, { id: "imported" });
    const waiting = await sessions.get("waiting");
    await waiting.run.resume({ value: "yes" });
    const texts = async (of) => (await of.messages()).map(({ content }) => content);
    expect(await texts(session)).toEqual(["hi", "", "2 yes", "2 yes"]);
    await expect.poll(() => texts(waiting)).toEqual(await texts(session));
  });
});

test("a run in a newer format is named as such, and waits", async () => {
  const client = await temporalClient();
  const warnings = [];
  const [[runnable]] = KINDS;
  await startWorker(client, [runnable]);
  const origin = {
    runId: "other",
    inputs: {},
    state: { version: 1e6, root: "1", options: {}, frames: { 1: { plan: {} } } },
  };
  const { workflowId } = await client.temporal.workflow.start(runnable.name, {
    workflowId: `newer-${client.taskQueue}`,
    taskQueue: client.taskQueue,
    args: [undefined, { origin }],
  });
  const watcher = await temporalClient({ onWarning: (warning) => warnings.push(warning) });
  watcher
    .getRun(workflowId)
    .result()
    .catch(() => {});
  await expect.poll(() => warnings.join()).toContain("started by a newer release of Myelin");
  expect((await client.describe(workflowId)).state).toBe("running");
  await client.delete(workflowId);
});
