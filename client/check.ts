// Would this code strand an open run?
import { requiredCodeOf } from "../src/engine/index.js";
import { hasCode } from "../src/errors/myelin-error.js";
import type { RunState } from "../src/format/index.js";
import type { Runnable } from "../src/runnable/runnable.js";
import { ServedCode } from "../src/runnable/served-code.js";
import type { RunBackend } from "./follow/backend.js";
import { type Replica, readReplica } from "./follow/replica.js";

/** What `client.check` found. */
export interface CheckReport {
  /** How many open runs were checked. */
  checked: number;
  /** The runs that the code cannot continue. `reasons` says what is missing for each. */
  stranded: { id: string; name: string; reasons: string[] }[];
}

export interface OpenRun {
  name: string;
  taskQueue: string;
  backend: RunBackend;
}

const READERS = 16;

/** Of the runs that have one of these runnables' names, or are on this task queue. */
export async function checkRuns(
  runs: AsyncGenerator<OpenRun>,
  runnables: readonly Runnable[],
  ownQueue: string,
): Promise<CheckReport> {
  const served = new ServedCode(runnables);
  const report: CheckReport = { checked: 0, stranded: [] };
  async function read(): Promise<void> {
    for await (const { name, taskQueue, backend } of runs) {
      if (!served.has(name) && taskQueue !== ownQueue) continue;
      const replica = await readToPresent(backend);
      if (!replica || replica.end) continue;
      report.checked++;
      const reasons = replica.state ? missingFor(served, name, replica.state) : missingToStart(served, name);
      if (reasons.length > 0) report.stranded.push({ id: backend.id, name, reasons });
    }
  }
  await Promise.all(Array.from({ length: READERS }, read));
  report.stranded.sort((a, b) => a.id.localeCompare(b.id));
  return report;
}

/** The index lags, so a run may be gone. */
const readToPresent = (backend: RunBackend): Promise<Replica | undefined> =>
  readReplica(backend).catch((error) => (hasCode(error, "UNKNOWN_RUN") ? undefined : Promise.reject(error)));

function missingFor(served: ServedCode, name: string, state: RunState): string[] {
  const found = [...requiredCodeOf(state)].map(({ keys, shape }) => served.find(name, keys, shape));
  return [...new Set(found.flatMap((result) => ("missing" in result ? [result.missing] : [])))];
}

function missingToStart(served: ServedCode, name: string): string[] {
  return served.canStart(name)
    ? []
    : [`No worker has begun it yet, and the code has no current "${name}" to begin it with.`];
}
