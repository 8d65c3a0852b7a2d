// Removes the large values that no history refers to. A value is written before history names it, so only those that
// have not been written for a while are candidates.

import { VALUE_FORMAT } from "../src/format/index.js";
import { type Duration, toMilliseconds } from "../src/options/duration.js";
import type { ValueStore } from "../storage/value-store.js";
import { executionsOf, historyTextsOf } from "./executions.js";
import type { ServerLink } from "./server-link.js";

/**
 * The options of `client.prune`, which works on the data folder and on S3. A `storage` driver cannot be pruned.
 *
 * Pruning keeps the values of runs in other namespaces. A client of the embedded server keeps the values of other
 * servers, and the reverse. On S3, it also keeps all values of a run that stored anything within `olderThan`.
 */
export interface PruneOptions {
  /**
   * Keeps values that are newer than this. It must be longer than any outage of the server or a worker, and at least a
   * minute. Default "1d".
   */
  olderThan?: Duration;
  /** Counts the values, and removes nothing. */
  dryRun?: boolean;
}

/** What `client.prune` removed, or would remove in a dry run. */
export interface PruneReport {
  /** The number of values. */
  removed: number;
  /** Their total size. */
  bytes: number;
  /** How many runs were skipped because they belong to another server or namespace. */
  skippedRuns: number;
}

const SHORTEST_AGE_MS = 60_000;

export async function prune(
  link: ServerLink,
  stores: readonly ValueStore[],
  { olderThan = "1d", dryRun = false }: PruneOptions,
): Promise<PruneReport> {
  const cutoff = Date.now() - toMilliseconds(olderThan, "olderThan", SHORTEST_AGE_MS);
  const report = { removed: 0, bytes: 0, skippedRuns: 0 };
  for (const store of stores) {
    for (const folder of await store.folders()) {
      const [owner, rival] = await Promise.all(
        [link.isEmbedded, !link.isEmbedded].map((kind) => store.readOwner(folder, kind)),
      );
      if (!owner || rival || owner.version > VALUE_FORMAT || owner.namespace !== link.namespace) {
        report.skippedRuns++;
        continue;
      }
      const old = await store.valuesBefore(folder, cutoff);
      const needed = old.size > 0 ? await hashesOfRun(link, owner.id) : new Set();
      for (const [name, size] of old) {
        if (needed.has(name) || !(dryRun || (await store.removeIfBefore(folder, name, cutoff)))) continue;
        report.removed++;
        report.bytes += size;
      }
    }
  }
  return report;
}

/** It needs no key. */
async function hashesOfRun(link: ServerLink, workflowId: string): Promise<Set<string>> {
  const hashes = new Set<string>();
  for await (const text of historyTextsOf(link, await executionsOf(link, workflowId)))
    for (const [, hash] of text.matchAll(/"([\da-f]{64})"/g)) hashes.add(hash as string);
  return hashes;
}
