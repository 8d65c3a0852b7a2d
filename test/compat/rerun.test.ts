// The runs that each release has stored can be recorded, and rerun on their code.
import { rerun } from "myelin/testing";
import { startEmbedded } from "myelin/worker";
import { expect, onTestFinished, test } from "vitest";
import { scratchFolder } from "../support/helpers.ts";
import { KEY, runnables } from "./runnables.ts";
import { followedPath, readJson, unpack } from "./stored.ts";

test("runs of version 1 rerun alike, whether they ended under it or went on under a later one", async () => {
  const app = await startEmbedded({ runnables, dataDir: await unpack("v1", scratchFolder()), encryptionKey: KEY });
  onTestFinished(() => app.close());
  const [sealed, warnings] = [new Set(), new Set()];
  async function check(id) {
    const run = app.client.getRun(id);
    const recording = await run.record({ onWarning: () => sealed.add(id) });
    expect(JSON.stringify(recording)).not.toContain(KEY);
    const runnable = runnables.find(({ name }) => name === recording.name);
    const { output, differences } = await rerun(recording, runnable, { onWarning: (warning) => warnings.add(warning) });
    expect.soft(differences, id).toEqual([]);
    if (recording.state === "completed") expect.soft(output, id).toEqual(await run.result());
  }
  const ids = Object.keys(readJson(followedPath("v1")));
  expect(ids.length).toBeGreaterThanOrEqual(26);
  for (const id of ids) await check(id);
  expect([...sealed].sort()).toEqual(["sealed-finished", "sealed-waiting"]);
  expect([...warnings]).toContainEqual(expect.stringContaining('too old to hold what "model" was sent'));

  const continued = app.client.getRun("continued-waiting");
  await continued.resume({ value: "yes" });
  await continued.result();
  await check(continued.id);
});
