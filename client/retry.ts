// Retries many runs at once, as after an outage.

import { checkCount, checkName, hasCode, invalidOption, isMyelinError } from "../src/errors/myelin-error.js";
import { type ErrorData, SESSION_PREFIX } from "../src/format/index.js";
import type { KnownKeys } from "../src/options/unknown-options.js";
import { sha256 } from "../storage/value-store.js";
import { cancelError } from "./follow/events.js";
import { FILTER_KEYS, type ListOptions, type RunFilter, type RunPage } from "./list-options.js";
import type { Run } from "./run.js";
import { withSuffix } from "./run-id.js";
import type { RunSummary } from "./summary.js";

/**
 * Selects the runs that `client.retry` retries. A run that an operator terminated counts as failed, with the code
 * `TERMINATED`.
 *
 * Sessions are skipped. So is a run that already has a retry, unless that retry was deleted. If two callers retry the
 * same run at once, only one retry starts. Retries made by a release with format version 1 have no `retryOf`, so they
 * are not recognised.
 */
export interface RetryRunsOptions extends RunFilter {
  /** Whether to retry failed or cancelled runs. Default "failed". */
  state?: "failed" | "cancelled";
  /** Only runs that failed in the node with this path, or in a node inside it. */
  node?: string;
  /** Only runs whose error has this code, or this text in its message. */
  error?: string;
  /** The most runs to retry. The runs that ended last go first. Default: all. */
  limit?: number;
  /** The task queue for the retries. Default: that of each original run. */
  taskQueue?: string;
  /** Reports the groups, and starts nothing. */
  dryRun?: boolean;
}

export const RETRY_KEYS: KnownKeys<RetryRunsOptions> = {
  ...FILTER_KEYS,
  node: true,
  error: true,
  limit: true,
  taskQueue: true,
  dryRun: true,
};

/**
 * Runs of one runnable that failed in the same node with the same error. Errors that differ only in numbers and ids
 * count as the same.
 */
export interface RetryGroup {
  /** The name of the runnable. */
  name: string;
  /** The path of the node that failed. It is empty if the runs did not fail in a node. */
  node: string;
  /** The error's code. */
  code?: string;
  /** The error message of the group's first run. */
  message: string;
  /** The failed runs. `retryId` is the id of the retry, and `problem` says why none started. A dry run sets neither. */
  runs: { id: string; retryId?: string; problem?: string }[];
}

/** What `client.retry` found and did. */
export interface RetryReport {
  /** The failed runs by node and error, with the largest group first. */
  groups: RetryGroup[];
  /** How many retries were started. */
  retried: number;
  /** How many runs were skipped because they already have a retry. */
  alreadyRetried: number;
  /** The runs that were skipped because they cannot be read. */
  unreadable: { id: string; problem: string }[];
}

interface Runs {
  listPage(options: ListOptions): Promise<RunPage>;
  getRun(id: string): Run;
}

const PAGE = 1000;
const AT_ONCE = 8;

export async function retryRuns(client: Runs, options: RetryRunsOptions): Promise<RetryReport> {
  const { name, labels, state = "failed", startedAfter, startedBefore, limit, taskQueue, dryRun } = options;
  if (state !== "failed" && state !== "cancelled")
    throw invalidOption(`Only failed and cancelled runs can be retried, not "${state}" ones.`);
  if (limit !== undefined) checkCount(limit, "limit");
  for (const key of ["node", "error", "taskQueue"] as const)
    if (options[key] !== undefined) checkName(options[key], key);
  const found = await listAll(client, { name, labels, state, startedAfter, startedBefore });
  // The fork of a session would be a second session, which its user knows nothing of.
  const ended = found.filter(({ id }) => !id.startsWith(SESSION_PREFIX));
  const due = await withoutRetry(client, ended, { name, labels });
  const report: RetryReport = { groups: [], retried: 0, alreadyRetried: ended.length - due.length, unreadable: [] };

  const groups = new Map<string, RetryGroup>();
  const chosen: [RunSummary, RetryGroup["runs"][number]][] = [];
  for (const batch of inBatches(due)) {
    if (chosen.length === limit) break;
    const statuses = await Promise.all(batch.map(({ id }) => client.getRun(id).status().catch(problemIn)));
    for (const [index, run] of batch.entries()) {
      const status = statuses[index];
      if (typeof status === "string") report.unreadable.push({ id: run.id, problem: status });
      // The index lags, and an operator may have reset it since.
      else if (status?.state === state && chosen.length !== limit) {
        const error = status.error ?? cancelError({});
        if (!isWanted(error, options)) continue;
        const entry = { id: run.id };
        groupFor(groups, run.name, error).runs.push(entry);
        chosen.push([run, entry]);
      }
    }
  }
  for (const batch of dryRun ? [] : inBatches(chosen)) {
    await Promise.all(
      batch.map(async ([run, entry]) => {
        const id = retryIdOf(run);
        try {
          await client.getRun(run.id).fork({ id, taskQueue });
          report.retried++;
          entry.retryId = id;
        } catch (error) {
          if (hasCode(error, "RUN_EXISTS")) report.alreadyRetried++;
          Object.assign(entry, hasCode(error, "RUN_EXISTS") ? { retryId: id } : { problem: problemIn(error) });
        }
      }),
    );
  }
  return { ...report, groups: [...groups.values()].sort((a, b) => b.runs.length - a.runs.length) };
}

async function listAll(client: Runs, filter: RunFilter): Promise<RunSummary[]> {
  const all = new Map<string, RunSummary>();
  let cursor: string | undefined;
  do {
    const page = await client.listPage({ ...filter, limit: PAGE, cursor });
    for (const run of page.runs) all.set(run.id, run);
    cursor = page.next;
  } while (cursor);
  return [...all.values()];
}

/** A second retry would repeat what the first has done, and the first may have been made by hand under any id. */
async function withoutRetry(client: Runs, runs: RunSummary[], filter: RunFilter): Promise<RunSummary[]> {
  const [startedAfter] = runs.map(({ startedAt }) => startedAt).sort();
  if (!startedAfter) return [];
  const latestRetry = new Map<string, string>();
  for (const { retryOf, startedAt } of await listAll(client, { ...filter, startedAfter }))
    if (retryOf && startedAt > (latestRetry.get(retryOf) ?? "")) latestRetry.set(retryOf, startedAt);
  return runs.filter(({ id, startedAt }) => (latestRetry.get(id) ?? "") < startedAt);
}

/** The same for all who retry this failure at once, so that only one of them starts a run. */
function retryIdOf({ id, endedAt }: RunSummary): string {
  const hash = sha256(`${id} ${endedAt}`).slice(0, 12);
  return withSuffix(id.replace(/-retry-[\da-f]{12}$/, ""), `-retry-${hash}`);
}

function isWanted({ path = [], code, message }: ErrorData, { node, error }: RetryRunsOptions): boolean {
  const isThere = node === undefined || `${path.join("/")}/`.startsWith(`${node}/`);
  return isThere && (error === undefined || code === error || message.includes(error));
}

function groupFor(groups: Map<string, RetryGroup>, name: string, { path = [], code, message }: ErrorData): RetryGroup {
  const node = path.join("/");
  // The items of a batch have their numbers in their paths.
  const key = JSON.stringify([
    name,
    node.replace(/\/\d+(?=\/|$)/g, "/#"),
    code,
    message.replace(/[\w-]+/g, (word) => (/\d/.test(word) ? "#" : word)),
  ]);
  const group = groups.get(key) ?? { name, node, code, message, runs: [] };
  groups.set(key, group);
  return group;
}

/** What is wrong with one run must not stop the others. A server that is lost must. */
function problemIn(error: unknown): string {
  if (!isMyelinError(error) || hasCode(error, "SERVER_UNREACHABLE", "CLIENT_CLOSED")) throw error;
  return error.message;
}

function* inBatches<Item>(items: readonly Item[]): Generator<Item[]> {
  for (let start = 0; start < items.length; start += AT_ONCE) yield items.slice(start, start + AT_ONCE);
}
