// Between two runs of a cron that has continued as new, its id is closed, and another workflow is about to start it again.
import type proto from "@temporalio/proto";
import { CRON_KEY } from "../src/format/index.js";
import { restarterIdOf } from "../temporal/cron-id.js";
import { describeWorkflow } from "./ownership.js";
import type { ServerLink } from "./server-link.js";

const POLL_MS = 100;
/** For a start that the server has been asked for, and has not yet made. */
const PATIENCE_MS = 3000;

export const hasCronMemo = (memo: proto.temporal.api.common.v1.IMemo | null | undefined): boolean =>
  memo?.fields?.[CRON_KEY] !== undefined;

/** Call it once the run has ended. It may have come too late, so end the run once more after it. */
export async function stopCron(link: ServerLink, id: string): Promise<void> {
  const restarter = restarterIdOf(id);
  const describe = (workflowId: string) => link.ifKnown(() => describeWorkflow(link, workflowId), workflowId);
  const { memo, closeTime } = (await describe(restarter))?.workflowExecutionInfo ?? {};
  if (!hasCronMemo(memo) || closeTime) return;
  await link.ifKnown(() => link.temporal.workflow.getHandle(restarter).terminate("Its cron was ended"), restarter);
  if (!(await describe(restarter))?.pendingChildren.length) return;
  const limit = Date.now() + PATIENCE_MS;
  while (Date.now() < limit && (await describe(id))?.workflowExecutionInfo?.closeTime) await link.sleep(POLL_MS);
}
