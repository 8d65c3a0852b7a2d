// The server's data folder, from its making to its archive.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { startEmbedded } from "myelin/worker";
import { create } from "tar";

const RETENTION_SECONDS = 99 * 365 * 24 * 60 * 60;
const CHECKOUT = join(import.meta.dirname, "../../..");

export async function withScratch(work: (folder: string) => Promise<unknown>) {
  const folder = mkdtempSync(join(tmpdir(), "myelin-record-"));
  await work(folder).finally(() => rmSync(folder, { recursive: true }));
}

/** A server and a client, with a worker that touches no run. */
export const startIdle = (dataDir: string, options = {}) =>
  startEmbedded({ runnables: [], dataDir, taskQueue: "idle", ...options });

/** Gives `work` a new data folder, and archives what it has stored there once it has stopped its server. */
export function recordData(file: string, work: (dataDir: string) => Promise<unknown>) {
  return withScratch(async (dataDir) => {
    await keepClosedRuns(dataDir);
    await work(dataDir);
    // Without sqlite3 the archive is only larger.
    spawnSync("sqlite3", ["temporal.db", "VACUUM; PRAGMA wal_checkpoint(TRUNCATE);"], { cwd: dataDir });
    assert(!readFileSync(join(dataDir, "temporal.db")).includes(CHECKOUT), "The data names this checkout's path.");
    const stored = readdirSync(dataDir).filter((name) => /^(temporal\.db(-wal)?|values)$/.test(name));
    await create({ gzip: { level: 9 }, portable: true, cwd: dataDir, file }, stored);
  });
}

/** The server caches its namespace, so the retention is set in a start of its own. */
async function keepClosedRuns(dataDir: string) {
  const app = await startIdle(dataDir);
  const config = { workflowExecutionRetentionTtl: { seconds: RETENTION_SECONDS } };
  await app.client.temporal.workflowService.updateNamespace({ namespace: "default", config });
  await app.close();
}
