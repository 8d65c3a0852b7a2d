// A server as a platform team would set one up, and what its operators do to it.
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { promisify } from "node:util";
import { expect } from "vitest";
import { freePort } from "./redis.ts";

/** It has no search attribute for labels. */
export async function startCluster(settings) {
  const port = await freePort();
  const flags = Object.entries(settings).flatMap(([name, value]) => [
    "--dynamic-config-value",
    `${name}=${JSON.stringify(value)}`,
  ]);
  const args = [
    "server",
    "start-dev",
    "--headless",
    "--log-level",
    "error",
    "--ip",
    "127.0.0.1",
    "--port",
    String(port),
    ...flags,
  ];
  const child = spawn(process.env.TEMPORAL_CLI_PATH, args, { stdio: ["ignore", "pipe", "ignore"] });
  const exited = once(child, "exit");
  await Promise.race([once(child.stdout, "data"), exited]);
  child.stdout.resume();
  return { address: `127.0.0.1:${port}`, stop: () => child.kill("SIGKILL") && exited };
}

/** Temporal's own command, on the client's server. */
export const operate = ({ address }, ...args) =>
  promisify(execFile)(process.env.TEMPORAL_CLI_PATH, [...args, "--address", address]);

/** To the last workflow task that passes the test, which is given the events before it. Later signals are dropped. */
export async function reset(client, id, isWanted = (_before) => true) {
  const { events } = await client.temporal.workflow.getHandle(id).fetchHistory();
  const { eventId } = events.findLast(
    (event, index) => event.workflowTaskCompletedEventAttributes && isWanted(events.slice(0, index)),
  );
  await operate(
    client,
    "workflow",
    "reset",
    "-w",
    id,
    "--event-id",
    String(eventId),
    "--reapply-exclude",
    "All",
    "--reason",
    "test",
  );
}

/** As the index has them. */
export async function executionsOf(client, id) {
  const query = `WorkflowId = '${id}'`;
  return (await client.temporal.workflowService.listWorkflowExecutions({ namespace: "default", query })).executions;
}

/** As retention does. */
export async function expire(client, workflowId, runId) {
  const { workflow, workflowService } = client.temporal;
  await workflowService.deleteWorkflowExecution({ namespace: "default", workflowExecution: { workflowId, runId } });
  await expect
    .poll(() =>
      workflow
        .getHandle(workflowId, runId)
        .describe()
        .then(Boolean, () => false),
    )
    .toBe(false);
}
