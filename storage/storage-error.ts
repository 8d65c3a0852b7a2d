import { isMyelinError, MyelinError, messageOf, propertyOf } from "../src/errors/myelin-error.js";

/** By S3's names, which other stores have taken over. The second kind passes, though it comes with a status of 4xx. */
const REFUSALS =
  /^(AccessDenied|AllAccessDisabled|NoSuchBucket|InvalidAccessKeyId|SignatureDoesNotMatch|EntityTooLarge|ValueError|CredentialsProviderError)$/;
const HICCUPS = /Timeout|Expired|TokenRefresh|Skewed|Throttl|SlowDown|OperationAborted|Conflict|IncompleteBody/;

function causesOf(error: unknown): unknown[] {
  const causes = new Set<unknown>();
  for (let cause = error; cause && !causes.has(cause); cause = propertyOf(cause, "cause")) causes.add(cause);
  return [...causes];
}

/** Whether the store has said no, so that asking again would not help. In doubt it has not. */
export function isRefusal(error: unknown): boolean {
  for (const cause of causesOf(error)) {
    const retryable = propertyOf(cause, "retryable");
    if (typeof retryable === "boolean") return !retryable;
    const names = ["name", "code"].map((key) => String(propertyOf(cause, key)));
    if (names.some((name) => HICCUPS.test(name))) return false;
    if (propertyOf(cause, "nonRetryable") === true || names.some((name) => REFUSALS.test(name))) return true;
    const status = statusOf(cause);
    if (status >= 400) return status < 500 ? ![408, 409, 429].includes(status) : status === 501;
  }
  return false;
}

const statusOf = (cause: unknown): number =>
  Number(
    propertyOf(propertyOf(cause, "$metadata"), "httpStatusCode") ??
      propertyOf(cause, "statusCode") ??
      propertyOf(cause, "status"),
  );

/** A value that is missing or damaged is no such case: someone may bring it back. */
export function isRefusalToRead(error: unknown): boolean {
  const isAbsent = (cause: unknown): boolean => {
    const facts = [propertyOf(cause, "name"), propertyOf(cause, "code"), statusOf(cause)];
    return (
      facts.some((fact) => /^(404|NoSuchKey|NotFound|ValueError)$/.test(String(fact))) &&
      !facts.includes("NoSuchBucket")
    );
  };
  const causes = causesOf(error).filter((cause) => !isMyelinError(cause));
  return !causes.some(isAbsent) && isRefusal(causes[0]);
}

/** Drivers wrap the error that says most. */
export function storeFailure(error: unknown, doing = "The store of large values failed"): MyelinError {
  const known = causesOf(error).find(isMyelinError);
  if (known) return known;
  const reasons = causesOf(error).map((cause) => {
    const [name, message] = [propertyOf(cause, "name"), messageOf(cause)];
    return typeof name === "string" && !name.endsWith("Error") && !message.includes(name)
      ? `${message} (${name})`
      : message;
  });
  return new MyelinError({
    code: "STORAGE_FAILED",
    message: `${doing}: ${reasons.join(": ")}`,
    cause: error,
    retryable: !isRefusal(error),
  });
}

/** Leaves any error alone that did not come from a store. */
export function storageErrorIn(error: unknown): unknown {
  const wrapping = causesOf(error).find((cause) => cause instanceof Error && cause.name.startsWith("ExternalStorage"));
  return wrapping ? storeFailure((wrapping as Error).cause ?? wrapping) : error;
}
