import { WorkflowExecutionAlreadyStartedError } from "@temporalio/client";
import { hasCode } from "../src/errors/myelin-error.js";
import { MEMO_KEY, type RunMemo } from "../src/format/index.js";
import { idTaken, runExists } from "./errors.js";
import type { Launch } from "./follow/backend.js";
import { describeRun, describeWorkflow, typeOf } from "./ownership.js";
import type { ServerLink } from "./server-link.js";

export async function startWorkflow(link: ServerLink, launch: Launch & { taskQueue: string }): Promise<void> {
  const { id, name, input, ifExists, taskQueue, runOptions } = launch;
  const args = runOptions ? [input, runOptions] : [input].filter((given) => given !== undefined);
  const memo: RunMemo = {};
  const options = {
    workflowId: id,
    taskQueue,
    args,
    memo: { [MEMO_KEY]: memo },
    workflowIdReusePolicy: "REJECT_DUPLICATE",
  } as const;
  const isNew = await link.request(() =>
    link.temporal.workflow.start(name, options).then(
      () => true,
      (error) => (error instanceof WorkflowExecutionAlreadyStartedError ? false : Promise.reject(error)),
    ),
  );
  if (isNew) link.justStarted.set(id, true);
  else if (ifExists !== "attach") throw runExists(id);
  else {
    await describeRun(link, id, { name }).catch(async (error) => {
      throw hasCode(error, "UNKNOWN_RUN") ? idTaken(id, typeOf(await describeWorkflow(link, id)), name) : error;
    });
  }
}
