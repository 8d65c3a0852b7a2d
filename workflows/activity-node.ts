import { type ActivityOptions, scheduleActivity } from "@temporalio/workflow";

/**
 * A node that is one of your own activities, called with the node's input. It gets these options, and none of the
 * node's. A function from `proxyActivities` serves as a node too.
 */
export function activity<Activity extends (input: never) => unknown = (input: unknown) => unknown>(
  name: string,
  options: ActivityOptions,
): (input: Parameters<Activity>[0]) => Promise<Awaited<ReturnType<Activity>>> {
  const run = (input: unknown): Promise<Awaited<ReturnType<Activity>>> => scheduleActivity(name, [input], options);
  return Object.assign(run, { nodeKind: "TemporalActivity" });
}
