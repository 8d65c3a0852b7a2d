// What the page's tests serve.
import { batch, END, graph, START } from "myelin";

export { office } from "../../examples/agents/supervisor.js";
export { shouter } from "../../examples/brains/nesting.js";
export { refund } from "../../examples/refund.js";
export { voyage } from "../../examples/voyage.js";

export const squares = batch("squares", (number: number) => number ** 2, { local: true, maxConcurrency: 100 });

export const broken = graph("broken")
  .addNode("parse", (text: string) => Promise.reject(new Error(`Cannot read ${text}`)), {
    retry: { maximumAttempts: 1 },
  })
  .addEdge(START, "parse")
  .addEdge("parse", END)
  .compile();

/** It stays between two attempts for as long as a test cares to look. */
export const stubborn = graph("stubborn")
  .addNode("refuse", () => Promise.reject(new Error("Not now")), { retry: { initialInterval: "1h" } })
  .addEdge(START, "refuse")
  .addEdge("refuse", END)
  .compile();
