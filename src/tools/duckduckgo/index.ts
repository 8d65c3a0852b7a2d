import { z } from "zod";
import { checkCount, invalidOption, MyelinError, quoteAll } from "../../errors/myelin-error.js";
import { type Duration, formatDuration, timerDelay, toMilliseconds } from "../../options/duration.js";
import { RETRY_KEYS, type RetryOptions } from "../../options/task-options.js";
import { type KnownKeys, onlyKnown, warnOfUnknown } from "../../options/unknown-options.js";
import { inLanguage } from "../../text/language.js";
import { describedBy } from "../built-in.js";
import { checkHttpUrl, reasonOf } from "../http.js";
import { type Tool, tool } from "../tool.js";
import type { SearchResult } from "./page.js";

const TIME_RANGES = ["day", "week", "month", "year"] as const;

/** The options of `duckDuckGo()`. */
export interface DuckDuckGoOptions {
  /** The tool's name. Default "web_search". */
  name?: string;
  /** Replaces the built-in description that the model sees. */
  description?: string;
  /** Where the search form is posted. Default "https://html.duckduckgo.com/html/". */
  baseURL?: string;
  /** The maximum number of results. Only the first page is read, so there may be fewer. Default 10. */
  maxResults?: number;
  /** The region to search in, such as "us-en" or "de-de". Default "wt-wt", which means no region. */
  region?: string;
  /** Limits results to this recent period, unless the model asks for another. Default: no limit. */
  timeRange?: (typeof TIME_RANGES)[number];
  /** Extra HTTP headers for every request. */
  headers?: Record<string, string>;
  /** The time limit for one request. Default 30 s. */
  timeout?: Duration;
  /** The retry policy for temporary failures. Default: the same as for a node. */
  retry?: RetryOptions;
}

const DUCK_DUCK_GO_KEYS: KnownKeys<DuckDuckGoOptions> = {
  name: true,
  description: true,
  baseURL: true,
  maxResults: true,
  region: true,
  timeRange: true,
  headers: true,
  timeout: true,
  retry: RETRY_KEYS,
};

/** DuckDuckGo answers a client that it takes for a robot with 202, which looks like success. */
const BLOCK_STATUSES = [202, 403, 418, 429];
const LONGEST_QUERY = 499;

const input = z.object({
  query: z.string().trim().min(1).max(LONGEST_QUERY).describe("What to search for"),
  time_range: z.enum(TIME_RANGES).optional().describe("Only pages from the past day, week, month or year"),
});

/**
 * Creates an idempotent tool that searches the web, and needs no key. It takes `{ query, time_range? }`, and returns
 * `{ results: [{ title, url, snippet }] }` without adverts. If nothing is found, the list is empty.
 *
 * - Status 202, 403, 418 or 429, or DuckDuckGo's check for robots, fails with `SEARCH_BLOCKED` and is not retried.
 * - A redirect or an unrecognized page fails with `TOOL_FAILED` and is not retried.
 * - A server error, a broken connection or a timeout is retried. It then fails with `TOOL_FAILED` or `TIMEOUT`.
 *
 * @example
 * ```ts
 * const search = duckDuckGo({ maxResults: 5, region: "us-en" });
 * const researcher = chatModelAgent({ name: "researcher", model, tools: [search] });
 * ```
 */
export function duckDuckGo(options: DuckDuckGoOptions = {}): Tool {
  warnOfUnknown("duckDuckGo", options, DUCK_DUCK_GO_KEYS);
  const url = checkHttpUrl(options.baseURL ?? "https://html.duckduckgo.com/html/", "The baseURL of duckDuckGo");
  const maxResults = checkCount(options.maxResults ?? 10, "maxResults");
  const timeoutMs = toMilliseconds(options.timeout ?? "30s", "The timeout of duckDuckGo");
  if (options.timeRange !== undefined && !TIME_RANGES.includes(options.timeRange)) {
    throw invalidOption(`timeRange must be one of ${quoteAll(TIME_RANGES)}, not "${options.timeRange}".`);
  }
  const headers = new Headers(options.headers);
  if (!headers.has("user-agent")) headers.set("user-agent", "Mozilla/5.0 (compatible; Myelin)");

  async function post(body: URLSearchParams, cancel: AbortSignal): Promise<[Response, string]> {
    const deadline = AbortSignal.timeout(timerDelay(timeoutMs));
    try {
      const signal = AbortSignal.any([cancel, deadline]);
      // A redirect can lead to any site, and never leads to results.
      const response = await fetch(url, { method: "POST", headers, body, signal, redirect: "manual" });
      return [response, await response.text()];
    } catch (error) {
      cancel.throwIfAborted();
      const problem = deadline.aborted ? `no answer came within ${formatDuration(timeoutMs)}` : reasonOf(error);
      const message = `The search at ${url.origin} failed: ${problem}.`;
      throw new MyelinError({ code: deadline.aborted ? "TIMEOUT" : "TOOL_FAILED", message, retryable: true });
    }
  }

  const describe = (): string => options.description ?? inLanguage(DESCRIPTION);
  const search = tool({
    name: options.name ?? "web_search",
    description: "",
    input,
    idempotent: true,
    retry: onlyKnown(options.retry, RETRY_KEYS),
    async run({ query, time_range: range = options.timeRange }, { signal }) {
      const form = { q: quoteBangs(query), b: "", kl: options.region ?? "wt-wt", df: range?.[0] ?? "" };
      const results = await resultsIn(...(await post(new URLSearchParams(form), signal)));
      return { results: results.slice(0, maxResults) };
    },
  });
  return describedBy(search, describe);
}

const DESCRIPTION = {
  en: "Searches the web, and gives each result's title, URL and a short extract.",
  zh: "搜索网页，并给出每条结果的标题、网址和简短摘录。",
};

/** A word such as "!important" would redirect to another site's search. */
function quoteBangs(query: string): string {
  return query.replace(/(?<=^|\s)![\p{L}\d]\S*/gu, "'$&'");
}

async function resultsIn({ status, headers }: Response, html: string): Promise<SearchResult[]> {
  // Loaded late: most processes that import Myelin never search.
  const page = (await import("./page.js")).readSearchPage(html);
  const isChallenge = page.type === "challenge" || headers.get("location")?.includes("/anomaly");
  if (isChallenge || BLOCK_STATUSES.includes(status)) {
    // Not retryable: asking again at once prolongs a block.
    const sign = isChallenge ? "it asks for proof of a human" : `status ${status}`;
    const message = `DuckDuckGo blocked or rate-limited this search (${sign}), so nothing is known of its results. Search less often, or later.`;
    throw new MyelinError({ code: "SEARCH_BLOCKED", message });
  }
  if (status !== 200) {
    const message = `DuckDuckGo answered with status ${status} in place of results.`;
    throw new MyelinError({ code: "TOOL_FAILED", message, retryable: status >= 500 || status === 408 });
  }
  if (page.type === "results") return page.results;
  const message =
    "DuckDuckGo sent a page that neither lists results nor says that there are none. It may be a new layout, or a new kind of block.";
  throw new MyelinError({ code: "TOOL_FAILED", message });
}
