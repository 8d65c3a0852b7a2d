import { isMyelinError, propertyOf } from "../errors/myelin-error.js";
import { toErrorData } from "./error-data.js";

/** Whether a thrown error is worth another attempt. Temporal's own `ApplicationFailure.nonRetryable` is honoured. */
export function isRetryable(error: unknown, finalTypes: readonly string[] = []): boolean {
  if (typeof error !== "object" || error === null) return true;
  const { name, code } = toErrorData(error);
  const types = [name, code, propertyOf(error, "type")];
  if (finalTypes.some((type) => types.includes(type))) return false;
  return isMyelinError(error) ? Boolean(propertyOf(error, "retryable")) : !propertyOf(error, "nonRetryable");
}
