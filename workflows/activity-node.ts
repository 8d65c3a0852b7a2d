import { type ActivityOptions, scheduleActivity } from "@temporalio/workflow";

/**
 * Makes a node from one of your own Temporal activities, for a graph that runs with `invoke`. The activity receives the
 * node's input. It uses these options, not the node's. A function from `proxyActivities` works as a node too.
 *
 * @example
 * ```ts
 * const quote = activity<typeof priceOf>("priceOf", { startToCloseTimeout: "1m" });
 * const flow = graph("pricing").addNode("quote", quote).addEdge(START, "quote").addEdge("quote", END).compile();
 * ```
 */
export function activity<Activity extends (input: never) => unknown = (input: unknown) => unknown>(
  name: string,
  options: ActivityOptions,
): (input: Parameters<Activity>[0]) => Promise<Awaited<ReturnType<Activity>>> {
  const run = (input: unknown): Promise<Awaited<ReturnType<Activity>>> => scheduleActivity(name, [input], options);
  return Object.assign(run, { nodeKind: "TemporalActivity" });
}
