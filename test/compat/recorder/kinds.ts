// Records one run of each kind that waits for an answer, and one that has finished.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { historyToJSON } from "@temporalio/common/proto-utils";
import { startEmbedded } from "myelin/worker";
import { KEY, KINDS, loop, runnables } from "../runnables.ts";
import { recordData } from "./data-folder.ts";

export function recordKinds(folder: string) {
  return recordData(join(folder, "data.tar.gz"), async (dataDir) => {
    const app = await startEmbedded({ runnables, dataDir });
    const sealed = await startEmbedded({ runnables, dataDir, encryptionKey: KEY, taskQueue: "sealed" });
    try {
      for (const state of ["waiting", "finished"]) await recordRuns(folder, state, app.client, sealed.client);
    } finally {
      await sealed.close();
      await app.close();
    }
  });
}

async function recordRuns(folder: string, state: string, client, sealedClient) {
  const runs = await Promise.all(
    KINDS.map(([runnable, input, , options]) =>
      client.start(runnable, input, { ...options, id: `${runnable.name}-${state}` }),
    ),
  );
  for (const run of runs) await run.waitForInterrupts();
  runs.push(await runs[0].fork({ before: "second", id: `fork-${state}` }));
  runs.push(await sealedClient.start("graph", "hi", { id: `sealed-${state}` }));
  const session = await client.sessions(loop).getOrCreate(state);
  const turn = await session.push("hi");
  for (const run of [...runs, session.run]) {
    await run.waitForInterrupts();
    if (state === "finished") await run.resume({ value: "yes" });
    if (state === "finished") await (run === session.run ? turn.end() : run.result());
    const { temporal } = run.id.startsWith("sealed") ? sealedClient : client;
    const { history } = await temporal.workflowService.getWorkflowExecutionHistory({
      namespace: "default",
      execution: { workflowId: run.id },
    });
    writeFileSync(join(folder, `${run.id}.json.gz`), gzipSync(historyToJSON(history)));
  }
  if (state === "finished") writeFileSync(join(folder, "session.jsonl"), await session.export());
}
