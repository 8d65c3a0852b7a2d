// Reads a page of DuckDuckGo's search for browsers without JavaScript.
import { DomUtils, parseDocument } from "htmlparser2";

export interface SearchResult {
  title: string;
  url: string;
  snippet: string;
}

export type SearchPage = { type: "results"; results: SearchResult[] } | { type: "challenge" } | { type: "unknown" };

type Element = ReturnType<typeof DomUtils.findAll>[number];

/** Goes by markup alone: any wording, such as "captcha" or "no results", can also stand in a snippet. */
export function readSearchPage(html: string): SearchPage {
  const elements = DomUtils.findAll(() => true, parseDocument(html).children);
  if (elements.some(isChallenge)) return { type: "challenge" };

  const byUrl = new Map<string, SearchResult>();
  for (const element of elements) {
    const result = hasClass(element, "result") && !hasClass(element, "result--ad") && readResult(element);
    if (result && !byUrl.has(result.url)) byUrl.set(result.url, result);
  }
  const saysEmpty = elements.some((element) => hasClass(element, "no-results", "result--no-result"));
  return byUrl.size > 0 || saysEmpty ? { type: "results", results: [...byUrl.values()] } : { type: "unknown" };
}

function isChallenge({ name, attribs: { id, action = "", class: classes = "" } }: Element): boolean {
  return id === "challenge-form" || classes.includes("anomaly-modal") || (name === "form" && /\/anomaly/.test(action));
}

function hasClass({ attribs }: Element, ...names: string[]): boolean {
  return (attribs.class ?? "").split(/\s+/).some((name) => names.includes(name));
}

function readResult({ children }: Element): SearchResult | undefined {
  const find = (name: string): Element | null => DomUtils.findOne((element) => hasClass(element, name), children);
  const link = find("result__a");
  const url = link && destinationOf(link.attribs.href ?? "");
  return url ? { title: textOf(link), url, snippet: textOf(find("result__snippet")) } : undefined;
}

function textOf(element: Element | null): string {
  return element ? DomUtils.textContent(element).replace(/\s+/g, " ").trim() : "";
}

const HOME = "https://duckduckgo.com";

/** Unwraps the redirect `/l/?uddg=…`. Gives nothing for an advert, which leads through `/y.js`. */
function destinationOf(href: string): string | undefined {
  if (!href || !URL.canParse(href, HOME)) return undefined;
  const url = new URL(href, HOME);
  const isOwn = /(^|\.)duckduckgo\.com$/.test(url.hostname);
  if (isOwn && url.pathname === "/l/") return destinationOf(url.searchParams.get("uddg") ?? "");
  return /^https?:$/.test(url.protocol) && !(isOwn && url.pathname === "/y.js") ? url.href : undefined;
}
