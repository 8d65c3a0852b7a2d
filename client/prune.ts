// Removes the large values that no history refers to. A value is written before history names it, so only those that
// have not been written for a while are candidates.
import { readdir, readFile, rename, rm, stat } from "node:fs/promises";
import { join } from "node:path";
import proto from "@temporalio/proto";
import { type Owner, VALUE_FORMAT } from "../src/format/index.js";
import { type Duration, toMilliseconds } from "../src/options/duration.js";
import { ownerFileOf } from "../storage/folder-store.js";
import { pagesOf, pagesOfIndex } from "./paging.js";
import type { ServerLink } from "./server-link.js";

export interface PruneOptions {
  /** Spares values written since. It must be longer than any outage of the server or a worker. Default "1d". */
  olderThan?: Duration;
  /** Counts, and removes nothing. */
  dryRun?: boolean;
}

export interface PruneReport {
  removed: number;
  bytes: number;
  /** Runs whose values were left alone, as they live on another server or in another namespace. */
  skippedRuns: number;
}

const SHORTEST_AGE_MS = 60_000;
const { History } = proto.temporal.api.history.v1;

export async function prune(
  link: ServerLink,
  root: string,
  isEmbedded: boolean,
  { olderThan = "1d", dryRun = false }: PruneOptions,
): Promise<PruneReport> {
  const cutoff = Date.now() - toMilliseconds(olderThan, "olderThan", SHORTEST_AGE_MS);
  const report = { removed: 0, bytes: 0, skippedRuns: 0 };
  for (const name of await readdir(root).catch(() => [])) {
    const folder = join(root, name);
    const [owner, rival] = await Promise.all([isEmbedded, !isEmbedded].map((kind) => readOwner(folder, kind)));
    if (!owner || rival || owner.version > VALUE_FORMAT || owner.namespace !== link.namespace) {
      report.skippedRuns++;
      continue;
    }
    const old = await filesBefore(folder, cutoff);
    const needed = old.size > 0 ? await hashesOfRun(link, owner.id) : new Set();
    for (const [file, size] of old) {
      if (needed.has(file) || !(dryRun || (await removeIfBefore(join(folder, file), cutoff)))) continue;
      report.removed++;
      report.bytes += size;
    }
  }
  return report;
}

function readOwner(folder: string, isEmbedded: boolean): Promise<Owner | undefined> {
  return readFile(join(folder, ownerFileOf(isEmbedded)), "utf8")
    .then(JSON.parse)
    .catch(() => undefined);
}

async function filesBefore(folder: string, cutoff: number): Promise<Map<string, number>> {
  const sizes = new Map<string, number>();
  for (const file of await readdir(folder).catch(() => [])) {
    const found = file.endsWith(".json") ? undefined : await stat(join(folder, file)).catch(() => undefined);
    if (found && found.mtimeMs < cutoff) sizes.set(file, found.size);
  }
  return sizes;
}

/** It is moved aside before the last look, so a run that stores it again either shows in that look or writes it anew. */
async function removeIfBefore(path: string, cutoff: number): Promise<boolean> {
  const aside = `${path}.${process.pid}.pruned`;
  const found = await rename(path, aside).then(
    () => stat(aside),
    (error) => (error.code === "ENOENT" ? undefined : Promise.reject(error)),
  );
  if (!found) return false;
  const isOld = found.mtimeMs < cutoff;
  await (isOld ? rm(aside) : rename(aside, path));
  return isOld;
}

/** In every execution under this id that the server still has: segments, resets and earlier runs. It needs no key. */
async function hashesOfRun(link: ServerLink, workflowId: string): Promise<Set<string>> {
  const { namespace, temporal } = link;
  const executions = new Set<string>();
  for await (const page of pagesOfIndex(link, `WorkflowId = ${JSON.stringify(workflowId)}`)) {
    for (const { execution } of page.executions) if (execution?.runId) executions.add(execution.runId);
  }
  // The index lags, so the latest execution and those before it are found without it too.
  const latest = await link.ifKnown(
    () => temporal.workflowService.describeWorkflowExecution({ namespace, execution: { workflowId } }),
    workflowId,
  );
  const latestId = latest?.workflowExecutionInfo?.execution?.runId;
  if (latestId) executions.add(latestId);
  const hashes = new Set<string>();
  for (const runId of executions) {
    const read = (nextPageToken?: Uint8Array) =>
      temporal.workflowService.getWorkflowExecutionHistory({
        namespace,
        execution: { workflowId, runId },
        nextPageToken,
      });
    for await (const { history } of pagesOf(link, read, workflowId)) {
      const { continuedExecutionRunId } = history?.events?.[0]?.workflowExecutionStartedEventAttributes ?? {};
      if (continuedExecutionRunId) executions.add(continuedExecutionRunId);
      const text = Buffer.from(History.encode(history ?? {}).finish()).toString("latin1");
      for (const [, hash] of text.matchAll(/"([\da-f]{64})"/g)) hashes.add(hash as string);
    }
  }
  return hashes;
}
