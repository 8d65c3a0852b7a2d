import { hasCode, MyelinError } from "../src/errors/myelin-error.js";
import { sendCancelHint } from "../storage/redis-channel.js";
import { missingS3Driver } from "../storage/s3-store.js";
import type { Stores } from "../storage/stores.js";
import { folderNameOf } from "../storage/value-store.js";
import { restarterIdOf } from "../temporal/cron-id.js";
import { hasCronMemo, stopCron } from "./cron.js";
import { executionsOf, historyTextsOf } from "./executions.js";
import { ownMemoIn } from "./memos.js";
import { describeRun, describeWorkflow, isMarked } from "./ownership.js";
import type { ServerLink } from "./server-link.js";
import { type Info, idIn } from "./summary.js";

const POLL_MS = { first: 50, longest: 1000 };

/** Deletes every execution of Myelin's under this id with its values, and resolves once the server has forgotten them. */
export async function deleteRun(link: ServerLink, stores: Stores, id: string): Promise<void> {
  const { namespace, temporal } = link;
  const latest = await latestOwn(link, id);
  const findOwn = async (): Promise<Info[]> =>
    (await executionsOf(link, id)).filter(
      ({ memo, firstRunId }) => isMarked(memo) || (latest && firstRunId === latest.firstRunId),
    );
  if (stores.drivers.includes(missingS3Driver)) await refuseIfOnS3(link, await findOwn());

  // First, or it could continue as new or store more in the meantime.
  const terminate = () => link.ifKnown(() => temporal.workflow.getHandle(id).terminate("Deleted"), id);
  if (latest) await terminate();
  if (hasCronMemo(latest?.memo)) await stopCron(link, id).then(terminate);
  sendCancelHint({ runId: id }, link.redis);
  const own = await findOwn();
  // They hold the run's input.
  const restarters = (await executionsOf(link, restarterIdOf(id))).filter(({ memo }) => hasCronMemo(memo));
  // The latest execution goes last of all, so that a deletion which is cut short can be made again.
  const all = [...own, ...restarters].reverse();
  for (const store of stores.managed)
    for (const owner of new Set(all.map(idIn))) await store.removeFolder(folderNameOf(namespace, owner));
  for (const { execution } of all)
    await link.ifKnown(
      () => temporal.workflowService.deleteWorkflowExecution({ namespace, workflowExecution: execution }),
      id,
    );
  for (const info of all) {
    const isThere = () =>
      link.ifKnown(() => describeWorkflow(link, idIn(info), info.execution?.runId ?? undefined), id);
    for (let wait = POLL_MS.first; await isThere(); wait = Math.min(wait * 1.2, POLL_MS.longest))
      await link.sleep(wait);
  }
}

/** Rejects unless this client may delete the run. Gives nothing if only earlier executions are left. */
async function latestOwn(link: ServerLink, id: string): Promise<Info | undefined> {
  const current = await describeRun(link, id, { mustBeSure: true }).catch(async (error) => {
    // Temporal's own tools delete one execution at a time.
    const isGone = hasCode(error, "UNKNOWN_RUN") && !(await link.ifKnown(() => describeWorkflow(link, id), id));
    if (!isGone || !(await executionsOf(link, id)).some(({ memo }) => isMarked(memo))) throw error;
  });
  await ownMemoIn(link, current?.workflowExecutionInfo);
  return current?.workflowExecutionInfo ?? undefined;
}

async function refuseIfOnS3(link: ServerLink, executions: readonly Info[]): Promise<void> {
  for await (const text of historyTextsOf(link, executions)) {
    if (!text.includes(`"driverName":"${missingS3Driver.name}"`)) continue;
    const message =
      "The run has large values on S3, and MYELIN_STORE_URL is not set. Set it, so that they are deleted too.";
    throw new MyelinError({ code: "STORAGE_FAILED", message });
  }
}
