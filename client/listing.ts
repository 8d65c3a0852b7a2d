// Myelin's runs in Temporal's index. The SDK's own listing fails at the first memo that it cannot open.

import proto from "@temporalio/proto";
import type { RunPhase } from "../src/engine/index.js";
import { hasCode } from "../src/errors/myelin-error.js";
import { MEMO_KEY, type RunMemo } from "../src/format/index.js";
import { decodeFromPayloadsAtIndex, optionalTsToDate } from "../temporal/sdk-internals.js";
import { isMarked } from "./ownership.js";
import { pagesOfIndex } from "./paging.js";
import type { ServerLink } from "./server-link.js";

const { WorkflowExecutionStatus } = proto.temporal.api.enums.v1;

type Info = proto.temporal.api.workflow.v1.IWorkflowExecutionInfo;

export interface RunSummary {
  id: string;
  name: string;
  state: RunPhase;
  taskQueue: string;
  /** ISO 8601. For a run that has continued as new, when it last did. */
  startedAt: string;
  endedAt?: string;
  interruptCount: number;
  /** The first few, with long `info` cut short. `status()` has them all. */
  interrupts: { id: string; address: string; info: unknown }[];
}

export interface Listed {
  workflowId: string;
  type: string;
  taskQueue: string;
  status: { name: string };
  startTime: Date;
  closeTime?: Date;
  /** Empty for a run under another key. */
  own: RunMemo;
}

export async function* listRuns(link: ServerLink, query: string): AsyncGenerator<Listed> {
  for await (const page of pagesOfIndex(link, query)) {
    // Other workflows may share the namespace.
    for (const info of page.executions)
      if (isMarked(info.memo)) yield { ...toListed(info), own: await ownMemoIn(link, info).catch(emptyIfSealed) };
  }
}

const emptyIfSealed = (error: unknown): RunMemo | Promise<never> =>
  hasCode(error, "WRONG_KEY") ? {} : Promise.reject(error);

export function toListed({ execution, type, taskQueue, status, startTime, closeTime }: Info): Omit<Listed, "own"> {
  const name = (WorkflowExecutionStatus[status ?? 0] ?? "").replace("WORKFLOW_EXECUTION_STATUS_", "");
  return {
    workflowId: execution?.workflowId ?? "",
    type: type?.name ?? "",
    taskQueue: taskQueue ?? "",
    status: { name: name === "CANCELED" ? "CANCELLED" : name },
    startTime: optionalTsToDate(startTime) ?? new Date(0),
    closeTime: optionalTsToDate(closeTime),
  };
}

/** Rejects if it is under another key. */
export async function ownMemoIn(link: ServerLink, info: Info | null | undefined): Promise<RunMemo> {
  const payload = info?.memo?.fields?.[MEMO_KEY];
  return payload ? decodeFromPayloadsAtIndex(link.temporal.options.loadedDataConverter, 0, [payload]) : {};
}
