import { setTimeout as delay } from "node:timers/promises";
import type { ServerLink } from "./server-link.js";

const POLL_MS = 50;

/** Deletes every segment of a run, and resolves once the server has forgotten its id. */
export async function deleteHistory(link: ServerLink, workflowId: string): Promise<void> {
  const { namespace, temporal } = link;
  const request = <Value>(send: () => Promise<Value>): Promise<Value> => link.request(send, workflowId);
  const ifThere = <Value>(send: () => Promise<Value>): Promise<Value | undefined> => link.ifKnown(send, workflowId);
  const handle = temporal.workflow.getHandle(workflowId);

  // First, or it could continue as new in the meantime.
  await ifThere(() => handle.terminate("Deleted"));
  async function segmentBefore(runId: string): Promise<string | undefined> {
    const page = { namespace, execution: { workflowId, runId }, maximumPageSize: 1 };
    const reply = await ifThere(() => temporal.workflowService.getWorkflowExecutionHistory(page));
    return reply?.history?.events?.[0]?.workflowExecutionStartedEventAttributes?.continuedExecutionRunId ?? undefined;
  }
  const segments: string[] = [];
  let segment: string | undefined = (await request(() => handle.describe())).runId;
  for (; segment; segment = await segmentBefore(segment)) segments.unshift(segment);
  // The oldest first, so that a deletion which is cut short can be made again.
  for (const runId of segments) {
    await ifThere(() =>
      temporal.workflowService.deleteWorkflowExecution({ namespace, workflowExecution: { workflowId, runId } }),
    );
  }
  while (await ifThere(() => handle.describe())) await delay(POLL_MS);
}
