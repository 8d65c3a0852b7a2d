// Reading a run's history while it is recorded.
import type { Client } from "myelin/client";

/** Oldest first, and as the server holds them: a client's `fetchHistory` would put large values back in. */
export async function segmentsOf(client: Client, workflowId: string) {
  const segments = [];
  for (let runId: string | undefined; segments.length === 0 || runId; ) {
    const events = [];
    let nextPageToken: Uint8Array | undefined;
    do {
      const request = { namespace: "default", execution: { workflowId, runId }, nextPageToken };
      const page = await client.temporal.workflowService.getWorkflowExecutionHistory(request);
      events.push(...page.history.events);
      nextPageToken = page.nextPageToken;
    } while (nextPageToken?.length);
    segments.unshift({ events });
    runId = events[0].workflowExecutionStartedEventAttributes.continuedExecutionRunId;
  }
  return segments;
}

export async function eventsOf(client: Client, id: string) {
  return (await segmentsOf(client, id)).flatMap(({ events }) => events);
}

function inputIn(event): string | undefined {
  if (event.activityTaskCompletedEventAttributes) return "task-end";
  if (event.activityTaskFailedEventAttributes || event.activityTaskTimedOutEventAttributes) return "task-error";
  if (event.timerFiredEventAttributes) return "timer";
  if (event.workflowExecutionCancelRequestedEventAttributes) return "cancel";
  return event.workflowExecutionSignaledEventAttributes?.signalName;
}

/** The kinds of input that each workflow task took, in the order of history. The last list is still pending. */
export async function inputsByTask(client: Client, id: string): Promise<string[][]> {
  const tasks = [[]];
  for (const event of await eventsOf(client, id)) {
    const input = inputIn(event);
    if (input) tasks.at(-1).push(input);
    else if (event.workflowTaskCompletedEventAttributes) tasks.push([]);
  }
  return tasks;
}

/** Its workflow has taken in all that has come. */
export async function isAtRest(client: Client, id: string) {
  return !(await client.temporal.workflow.getHandle(id).describe()).raw.pendingWorkflowTask;
}
