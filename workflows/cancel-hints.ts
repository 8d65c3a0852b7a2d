// Tells the worker which activities the run has cancelled, so that they need not wait for their next heartbeat.
import { proxySinks } from "@temporalio/workflow";

let hasSink = false;

/** Only for Myelin's own bundle. A team's worker may have no sinks, and the SDK would log an error for each call. */
export function enableCancelHints(): void {
  hasSink = true;
}

/** Without ids, it means all of them. */
export function hintCancel(activityIds?: string[]): void {
  if (hasSink) proxySinks<{ myelin: { cancelled(activityIds?: string[]): void } }>().myelin.cancelled(activityIds);
}
