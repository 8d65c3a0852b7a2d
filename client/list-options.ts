// What a list of runs can be asked for, on a server or in memory.
import { RUN_PHASES, type RunPhase } from "../src/engine/index.js";
import { checkCount, checkName, invalidOption, quoteAll } from "../src/errors/myelin-error.js";
import type { KnownKeys } from "../src/options/unknown-options.js";
import { checkLabels, hasLabels, type Labels } from "./marks/labels.js";
import type { RunSummary } from "./summary.js";

/** Selects runs for `client.list` and `client.retry`. A run must match every filter that you give. */
export interface RunFilter {
  /** The name of the runnable. */
  name?: string;
  /** A run must have all of these labels. */
  labels?: Labels;
  /** "running", "waiting", "completed", "failed" or "cancelled". */
  state?: RunPhase;
  /** Only runs that started at or after this time. It is a `Date`, or text in ISO 8601. */
  startedAfter?: Date | string;
  /** Only runs that started before this time. It is a `Date`, or text in ISO 8601. */
  startedBefore?: Date | string;
}

/** The filters, order and paging of `client.list` and `client.listPage`. */
export interface ListOptions extends RunFilter {
  /** Only runs with an open interrupt. */
  hasInterrupts?: true;
  /**
   * Words to look for, in any case. Each word must appear in the run's name, id or title, or in a label written as
   * `key=value`.
   */
  search?: string;
  /** Your own test, applied after the other filters. The list keeps reading until its page is full. */
  where?: (run: RunSummary) => boolean | Promise<boolean>;
  /** The most runs in a page. Default 100. */
  limit?: number;
  /**
   * "open-first", the default, lists open runs by their start and then ended runs by their end. "newest" lists all runs
   * by their start. In both, the latest comes first.
   */
  order?: "open-first" | "newest";
  /** The `next` of the previous page. Pass the same filters and order with it. */
  cursor?: string;
}

/** One page of runs, as `client.listPage` returns it. */
export interface RunPage {
  runs: RunSummary[];
  /** The `cursor` for the next page, if there is one. */
  next?: string;
}

export const FILTER_KEYS: KnownKeys<RunFilter> = {
  name: true,
  labels: true,
  state: true,
  startedAfter: true,
  startedBefore: true,
};

export const LIST_KEYS: KnownKeys<ListOptions> = {
  ...FILTER_KEYS,
  hasInterrupts: true,
  search: true,
  where: true,
  limit: true,
  order: true,
  cursor: true,
};

export const ORDERS = ["open-first", "newest"] as const;

/** Where a run stands in a list: the parts come in this order, and within each the latest time first. */
export interface Rank {
  part: "open" | "ended" | "all";
  time: number;
}

/** A place in a list. It is a time and not a count, so runs that start or are deleted meanwhile shift nothing. */
export interface Bookmark extends Rank {
  /** The runs of that very millisecond that have been given. */
  ids: string[];
}

export interface Search extends Omit<ListOptions, "startedAfter" | "startedBefore" | "cursor" | "search"> {
  limit: number;
  /** In lower case. */
  words?: string[];
  startedAfter?: number;
  startedBefore?: number;
  from?: Bookmark;
}

export function checkSearch(options: ListOptions): Search {
  const { name, state, hasInterrupts, search = "", where, limit = 100, order = "open-first", cursor } = options;
  if (name !== undefined) checkName(name, "name");
  if (typeof search !== "string") throw invalidOption("search must be text.");
  if (state !== undefined && !RUN_PHASES.includes(state))
    throw invalidOption(`state must be one of ${quoteAll(RUN_PHASES)}, not "${state}".`);
  if (!ORDERS.includes(order)) throw invalidOption(`order must be one of ${quoteAll(ORDERS)}, not "${order}".`);
  return {
    name,
    state,
    hasInterrupts,
    words: folded(search).match(/\S+/g) ?? undefined,
    where,
    order,
    limit: checkCount(limit, "limit"),
    labels: checkLabels(options.labels),
    startedAfter: timeIn(options.startedAfter, "startedAfter"),
    startedBefore: timeIn(options.startedBefore, "startedBefore"),
    from: cursor === undefined ? undefined : bookmarkIn(cursor, order),
  };
}

/** A server's index takes no time outside these years. */
const TIMES = { first: 0, last: Date.UTC(2200, 0) };

function timeIn(given: Date | string | undefined, label: string): number | undefined {
  if (given === undefined) return undefined;
  const isTime = given instanceof Date || (typeof given === "string" && /^\d{4}-\d\d-\d\d(T|$)/.test(given));
  const time = isTime ? new Date(given).getTime() : Number.NaN;
  // A Date takes the 31st of February for a day in March.
  const day = typeof given === "string" && given.slice(0, 10);
  if (!Number.isNaN(time) && (!day || new Date(day).toISOString().startsWith(day)))
    return Math.min(Math.max(time, TIMES.first), TIMES.last);
  throw invalidOption(`${label} must be a date or a time in ISO 8601, such as 2027-01-04T09:00:00Z, not "${given}".`);
}

function bookmarkIn(cursor: string, order: ListOptions["order"]): Bookmark {
  try {
    const [part, time, ...ids] = JSON.parse(Buffer.from(cursor, "base64url").toString());
    const parts = order === "newest" ? ["all"] : ["open", "ended"];
    if (parts.includes(part) && Number.isInteger(time) && time >= TIMES.first && time <= TIMES.last)
      return { part, time, ids };
  } catch {
    // It is refused below.
  }
  throw invalidOption(`"${cursor}" is not a cursor of a list in this order. Pass the one that the page before gave.`);
}

export function rankOf({ startedAt, endedAt }: RunSummary, { order }: Search): Rank {
  if (order === "newest") return { part: "all", time: Date.parse(startedAt) };
  return { part: endedAt ? "ended" : "open", time: Date.parse(endedAt ?? startedAt) };
}

export const compareRanks = (a: Rank, b: Rank): number =>
  Number(a.part === "ended") - Number(b.part === "ended") || b.time - a.time;

const folded = (text: string): string => text.normalize("NFC").toLowerCase();

function hasWords({ name, id, title = "", labels = {} }: RunSummary, words: readonly string[]): boolean {
  const text = folded([name, id, title, ...Object.entries(labels).map((label) => label.join("="))].join("\n"));
  return words.every((word) => text.includes(word));
}

function fits(run: RunSummary, search: Search): boolean {
  const {
    name = run.name,
    state = run.state,
    startedAfter = 0,
    startedBefore = Number.POSITIVE_INFINITY,
    from,
  } = search;
  const start = Date.parse(run.startedAt);
  const lead = from ? compareRanks(rankOf(run, search), from) : 1;
  return (
    run.name === name &&
    run.state === state &&
    hasLabels(run.labels, search.labels) &&
    (!search.words || hasWords(run, search.words)) &&
    (!search.hasInterrupts || run.interruptCount > 0) &&
    start >= startedAfter &&
    start < startedBefore &&
    (lead > 0 || (lead === 0 && !from?.ids.includes(run.id)))
  );
}

/** Of runs that come in the search's order. */
export async function pageOf(candidates: AsyncIterable<RunSummary> | RunSummary[], search: Search): Promise<RunPage> {
  const runs = new Map<string, RunSummary>();
  for await (const run of candidates) {
    if (!fits(run, search) || runs.has(run.id) || (search.where && !(await search.where(run)))) continue;
    if (runs.size === search.limit) return { runs: [...runs.values()], next: cursorAfter([...runs.values()], search) };
    runs.set(run.id, run);
  }
  return { runs: [...runs.values()] };
}

function cursorAfter(runs: readonly RunSummary[], search: Search): string {
  const last = rankOf(runs.at(-1) as RunSummary, search);
  const earlier = search.from && compareRanks(search.from, last) === 0 ? search.from.ids : [];
  const ties = runs.filter((run) => compareRanks(rankOf(run, search), last) === 0).map(({ id }) => id);
  return Buffer.from(JSON.stringify([last.part, last.time, ...earlier, ...ties])).toString("base64url");
}
