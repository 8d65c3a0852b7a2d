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
