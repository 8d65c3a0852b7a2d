import { WorkflowExecutionAlreadyStartedError } from "@temporalio/client";
import { MEMO_KEY, type RunMemo } from "../src/format/index.js";
import { runExists } from "./errors.js";
import type { Launch } from "./follow/backend.js";
import type { ServerLink } from "./server-link.js";

export async function startWorkflow(link: ServerLink, launch: Launch & { taskQueue: string }): Promise<void> {
  const { id, name, input, ifExists, taskQueue, runOptions } = launch;
  const args = runOptions ? [input, runOptions] : [input].filter((given) => given !== undefined);
  const memo: RunMemo = {};
  await link.request(async () => {
    try {
      await link.temporal.workflow.start(name, {
        workflowId: id,
        taskQueue,
        args,
        memo: { [MEMO_KEY]: memo },
        workflowIdReusePolicy: "REJECT_DUPLICATE",
      });
    } catch (error) {
      if (!(error instanceof WorkflowExecutionAlreadyStartedError)) throw error;
      if (ifExists !== "attach") throw runExists(id);
    }
  });
}
