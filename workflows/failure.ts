import { ApplicationFailure, CancelledFailure } from "@temporalio/workflow";
import { type ErrorData, type RunEnd, SEALED_MESSAGE } from "../src/format/index.js";
import { wellFormed } from "../src/text/shorten.js";

/** Only a failure of Temporal's own fails a workflow. Any other error would have its task retried for ever. */
export function toFailure(error: ErrorData, isSealed = false): ApplicationFailure {
  const failure = ApplicationFailure.nonRetryable(
    isSealed ? SEALED_MESSAGE : wellFormed(error.message),
    error.code,
    error,
  );
  failure.stack = "";
  return failure;
}

export function resultOf(end: RunEnd, isSealed = false): unknown {
  if (end.state === "completed") return end.output;
  throw end.state === "failed" ? toFailure(end.error, isSealed) : new CancelledFailure("The run was cancelled.");
}
