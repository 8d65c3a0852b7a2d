import { mkdtempSync } from "node:fs";
import { join } from "node:path";
import { END, graph, START } from "myelin";
import { inject } from "vitest";

export const quickRetry = { retry: { initialInterval: 1 } };

/** A graph of one node, "work". */
export function single(body, options = {}, name = "single") {
  return graph(name).addNode("work", body, options).addEdge(START, "work").addEdge("work", END).compile();
}

/** A builder with these nodes, each a body or [body, options], and edges written as "start>a a>b b>end". */
export function wire(nodes, edges, name = "wired", options = {}) {
  const builder = graph(name, options).dynamic();
  for (const [key, node] of Object.entries(nodes)) {
    const [body, settings] = Array.isArray(node) ? node : [node];
    if (body === "pass") builder.addPassthrough(key, settings);
    else builder.addNode(key, body, settings);
  }
  for (const edge of edges.split(" ").filter(Boolean)) builder.addEdge(...edge.split(">"));
  return builder;
}

export function gate() {
  let open = (_value?: unknown) => {};
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return { open, opened };
}

export function aborted(signal) {
  return new Promise((resolve) => (signal.aborted ? resolve(true) : signal.addEventListener("abort", resolve)));
}

export async function all(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

/** The run's first event of this type, or that passes this test. */
export async function eventOf(run, wanted) {
  for await (const event of run.events())
    if (typeof wanted === "string" ? event.type === wanted : wanted(event)) return event;
  throw new Error(`The run ended without ${wanted}`);
}

export async function failureOf(promise) {
  const outcome = await promise.then(
    (value) => ({ value }),
    (error) => ({ error }),
  );
  if (!outcome.error) throw new Error(`Expected a failure, and got ${JSON.stringify(outcome.value)}`);
  return outcome.error;
}

export function thrownBy(work) {
  try {
    work();
  } catch (error) {
    return error;
  }
  throw new Error("Expected it to throw");
}

export function fail(message) {
  throw new Error(message);
}

/** The text that a consumer who honours resets is left with. */
export function textIn(events) {
  const byVisit = new Map();
  for (const { type, visit, text } of events) {
    if (type === "chunk-reset") byVisit.delete(visit);
    if (type === "text-delta") byVisit.set(visit, (byVisit.get(visit) ?? "") + text);
  }
  return [...byVisit.values()].join("|");
}

export function scratchFolder() {
  return mkdtempSync(join(inject("scratch"), "case-"));
}

const isTimeout = (error) => error?.code === "TIMEOUT" || (error?.cause !== undefined && isTimeout(error.cause));

/**
 * For tests of a time limit, which on a busy machine can pass before the work that is meant to exceed it has begun.
 * A round that gives nothing or throws TIMEOUT has shown nothing, and is played again with a longer limit.
 */
export async function withShortLimit(round) {
  for (const limit of [500, 2000, 8000]) {
    const outcome = await round(limit).catch((error) => (isTimeout(error) ? undefined : Promise.reject(error)));
    if (outcome) return outcome;
  }
  return (await round(20_000)) || fail("No limit was long enough for the work to begin.");
}
