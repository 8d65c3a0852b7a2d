// Records each scenario to its end, and then once more to the point where it is left open.
import assert from "node:assert/strict";
import { join } from "node:path";
import { historyToJSON } from "@temporalio/common/proto-utils";
import { connect } from "myelin/client";
import { createWorker, startEmbedded } from "myelin/worker";
import { isAtRest, segmentsOf } from "../scenarios/histories.ts";
import { releaseAll } from "../scenarios/holds.ts";
import { finish, GROUPS, scenarioRunnables as runnables, SCENARIOS } from "../scenarios/index.ts";
import { fillIndexes, searchIndexes } from "../scenarios/indexes.ts";
import { OTHER_QUEUE, until } from "../scenarios/scenario.ts";
import { createSchedules } from "../scenarios/schedules.ts";
import { writeJson } from "../stored.ts";
import { recordData } from "./data-folder.ts";
import { assertTimeless } from "./timeless.ts";

export async function recordScenarios(folder: string) {
  await fillIndexes(folder);
  writeJson(join(folder, "searches.json.gz"), await searchIndexes(folder));
  await recordData(join(folder, "data.tar.gz"), async (dataDir) => {
    const other = await startEmbedded({ runnables, dataDir, taskQueue: OTHER_QUEUE });
    const client = await connect({ dataDir, onWarning() {} });
    try {
      const ids = [...(await recordFinished(client, dataDir)), ...(await recordOpen(client, dataDir))];
      writeJson(join(folder, "histories.json.gz"), await historiesOf(client, ids));
      const schedules = await client.schedules.list();
      assert.equal(schedules.flatMap(({ recentRunIds }) => recentRunIds).length, 1, "The list of schedules lags.");
      writeJson(join(folder, "schedules.json.gz"), schedules);
    } finally {
      await client.close();
      await other.close();
    }
  });
}

async function withMainWorker(dataDir: string, work: () => Promise<unknown>) {
  const worker = await createWorker({ runnables, dataDir, shutdownGraceTime: 500 });
  void worker.run();
  await work().finally(() => worker.shutdown());
}

/** Leaves the main worker stopped. */
async function beginAll(client, dataDir: string, groups, state: string) {
  const idOf = ({ name }) => `${name}-${state}`;
  await withMainWorker(dataDir, async () => {
    for (const group of groups) {
      console.error(`Beginning ${group.length} from ${idOf(group[0])} on`);
      await Promise.all(group.map((scenario) => scenario.begin(client, idOf(scenario))));
    }
  });
  await Promise.all(groups.flat().map((scenario) => scenario.meanwhile?.(client, idOf(scenario))));
  return groups.flat().map(idOf);
}

async function recordFinished(client, dataDir: string) {
  const ids = await beginAll(client, dataDir, GROUPS, "finished");
  console.error("Finishing them");
  await withMainWorker(dataDir, async () => {
    await Promise.all(
      ids.map(async (id, index) => {
        // What follows must not join the inputs that have piled up.
        await until(`${id} is at rest`, () => isAtRest(client, id));
        releaseAll(id);
        await finish(client, id);
        await SCENARIOS[index].check?.(client, id);
      }),
    );
    await createSchedules(client);
  });
  return ids;
}

async function recordOpen(client, dataDir: string) {
  const groups = GROUPS.map((group) => group.filter(({ isLeftOpen }) => isLeftOpen));
  const ids = await beginAll(
    client,
    dataDir,
    groups.filter((group) => group.length > 0),
    "open",
  );
  for (const id of ids) await assertTimeless(client, id);
  return ids;
}

async function historiesOf(client, ids: string[]) {
  const histories = {};
  for (const id of ids) histories[id] = (await segmentsOf(client, id)).map((one) => JSON.parse(historyToJSON(one)));
  return histories;
}
