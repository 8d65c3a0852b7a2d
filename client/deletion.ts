import { hasCode } from "../src/errors/myelin-error.js";
import { sendCancelHint } from "../storage/redis-channel.js";
import { executionsOf } from "./executions.js";
import { ownMemoIn } from "./memos.js";
import { describeRun, describeWorkflow, isMarked } from "./ownership.js";
import type { ServerLink } from "./server-link.js";

const POLL_MS = { first: 50, longest: 1000 };

/** Deletes every execution of Myelin's under this id, and resolves once the server has forgotten them. */
export async function deleteHistory(link: ServerLink, workflowId: string): Promise<void> {
  const { namespace, temporal } = link;
  const ifThere = <Value>(send: () => Promise<Value>): Promise<Value | undefined> => link.ifKnown(send, workflowId);
  const current = await describeRun(link, workflowId, { mustBeSure: true }).catch(async (error) => {
    // Temporal's own tools delete one execution, and may have left the earlier ones.
    const isGone = hasCode(error, "UNKNOWN_RUN") && !(await ifThere(() => describeWorkflow(link, workflowId)));
    if (!isGone || !(await executionsOf(link, workflowId)).some(({ memo }) => isMarked(memo))) throw error;
  });
  const latest = current?.workflowExecutionInfo;
  await ownMemoIn(link, latest);
  // First, or it could continue as new in the meantime.
  if (latest) await ifThere(() => temporal.workflow.getHandle(workflowId).terminate("Deleted"));
  sendCancelHint({ runId: workflowId }, link.redis);
  const own = (await executionsOf(link, workflowId))
    .filter(({ memo, firstRunId }) => isMarked(memo) || (latest && firstRunId === latest.firstRunId))
    .reverse();
  // The latest last, so that a deletion which is cut short can be made again.
  for (const { execution } of own)
    await ifThere(() => temporal.workflowService.deleteWorkflowExecution({ namespace, workflowExecution: execution }));
  for (const { execution } of own) {
    const isThere = () => ifThere(() => describeWorkflow(link, workflowId, execution?.runId ?? undefined));
    for (let wait = POLL_MS.first; await isThere(); wait = Math.min(wait * 1.2, POLL_MS.longest))
      await link.sleep(wait);
  }
}
