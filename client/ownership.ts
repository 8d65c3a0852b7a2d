// Other teams' workflows may share the namespace, so whatever is given an id first makes sure that it names a run.
import { setTimeout as delay } from "node:timers/promises";
import proto from "@temporalio/proto";
import { MyelinError } from "../src/errors/myelin-error.js";
import { MEMO_KEY, NEWER_RUN, SEALED_WITH, START_ACTIVITY } from "../src/format/index.js";
import { localActivityMarkerIn } from "../temporal/sdk-internals.js";
import { otherRunnable } from "./errors.js";
import type { ServerLink } from "./server-link.js";

export type Description = proto.temporal.api.workflowservice.v1.DescribeWorkflowExecutionResponse;

/** For the first step of a workflow, which tells whose it is. */
const PATIENCE_MS = 3000;
const PATIENCE_WITH_WORKER_MS = 15_000;
const POLL_MS = 100;

/** Our client marks a run with a memo as it starts it. A run that was started otherwise marks itself in its first step. */
export const isMarked = (memo: proto.temporal.api.common.v1.IMemo | null | undefined): boolean =>
  memo?.fields?.[MEMO_KEY] !== undefined;

export const typeOf = ({ workflowExecutionInfo }: Description): string => workflowExecutionInfo?.type?.name ?? "";

export const isPaused = ({ workflowExecutionInfo }: Description): boolean =>
  workflowExecutionInfo?.status ===
  proto.temporal.api.enums.v1.WorkflowExecutionStatus.WORKFLOW_EXECUTION_STATUS_PAUSED;

/** Whoever's it is. It decodes nothing, since another team may have a codec of its own. */
export function describeWorkflow(link: ServerLink, workflowId: string, runId?: string): Promise<Description> {
  const { temporal, namespace } = link;
  return link.request(
    () => temporal.workflowService.describeWorkflowExecution({ namespace, execution: { workflowId, runId } }),
    workflowId,
  );
}

export interface Expectation {
  /** The runnable that it must be a run of. */
  name?: string;
  /** For what cannot be taken back. Otherwise a workflow that no worker has begun passes, if it is on the client's queue. */
  mustBeSure?: boolean;
}

/** Rejects with `UNKNOWN_RUN` unless the workflow is a run of Myelin's. */
export async function describeRun(link: ServerLink, id: string, expected: Expectation = {}): Promise<Description> {
  for (const start = Date.now(); ; await delay(POLL_MS)) {
    const description = await describeWorkflow(link, id);
    const [type, queue] = [typeOf(description), description.executionConfig?.taskQueue?.name];
    const kind = isMarked(description.workflowExecutionInfo?.memo) ? "run" : await judgeUnmarked(link, id, description);
    const refuse = (why: string): MyelinError =>
      new MyelinError({
        code: "UNKNOWN_RUN",
        message: `There is no run "${id}". A workflow "${type}" has that id, ${why}.`,
      });
    if (kind === "foreign") throw refuse("and it is not Myelin's");
    if (type !== (expected.name ?? type)) throw otherRunnable(id, type, expected.name as string);
    if (kind === "run" || (!expected.mustBeSure && queue === link.taskQueue)) return description;
    const waited = Date.now() - start;
    if (waited > PATIENCE_MS && (waited > PATIENCE_WITH_WORKER_MS || !(await isPolled(link, queue))))
      throw refuse(`but Myelin did not start it, and no worker on "${queue}" has begun it`);
  }
}

async function isPolled(link: ServerLink, name: string | null | undefined): Promise<boolean> {
  const { temporal, namespace } = link;
  const { pollers } = await link.request(() =>
    temporal.workflowService.describeTaskQueue({ namespace, taskQueue: { name } }),
  );
  return pollers.length > 0;
}

async function judgeUnmarked(
  link: ServerLink,
  workflowId: string,
  { workflowExecutionInfo, pendingWorkflowTask }: Description,
): Promise<"run" | "foreign" | "unbegun"> {
  const { temporal, namespace } = link;
  const request = { namespace, execution: workflowExecutionInfo?.execution, maximumPageSize: 100 };
  const { history } = await link.request(
    () => temporal.workflowService.getWorkflowExecutionHistory(request),
    workflowId,
  );
  const events = history?.events ?? [];
  const failures = events.map((event) => event.workflowTaskFailedEventAttributes?.failure?.message ?? "");
  if (failures.some((message) => message.includes(NEWER_RUN) || message.includes(SEALED_WITH))) return "run";
  // Our first command is always this one. If the input is refused, no memo follows it.
  const firstTask = events.findIndex((event) => event.workflowTaskCompletedEventAttributes);
  const command = events.slice(firstTask).find((event) => !isRoutine(event));
  if (firstTask < 0) return workflowExecutionInfo?.closeTime ? "foreign" : "unbegun";
  if (!command) return pendingWorkflowTask ? "unbegun" : "foreign";
  const marker = localActivityMarkerIn(command);
  const hasNoMemoYet = pendingWorkflowTask || marker?.failure;
  return marker?.activityType === START_ACTIVITY && hasNoMemoYet ? "run" : "foreign";
}

/** What a history can hold while its first local activity runs. */
const isRoutine = (event: proto.temporal.api.history.v1.IHistoryEvent): boolean =>
  Boolean(
    event.workflowTaskScheduledEventAttributes ??
      event.workflowTaskStartedEventAttributes ??
      event.workflowTaskCompletedEventAttributes ??
      event.workflowTaskTimedOutEventAttributes ??
      event.workflowExecutionSignaledEventAttributes ??
      event.workflowExecutionCancelRequestedEventAttributes,
  );
