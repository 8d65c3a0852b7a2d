// What each release has stored must open in this one: histories replay, and waiting runs go on to their end.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { replay } from "myelin/testing";
import { startEmbedded } from "myelin/worker";
import { extract } from "tar";
import { describe, expect, onTestFinished, test } from "vitest";
import { startWorker, temporalClient } from "../support/engines.ts";
import { all, scratchFolder } from "../support/helpers.ts";
import { KEY, KINDS, loop, runnables } from "./runnables.ts";

const RECORDINGS = join(import.meta.dirname, "recordings");
const historyIn = (path) => JSON.parse(gunzipSync(readFileSync(path)).toString());

describe.each(readdirSync(RECORDINGS))("what %s stored", (version) => {
  const folder = join(RECORDINGS, version);
  const histories = readdirSync(folder).filter((name) => name.endsWith(".json.gz"));
  async function unpacked() {
    const dataDir = scratchFolder();
    await extract({ cwd: dataDir, file: join(folder, "data.tar.gz") });
    return dataDir;
  }

  test("replays", async () => {
    const dataDir = await unpacked();
    expect(histories.length).toBeGreaterThanOrEqual(26);
    for (const name of histories) {
      await expect(
        replay(historyIn(join(folder, name)), { dataDir, encryptionKey: KEY }),
        name,
      ).resolves.toBeUndefined();
    }
  });

  test("opens whole, and goes on", async () => {
    const options = { runnables, dataDir: await unpacked(), encryptionKey: KEY };
    const app = await startEmbedded(options);
    onTestFinished(() => app.close());
    const sealed = await startEmbedded({ ...options, taskQueue: "sealed" });
    onTestFinished(() => sealed.close());
    const { client } = app;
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
