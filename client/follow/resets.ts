// An operator's reset copies a history up to some point into a new execution, and terminates the one that was open.

import proto from "@temporalio/proto";
import { MyelinError } from "../../src/errors/myelin-error.js";

type HistoryEvent = proto.temporal.api.history.v1.IHistoryEvent;

const { WORKFLOW_TASK_FAILED_CAUSE_RESET_WORKFLOW: RESET } = proto.temporal.api.enums.v1.WorkflowTaskFailedCause;

/** In the new execution: where the copy ends. */
export const isResetPoint = (event: HistoryEvent): boolean => event.workflowTaskFailedEventAttributes?.cause === RESET;

/** In the old one: its last event, which is not the end of the run. */
export const isEndByReset = (event: HistoryEvent | undefined): boolean =>
  event?.workflowExecutionTerminatedEventAttributes?.identity === "history-resetter";

export const runReset = (id: string, remark = "Try again."): MyelinError =>
  new MyelinError({ code: "RUN_RESET", message: `Run "${id}" has been reset on the server. ${remark}` });
