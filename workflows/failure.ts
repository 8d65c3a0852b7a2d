import { ApplicationFailure, CancelledFailure } from "@temporalio/workflow";
import type { RunEnd } from "../src/engine/protocol.js";
import type { ErrorData } from "../src/error-data.js";

/** Only a failure of Temporal's own fails a workflow. Any other error would have its task retried for ever. */
export function toFailure(error: ErrorData): ApplicationFailure {
  const failure = ApplicationFailure.nonRetryable(error.message, error.code, error);
  failure.stack = "";
  return failure;
}

export function resultOf(end: RunEnd): unknown {
  if (end.state === "completed") return end.output;
  throw end.state === "failed" ? toFailure(end.error) : new CancelledFailure("The run was cancelled.");
}
