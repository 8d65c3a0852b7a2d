import { duckDuckGo, safeTools, toolsNode } from "myelin";
import { expect, test } from "vitest";
import { inProcess } from "../support/engines.ts";
import { failureOf, quickRetry, thrownBy } from "../support/helpers.ts";
import { asking, contents, loopback, runAlone } from "../support/tools.ts";

const wrapped = (url) => `//duckduckgo.com/l/?uddg=${encodeURIComponent(url)}&amp;rut=0f`;
const entry = (href, title, snippet, kind = "web-result") => `
  <div class="result results_links ${kind} "><div class="result__body">
    <h2 class="result__title"><a class="result__a" href="${href}">${title}</a></h2>
    ${snippet ? `<a class="result__snippet" href="${href}">${snippet}</a>` : ""}
  </div></div>`;
const listing = (...entries) => `<!DOCTYPE html><body><div id="links" class="results">${entries.join("")}</div>`;
const FERRY = listing(entry("https://ferry.example/", "Ferry", "Daily"));
const page =
  (html, status = 200, headers = {}) =>
  (response) =>
    response.writeHead(status, { "content-type": "text/html; charset=UTF-8", ...headers }).end(html);

/** Gives these replies in order, and then the last one for ever. */
async function searchOn(replies, options = {}) {
  const server = await loopback((response) => (replies[server.requests.length - 1] ?? replies.at(-1))(response));
  const search = duckDuckGo({ baseURL: `${server.url}/html/`, ...quickRetry, ...options });
  const node = toolsNode({ tools: [search] });
  const runner = await inProcess(node);
  const ask = async (input = { query: "ferry" }) =>
    JSON.parse((await runner.invoke(node, asking(["web_search", input])))[0].content);
  return { ...server, search, ask };
}

test("results come unwrapped and as plain text, without adverts, repeats or links that are not to the web", async () => {
  const html = listing(
    entry("https://shop.example/", "Marked advert", "Buy", "result--ad"),
    entry(wrapped("https://duckduckgo.com/y.js?ad_domain=shop.example"), "Unmarked advert", "Buy"),
    entry(
      wrapped("https://a.example/?q=1&r=%20"),
      "<b>Fähre</b> &amp; bus",
      "Leaves\n  at <b>noon</b>, it&#x27;s said",
    ),
    entry("https://b.example/bare", "No snippet"),
    entry("https://b.example/bare", "Again", "Repeat"),
    entry("javascript:void(0)", "Script", "No"),
    entry("https://c.example/", "No results", "On the captcha, the anomaly-modal and the challenge-form"),
    entry("https://d.example/", "One too many", "Cut"),
  );
  expect(await (await searchOn([page(html)], { maxResults: 3 })).ask()).toEqual({
    results: [
      { title: "Fähre & bus", url: "https://a.example/?q=1&r=%20", snippet: "Leaves at noon, it's said" },
      { title: "No snippet", url: "https://b.example/bare", snippet: "" },
      { title: "No results", url: "https://c.example/", snippet: expect.stringContaining("captcha") },
    ],
  });
});

test("the form carries the query, the region and the time range, and a bang cannot redirect it", async () => {
  const { ask, requests } = await searchOn([page(FERRY)], { region: "de-de", timeRange: "year" });
  await ask({ query: " css !important a != b & 渡轮 " });
  await ask({ query: "ferry", time_range: "week" });
  expect(requests[0]).toMatchObject({ method: "POST", url: "/html/" });
  expect(requests.map(({ body }) => Object.fromEntries(new URLSearchParams(body)))).toEqual([
    { q: "css '!important' a != b & 渡轮", b: "", kl: "de-de", df: "y" },
    { q: "ferry", b: "", kl: "de-de", df: "w" },
  ]);
  for (const query of ["  ", "x".repeat(500)]) {
    expect((await failureOf(ask({ query }))).code).toBe("INVALID_TOOL_ARGUMENTS");
  }
});

test("there are no results only if the page says so", async () => {
  const empty = listing('<div class="result result--no-result"><span class="no-results">Nothing</span></div>');
  expect(await (await searchOn([page(empty)])).ask()).toEqual({ results: [] });
  const advertOnly = listing(entry("https://shop.example/", "Advert", "Buy", "result--ad"));
  for (const html of ["", "{}", listing(), advertOnly, FERRY.replaceAll("result__a", "headline")]) {
    expect((await failureOf((await searchOn([page(html)])).ask())).message).toContain("neither lists results nor");
  }
});

test.each([
  ["202", page(listing(), 202)],
  ["403", page("", 403)],
  ["418", page("", 418)],
  ["429", page("", 429)],
  ["a challenge form", page('<form id="challenge-form"></form><div class="no-results"></div>')],
  ["the anomaly dialog", page('<div class="anomaly-modal__title">Are you a person?</div>')],
  ["a redirect to the anomaly page", page("", 302, { location: "/anomaly.js" })],
])("%s is a block, and is not asked again", async (_sign, reply) => {
  const { search, ask, requests } = await searchOn([reply]);
  const error = await failureOf(ask());
  expect([error.code, error.cause?.code]).toContain("SEARCH_BLOCKED");
  expect(requests).toHaveLength(1);
  const safe = toolsNode({ tools: [search], middleware: [safeTools()] });
  expect(contents(await (await inProcess(safe)).invoke(safe, asking(["web_search", { query: "x" }])))).toEqual([
    expect.stringContaining("[tool error] DuckDuckGo blocked"),
  ]);
});

test("an outage is retried, and a redirect is not followed", async () => {
  const flaky = await searchOn([page("", 503), (response) => response.destroy(), page(FERRY)]);
  expect((await flaky.ask()).results).toHaveLength(1);
  const moved = await searchOn([page("", 303, { location: "/elsewhere" })]);
  expect((await failureOf(moved.ask())).message).toContain("status 303");
  expect(moved.requests).toHaveLength(1);
});

test("a silent server times out, a cancel ends the request, and a dead server is named", async () => {
  const { search: impatient } = await searchOn([() => {}], { timeout: 500 });
  expect(await failureOf(runAlone(impatient, { query: "x" }))).toMatchObject({ code: "TIMEOUT", retryable: true });
  const { search, stop, url, requests } = await searchOn([() => {}], { timeout: "10m" });
  const cancel = new AbortController();
  const searching = failureOf(runAlone(search, { query: "x" }, cancel.signal));
  await expect.poll(() => requests.length).toBe(1);
  cancel.abort(new Error("enough"));
  expect((await searching).message).toBe("enough");
  await stop();
  expect((await failureOf(runAlone(search, { query: "x" }))).message).toContain(`The search at ${url} failed`);
});

test("bad options are refused by name", () => {
  for (const [name, value] of Object.entries({ baseURL: "ftp://x", maxResults: 0, timeRange: "d", timeout: "soon" })) {
    expect(thrownBy(() => duckDuckGo({ baseURL: "http://127.0.0.1:1", [name]: value })).message).toContain(name);
  }
});
