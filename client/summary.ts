// A run as a list shows it, from what Temporal's index holds.
import proto from "@temporalio/proto";
import type { RunPhase } from "../src/engine/index.js";
import { hasCode } from "../src/errors/myelin-error.js";
import { CANCELLED_WITHOUT_WORKER, type RunMemo, type StartMemo } from "../src/format/index.js";
import { optionalTsToDate } from "../temporal/sdk-internals.js";
import { isEndByReset } from "./follow/resets.js";
import type { Labels } from "./marks/labels.js";
import { ownMemoIn, startMemoIn } from "./memos.js";
import type { ServerLink } from "./server-link.js";

const { WorkflowExecutionStatus: Status, HistoryEventFilterType } = proto.temporal.api.enums.v1;

export type Info = proto.temporal.api.workflow.v1.IWorkflowExecutionInfo;

/** A run as `client.list` and `client.describe` return it. */
export interface RunSummary {
  id: string;
  /** The name of the runnable. */
  name: string;
  state: RunPhase;
  taskQueue: string;
  /** When the run started, in ISO 8601. If it has continued as new or been reset, this is when that last happened. */
  startedAt: string;
  /** When the run ended, in ISO 8601. */
  endedAt?: string;
  /** How many interrupts are open. */
  interruptCount: number;
  /** The first few open interrupts, with long `info` shortened. `run.status()` has them all. */
  interrupts: { id: string; address: string; info: unknown }[];
  labels?: Labels;
  /** For a turn loop, the user's first text, cut to 60 characters. */
  title?: string;
  /** For a retry, the id of the original run. */
  retryOf?: string;
  /** An operator has paused the workflow in Temporal. */
  pausedOnServer?: true;
}

export type Memos = RunMemo & StartMemo;

const ENDS: Partial<Record<number, RunPhase>> = {
  [Status.WORKFLOW_EXECUTION_STATUS_COMPLETED]: "completed",
  [Status.WORKFLOW_EXECUTION_STATUS_CANCELED]: "cancelled",
  [Status.WORKFLOW_EXECUTION_STATUS_FAILED]: "failed",
  [Status.WORKFLOW_EXECUTION_STATUS_TIMED_OUT]: "failed",
};

export const idIn = ({ execution }: Info): string => execution?.workflowId ?? "";

export const memosIn = async (link: ServerLink, info: Info): Promise<Memos> => ({
  ...(await ownMemoIn(link, info)),
  ...(await startMemoIn(link, info)),
});

/** One run under another key must not hide the rest of a list. */
export const readableMemosIn = (link: ServerLink, info: Info): Promise<Memos> =>
  memosIn(link, info).catch((error) => (hasCode(error, "WRONG_KEY", "STORAGE_FAILED") ? {} : Promise.reject(error)));

/** Gives nothing for an execution that turns out to be deleted, or replaced by a reset. It never waits on a run. */
export async function summarize(link: ServerLink, info: Info, memos: Memos): Promise<RunSummary | undefined> {
  const { status, type, taskQueue, startTime, closeTime } = info;
  const isTerminated = status === Status.WORKFLOW_EXECUTION_STATUS_TERMINATED;
  const state = isTerminated ? await stateOfTerminated(link, info) : (ENDS[status ?? 0] ?? "running");
  if (!state) return undefined;
  const { labels, retryOf, title } = memos;
  const { waiting, interruptCount = 0, interrupts = [] } = state === "running" ? memos : {};
  return {
    id: idIn(info),
    name: type?.name ?? "",
    state: waiting ? "waiting" : state,
    taskQueue: taskQueue ?? "",
    startedAt: (optionalTsToDate(startTime) ?? new Date(0)).toISOString(),
    ...(closeTime && { endedAt: optionalTsToDate(closeTime)?.toISOString() }),
    interruptCount,
    interrupts,
    ...(labels && { labels }),
    ...(title && { title }),
    ...(retryOf && { retryOf }),
    ...(status === Status.WORKFLOW_EXECUTION_STATUS_PAUSED && { pausedOnServer: true }),
  };
}

async function stateOfTerminated(link: ServerLink, info: Info): Promise<RunPhase | undefined> {
  const request = {
    namespace: link.namespace,
    execution: info.execution,
    historyEventFilterType: HistoryEventFilterType.HISTORY_EVENT_FILTER_TYPE_CLOSE_EVENT,
  };
  const page = await link.ifKnown(() => link.temporal.workflowService.getWorkflowExecutionHistory(request), idIn(info));
  const [event] = page?.history?.events ?? [];
  if (!event || isEndByReset(event)) return undefined;
  return event.workflowExecutionTerminatedEventAttributes?.reason === CANCELLED_WITHOUT_WORKER ? "cancelled" : "failed";
}
