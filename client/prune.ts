// Removes the large values that no history refers to. A value is written before history names it, so only those that
// have not been written for a while are candidates.

import { VALUE_FORMAT } from "../src/format/index.js";
import { type Duration, toMilliseconds } from "../src/options/duration.js";
import type { ValueStore } from "../storage/value-store.js";
import { executionsOf, historyTextsOf } from "./executions.js";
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
