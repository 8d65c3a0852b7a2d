import { toMs } from "./payloads.js";

/** Gives nothing if there is to be no further attempt. */
export function retryDelay(policy = {}, attempt, failure) {
  const { nonRetryable, type, nextRetryDelay } = failure.applicationFailureInfo ?? {};
  if (nonRetryable || failure.canceledFailureInfo || policy.nonRetryableErrorTypes?.includes(type)) return undefined;
  if (attempt >= (policy.maximumAttempts || Number.POSITIVE_INFINITY)) return undefined;
  const first = toMs(policy.initialInterval) ?? 1000;
  const longest = toMs(policy.maximumInterval) ?? 100 * first;
  return toMs(nextRetryDelay) ?? Math.min(longest, first * (policy.backoffCoefficient ?? 2) ** (attempt - 1));
}
