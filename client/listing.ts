// Myelin's runs in Temporal's index. The SDK's own listing fails at the first memo that it cannot open.
import type { RunPhase } from "../src/engine/index.js";
import { optionalTsToMs } from "../temporal/sdk-internals.js";
import type { Search } from "./list-options.js";
import { hasLabels, type Labels } from "./marks/labels.js";
import { describeWorkflow, isMarked } from "./ownership.js";
import { conditionOn, isMatchable, pagesOf, pagesOfIndex, queryText } from "./paging.js";
import type { ServerLink } from "./server-link.js";
import { type Info, idIn, type RunSummary, readableMemosIn, summarize } from "./summary.js";

/** Temporal's names for the ends that a run in each state can have. */
const STATUSES: Record<RunPhase, string[]> = {
  running: [],
  waiting: [],
  completed: ["Completed"],
  failed: ["Failed", "Terminated", "TimedOut"],
  cancelled: ["Canceled", "Terminated"],
};
const ENDED = [...new Set(Object.values(STATUSES).flat())];

const listOf = (texts: readonly string[]): string => `(${texts.map(queryText).join(", ")})`;

/** It does not name the status "Paused", which older servers would refuse. */
export const IS_OPEN = `ExecutionStatus NOT IN ${listOf([...ENDED, "ContinuedAsNew"])}`;
export const IS_NO_EARLIER_SEGMENT = "ExecutionStatus != 'ContinuedAsNew'";

const LARGEST_PAGE = 1000;
/** How many are looked into at a time. */
const BATCH = 50;

interface Scan {
  labels?: Labels;
  /** Of the first page. Few are wanted at first, but if those do not do, it may take many. */
  pageSize?: number;
}

/** The latest execution of each run that the query finds, in batches, in the index's order. */
export async function* findExecutions(
  link: ServerLink,
  query: string,
  { labels, pageSize = LARGEST_PAGE }: Scan = {},
): AsyncGenerator<Info[]> {
  const { namespace, temporal, labelIndex } = link;
  let settled: string | undefined;
  const read = async (nextPageToken?: Uint8Array) => {
    const size = nextPageToken ? LARGEST_PAGE : Math.min(pageSize, LARGEST_PAGE);
    const ask = (query: string) =>
      temporal.workflowService.listWorkflowExecutions({ namespace, query, nextPageToken, pageSize: size });
    if (settled) return ask(settled);
    return labelIndex.ifThere(labels, (indexed) => {
      settled = indexed ? `${labelIndex.conditionFor(indexed)} AND ${query}` : query;
      return ask(settled);
    });
  };
  for await (const { executions } of pagesOf(link, read)) {
    const found: Info[] = [];
    // Other workflows may share the namespace.
    for (const info of executions)
      if (isMarked(info.memo) && (!labels || hasLabels((await readableMemosIn(link, info)).labels, labels)))
        found.push(info);
    // A first page that is only just too large for one batch would cost a second.
    while (found.length > 0)
      yield await latestOf(link, found.splice(0, found.length < 2 * BATCH ? found.length : BATCH));
  }
}

/** A reset, a cron and an id that is started again all leave closed executions under the id of a later one. */
async function latestOf(link: ServerLink, executions: Info[]): Promise<Info[]> {
  const closed = executions.filter(({ closeTime }) => closeTime).map(idIn);
  const matchable = closed.filter(isMatchable);
  const latest = new Map<string, string | null | undefined>();
  const doubtful = new Set(closed.filter((id) => !isMatchable(id)));
  const query = `WorkflowId IN ${listOf(matchable)} AND ${IS_NO_EARLIER_SEGMENT}`;
  for await (const page of matchable.length > 0 ? pagesOfIndex(link, query) : []) {
    for (const info of page.executions) {
      if (latest.has(idIn(info))) doubtful.add(idIn(info));
      latest.set(idIn(info), info.execution?.runId);
    }
  }
  for (const id of doubtful)
    latest.set(id, (await link.ifKnown(() => describeWorkflow(link, id), id))?.workflowExecutionInfo?.execution?.runId);
  return executions.filter((info) => !doubtful.has(idIn(info)) || latest.get(idIn(info)) === info.execution?.runId);
}

/** In the search's order, and narrowed as far as the server can. It cannot tell a run that waits from one that runs. */
export async function* findRuns(link: ServerLink, search: Search): AsyncGenerator<RunSummary> {
  const { name, labels, state, hasInterrupts, startedAfter, startedBefore, from, order, limit } = search;
  const time = (milliseconds: number): string => queryText(new Date(milliseconds).toISOString());
  const scan = (status: string, column: string | undefined): AsyncGenerator<Info[]> => {
    const conditions = [
      status,
      name !== undefined && conditionOn("WorkflowType", name),
      startedAfter !== undefined && `StartTime >= ${time(startedAfter)}`,
      startedBefore !== undefined && `StartTime < ${time(startedBefore)}`,
      from && column && `${column} < ${time(from.time + 1)}`,
    ];
    const pageSize = limit + 1 + (from?.ids.length ?? 0);
    return findExecutions(link, conditions.filter(Boolean).join(" AND "), { labels, pageSize });
  };
  const ends = hasInterrupts ? [] : state ? STATUSES[state] : ENDED;
  const wantsOpen = (!state || STATUSES[state].length === 0) && from?.part !== "ended";
  const endedColumn = order === "newest" ? "StartTime" : from?.part === "ended" ? "CloseTime" : undefined;
  const open = wantsOpen ? scan(IS_OPEN, "StartTime") : [];
  const ended = ends.length > 0 ? scan(`ExecutionStatus IN ${listOf(ends)}`, endedColumn) : [];
  if (order === "newest") return yield* mergeByStart(summaries(link, open), summaries(link, byStart(ended)));
  yield* summaries(link, open);
  yield* summaries(link, ended);
}

async function* summaries(link: ServerLink, batches: AsyncIterable<Info[]> | never[]): AsyncGenerator<RunSummary> {
  for await (const batch of batches) {
    for (const info of batch) {
      const run = await summarize(link, info, await readableMemosIn(link, info));
      if (run) yield run;
    }
  }
}

/**
 * Most indexes cannot sort, and give closed runs by their end. None that is yet to come can have started after the last
 * end that was read, so those that did are in their place.
 */
async function* byStart(batches: AsyncIterable<Info[]> | never[]): AsyncGenerator<Info[]> {
  const startOf = ({ startTime }: Info): number => optionalTsToMs(startTime) ?? 0;
  let held: Info[] = [];
  for await (const batch of batches) {
    const lastEnd = optionalTsToMs(batch.at(-1)?.closeTime) ?? Number.POSITIVE_INFINITY;
    const sorted = [...held, ...batch].sort((a, b) => startOf(b) - startOf(a));
    held = sorted.filter((info) => startOf(info) <= lastEnd);
    yield sorted.filter((info) => startOf(info) > lastEnd);
  }
  yield held;
}

async function* mergeByStart(
  first: AsyncGenerator<RunSummary>,
  second: AsyncGenerator<RunSummary>,
): AsyncGenerator<RunSummary> {
  // One after the other, so that a run which ends in between is in at least one.
  let [a, b] = [await first.next(), await second.next()];
  while (!a.done || !b.done) {
    const takesFirst = b.done || (!a.done && a.value.startedAt >= b.value.startedAt);
    yield takesFirst ? a.value : b.value;
    if (takesFirst) a = await first.next();
    else b = await second.next();
  }
}
