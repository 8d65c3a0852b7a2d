// Records what this release stores: `npx tsx test/compat/record.ts v2`. Run it when a format's version is raised, and
// never over a recording that has been released.
import { existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { historyToJSON } from "@temporalio/common/proto-utils";
import { startEmbedded } from "myelin/worker";
import { create } from "tar";
import { KEY, KINDS, loop, runnables } from "./runnables.ts";

const folder = join(import.meta.dirname, "recordings", process.argv[2]);
if (existsSync(folder)) throw new Error(`${folder} exists.`);
mkdirSync(folder, { recursive: true });
const dataDir = mkdtempSync(join(tmpdir(), "myelin-record-"));
const app = await startEmbedded({ runnables, dataDir });
const sealed = await startEmbedded({ runnables, dataDir, encryptionKey: KEY, taskQueue: "sealed" });
const { client } = app;

for (const state of ["waiting", "finished"]) {
  const runs = await Promise.all(
    KINDS.map(([runnable, input, , options]) =>
      client.start(runnable, input, { ...options, id: `${runnable.name}-${state}` }),
    ),
  );
  for (const run of runs) await run.waitForInterrupts();
  runs.push(await runs[0].fork({ before: "second", id: `fork-${state}` }));
  runs.push(await sealed.client.start("graph", "hi", { id: `sealed-${state}` }));
  const session = await client.sessions(loop).getOrCreate(state);
  const turn = await session.push("hi");
  for (const run of [...runs, session.run]) {
    await run.waitForInterrupts();
    if (state === "finished") await run.resume({ value: "yes" });
    if (state === "finished") await (run === session.run ? turn.end() : run.result());
    const { temporal } = run.id.startsWith("sealed") ? sealed.client : client;
    const { history } = await temporal.workflowService.getWorkflowExecutionHistory({
      namespace: "default",
      execution: { workflowId: run.id },
    });
    writeFileSync(join(folder, `${run.id}.json.gz`), gzipSync(historyToJSON(history)));
  }
  if (state === "finished") writeFileSync(join(folder, "session.jsonl"), await session.export());
}
await sealed.close();
await app.close();
const stored = readdirSync(dataDir).filter((name) => /^(temporal\.db(-wal)?|values)$/.test(name));
await create({ gzip: true, portable: true, cwd: dataDir, file: join(folder, "data.tar.gz") }, stored);
rmSync(dataDir, { recursive: true });
