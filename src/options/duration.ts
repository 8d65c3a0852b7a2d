import ms from "ms";
import { invalidOption } from "../errors/myelin-error.js";

/** Milliseconds, or text such as "500ms", "30s", "5 minutes" or "2d". */
export type Duration = number | string;

/** Temporal's durations are 64-bit nanoseconds, which end near 292 years. */
const LONGEST_MS = 100 * 365 * 24 * 60 * 60 * 1000;

export function toMilliseconds(duration: Duration, label: string, minimum = 1): number {
  const value = typeof duration === "string" && duration !== "" ? ms(duration as ms.StringValue) : duration;
  if (typeof value === "number" && value >= minimum && value <= LONGEST_MS) return Math.ceil(value);
  throw invalidOption(
    `${label} must be a duration from ${minimum} ms to 100 years, such as "30s" or 30000, not ${JSON.stringify(duration)}.`,
  );
}

export function formatDuration(milliseconds: number): string {
  return ms(milliseconds);
}

/** Node fires a timer of more than about 24 days at once, so a longer delay is cut to that. */
export function timerDelay(milliseconds: number): number {
  return Math.min(milliseconds, 2 ** 31 - 1);
}
