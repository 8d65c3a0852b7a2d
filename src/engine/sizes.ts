// Temporal holds a run up, or terminates it, if a payload passes 2 MiB or a workflow task's commands pass 4 MiB.
import { type ErrorData, runError } from "../error-data.js";

/** From this size on, a payload goes to the store and history holds a reference. */
export const OFFLOAD_BYTES = 128_000;
/** Values pass through the sandbox, which must be done with a workflow task in a few seconds. */
export const MAX_VALUE_BYTES = 20_000_000;
/** Of what history holds of the inputs of all activities in progress, which bounds what any one workflow task can schedule. */
export const MAX_BYTES_IN_FLIGHT = 3_000_000;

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

export function tooLarge(subject: string, bytes: number, path: readonly string[]): ErrorData {
  const message = `${subject} is ${(bytes / 1e6).toFixed(1)} MB, and one value in a run can be at most ${MAX_VALUE_BYTES / 1e6} MB. Store it elsewhere, and pass on where it is.`;
  return runError("VALUE_TOO_LARGE", path, message);
}

/** A reference is much smaller. It counts as more, so that the sandbox is not given many large values at once. */
export function weightOf(bytes: number): number {
  return bytes < OFFLOAD_BYTES ? bytes : Math.ceil(bytes / 10);
}
