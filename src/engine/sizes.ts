// Temporal refuses a payload of more than 2 MiB, and a workflow task whose commands pass 4 MiB. It does so by holding
// the run up or terminating it, so these limits are kept here, where the node can be named.
import { type ErrorData, runError } from "../error-data.js";

export const MAX_VALUE_BYTES = 2_000_000;
/** Of the inputs of all activities in progress, which bounds what any one workflow task can schedule. */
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
