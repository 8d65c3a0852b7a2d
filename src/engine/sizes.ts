// Temporal holds a run up, or terminates it, if a payload passes 2 MiB or a workflow task's commands pass 4 MiB.
import { type ErrorData, rethrowable, runError } from "../error-data.js";

/** From this size on, a payload goes to the store and history holds a reference. */
export const OFFLOAD_BYTES = 128_000;
/** Values pass through the sandbox, which must be done with a workflow task in a few seconds. */
const DEFAULT_MAX_VALUE_BYTES = 100_000_000;
export const DEFAULT_MAX_DEPTH = 100;
/** Of the inputs of all activities in progress, which the sandbox and the workers hold in memory. */
export const MAX_BYTES_IN_FLIGHT = 30_000_000;

/** As JSON in UTF-8. The sandbox has no Buffer. */
export function bytesOf(value: unknown): number {
  const text = JSON.stringify(value) ?? "";
  let bytes = text.length;
  for (let index = text.search(/[\u0080-\uffff]/); index >= 0 && index < text.length; index++) {
    const unit = text.charCodeAt(index);
    if (unit > 0x7f) bytes += unit > 0x7ff && (unit & 0xf800) !== 0xd800 ? 2 : 1;
  }
  return bytes;
}

/** What carries a value adds a little to it, which should not count against it. */
const ENVELOPE_BYTES = 2000;

export function sizeError(
  subject: string,
  bytes: number,
  path: readonly string[],
  { maxValueBytes = DEFAULT_MAX_VALUE_BYTES }: { maxValueBytes?: number },
): ErrorData | undefined {
  if (bytes <= maxValueBytes + ENVELOPE_BYTES) return undefined;
  const message = `${subject} is ${(bytes / 1e6).toFixed(1)} MB, and the run option maxValueBytes allows ${maxValueBytes / 1e6} MB for one value. Store it elsewhere, and pass on where it is.`;
  return runError("VALUE_TOO_LARGE", path, message);
}

/** What a payload of this size takes in history. */
export function recordedBytes(bytes: number): number {
  return bytes < OFFLOAD_BYTES ? bytes : 500;
}

export function assertSize(
  value: unknown,
  subject: string,
  path: readonly string[],
  limits: { maxValueBytes?: number },
): void {
  const error = sizeError(subject, bytesOf(value), path, limits);
  if (error) throw rethrowable(error);
}
