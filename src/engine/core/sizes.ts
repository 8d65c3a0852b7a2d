// Temporal holds a run up, or terminates it, if a payload passes 2 MiB or a workflow task's commands pass 4 MiB.

import { rethrowable, runError } from "../../failures/error-data.js";
import { type ErrorData, limitsOf } from "../../format/index.js";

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

/** What says how large a run's values may be. A run's state is one. */
interface Sized {
  version: number | undefined;
  options: { maxValueBytes?: number };
}

export function sizeError(subject: string, bytes: number, path: readonly string[], run: Sized): ErrorData | undefined {
  const { defaultMaxValueBytes, envelopeBytes } = limitsOf(run);
  const { maxValueBytes = defaultMaxValueBytes } = run.options;
  if (bytes <= maxValueBytes + envelopeBytes) return undefined;
  const message = `${subject} is ${(bytes / 1e6).toFixed(1)} MB, and the run option maxValueBytes allows ${maxValueBytes / 1e6} MB for one value. Store it elsewhere, and pass on where it is.`;
  return runError("VALUE_TOO_LARGE", path, message);
}

export function assertSize(value: unknown, subject: string, path: readonly string[], run: Sized): void {
  const error = sizeError(subject, bytesOf(value), path, run);
  if (error) throw rethrowable(error);
}
