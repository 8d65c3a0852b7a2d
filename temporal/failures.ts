// Reading Temporal's failures as our errors.

import { timeoutError, toErrorData } from "../src/failures/error-data.js";
import { type ErrorData, SEALED_MESSAGE, SEALED_WITH, type WorkerNotes } from "../src/format/index.js";
import { isPlainObject } from "../src/json/json.js";

interface TemporalFailure {
  name?: string;
  message?: string;
  cause?: unknown;
  details?: unknown[];
  timeoutType?: string;
}

/** Reads our own error out of the failure of an activity or a workflow, or describes one of Temporal's. */
export function errorInFailure(failure: unknown): ErrorData {
  const { name, message, cause, details, timeoutType } = (failure ?? {}) as TemporalFailure;
  if (name === "ActivityFailure" && cause) return errorInFailure(cause);
  const [own] = details ?? [];
  if (isPlainObject(own) && typeof own.name === "string" && typeof own.message === "string") {
    return own as unknown as ErrorData;
  }
  // All that is left of the codec's error, once the SDK has failed to read an activity's input.
  const wrongKey = message?.startsWith("Failed to parse activity args") ? message.indexOf(SEALED_WITH) : -1;
  if (wrongKey >= 0) return { name: "MyelinError", code: "WRONG_KEY", message: message?.slice(wrongKey) ?? "" };
  const storage = storageFailureIn(failure);
  if (storage) return storage;
  return name === "TimeoutFailure" ? timeoutError(timeoutType === "HEARTBEAT") : toErrorData(failure);
}

/** The SDK wraps what a storage driver throws, and the innermost error is the one that names the store. */
function storageFailureIn(failure: unknown): ErrorData | undefined {
  if (!(failure as TemporalFailure | undefined)?.message?.startsWith("Storage driver '")) return undefined;
  let error = toErrorData(failure);
  while (error.cause) error = error.cause;
  return { name: "MyelinError", code: "STORAGE_FAILED", message: error.message };
}

/** Of an activity's result or its failure. */
export function isFromSealedWorker(reply: unknown): boolean {
  const { isSealed, message, cause } = (reply ?? {}) as WorkerNotes & { message?: string; cause?: Error };
  return isSealed ?? [message, cause?.message].includes(SEALED_MESSAGE);
}
