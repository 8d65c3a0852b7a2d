// Temporal's cron option starts each run with the arguments of the one before, and continue-as-new drops the option. So
// the later segments of such a run carry its schedule and first arguments, and the last has the cron started again.

import { CancellationScope, type ChildWorkflowOptions, sleep, startChild, workflowInfo } from "@temporalio/workflow";
import { CRON_KEY, type CronMemo, MEMO_KEY, SEGMENT_KEY, SERVERS_ATTRIBUTES } from "../src/format/index.js";
import { restarterIdOf } from "../temporal/cron-id.js";

const RUN_IS_OPEN = "WorkflowExecutionAlreadyStartedError";
/** By then, someone else has started a workflow under the id. */
const MAX_TRIES = 5;

/** A worker of version 1 would take the child for a run. With these options it leaves the child to a newer worker. */
const NEWER_FORK = { origin: { state: { version: 2, root: "0", frames: { 0: {} }, options: {} } } };

const cronMemo = (): CronMemo | undefined => workflowInfo().memo?.[CRON_KEY] as CronMemo | undefined;

/** For the next segment's memo, if this is a run of a cron. */
export function cronOfRun(): CronMemo | undefined {
  const { cronSchedule } = workflowInfo();
  return cronSchedule ? { schedule: cronSchedule } : cronMemo();
}

export const isRestarter = (): boolean => cronMemo()?.restarts !== undefined;

/** A workflow cannot start another under its own id, so it leaves that to a child that outlives it. */
export async function handOverCron(args: unknown[]): Promise<void> {
  const cron = cronMemo();
  if (!cron) return;
  const { workflowId } = workflowInfo();
  await startAlike(
    { workflowId: restarterIdOf(workflowId), args: [undefined, NEWER_FORK, args] },
    { [CRON_KEY]: { ...cron, restarts: workflowId } },
  );
}

/** All that this child does. `args` is its third argument. */
export async function restartCron(args: unknown[]): Promise<void> {
  const { schedule: cronSchedule, restarts: workflowId } = cronMemo() as CronMemo;
  for (let tries = 1; ; tries++) {
    try {
      return await startAlike({ workflowId, cronSchedule, args }, { [MEMO_KEY]: {} });
    } catch (error) {
      if ((error as Error).name !== RUN_IS_OPEN || tries === MAX_TRIES) throw error;
      await sleep(tries * 1000);
    }
  }
}

async function startAlike(options: ChildWorkflowOptions & { args: unknown[] }, ownMemo: object): Promise<void> {
  const { workflowType, memo = {}, typedSearchAttributes, runTimeoutMs, taskTimeoutMs, retryPolicy } = workflowInfo();
  const { [MEMO_KEY]: _run, [SEGMENT_KEY]: _segment, [CRON_KEY]: _cron, ...kept } = memo;
  await CancellationScope.nonCancellable(() =>
    startChild(workflowType, {
      ...options,
      memo: { ...kept, ...ownMemo },
      typedSearchAttributes: typedSearchAttributes.getAll().filter(({ key }) => !SERVERS_ATTRIBUTES.test(key.name)),
      workflowRunTimeout: runTimeoutMs || undefined,
      workflowTaskTimeout: taskTimeoutMs,
      retry: retryPolicy,
      workflowIdReusePolicy: "ALLOW_DUPLICATE",
      parentClosePolicy: "ABANDON",
    }),
  );
}
