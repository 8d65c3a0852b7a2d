// Myelin's runs in Temporal's index. The SDK's own listing fails at the first memo that it cannot open.

import proto from "@temporalio/proto";
import type { RunPhase } from "../src/engine/index.js";
import { hasCode } from "../src/errors/myelin-error.js";
import { MEMO_KEY, type RunMemo } from "../src/format/index.js";
import { decodeFromPayloadsAtIndex, optionalTsToDate } from "../temporal/sdk-internals.js";
import { pagesOfIndex } from "./paging.js";
import type { ServerLink } from "./server-link.js";

const { WorkflowExecutionStatus } = proto.temporal.api.enums.v1;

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
    for (const { execution, type, taskQueue, status, startTime, closeTime, memo } of page.executions) {
      const payload = memo?.fields?.[MEMO_KEY];
      // Other workflows may share the namespace.
      if (!payload) continue;
      const name = (WorkflowExecutionStatus[status ?? 0] ?? "").replace("WORKFLOW_EXECUTION_STATUS_", "");
      yield {
        workflowId: execution?.workflowId ?? "",
        type: type?.name ?? "",
        taskQueue: taskQueue ?? "",
        status: { name: name === "CANCELED" ? "CANCELLED" : name },
        startTime: optionalTsToDate(startTime) ?? new Date(0),
        closeTime: optionalTsToDate(closeTime),
        own: await decodeFromPayloadsAtIndex<RunMemo, unknown>(link.temporal.options.loadedDataConverter, 0, [
          payload,
        ]).catch((error) => (hasCode(error, "WRONG_KEY") ? {} : Promise.reject(error))),
      };
    }
  }
}
