import ms from "ms";
import { invalidOption } from "../errors/myelin-error.js";

/** A length of time of at most 100 years: milliseconds, or text such as "500ms", "30s", "5 minutes" or "2d". */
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

/** For a wait. What is left until some time may well be negative, and that wait is simply over. */
export function toWaitMilliseconds(duration: Duration, label: string): number {
  const isOver = typeof duration === "number" && duration < 0 && Number.isFinite(duration);
  return isOver ? 1 : Math.max(1, toMilliseconds(duration, label, 0));
}

/** A time with no offset would depend on the zone of whichever worker reads it. A day alone begins in UTC. */
const ISO_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:?\d\d))?$/i;

/** In milliseconds since the epoch. */
export function toTime(time: Date | string, label: string): number {
  const day = typeof time === "string" ? ISO_TIME.exec(time)?.[1] : undefined;
  // JavaScript would take February 30 for a day in March.
  const isRealDay = day !== undefined && new Date(day).toJSON()?.startsWith(day);
  const isDate = Object.prototype.toString.call(time) === "[object Date]";
  const value = isRealDay || isDate ? new Date(time).getTime() : Number.NaN;
  if (value <= Date.now() + LONGEST_MS) return value;
  const shown = isDate ? String(time) : JSON.stringify(time);
  throw invalidOption(
    `${label} must be a Date, or ISO 8601 with an offset such as "2027-01-04T09:00:00Z", at most 100 years ahead, not ${shown}.`,
  );
}

export function formatDuration(milliseconds: number): string {
  return ms(milliseconds);
}

/** Node fires a timer of more than about 24 days at once, so a longer delay is cut to that. */
export function timerDelay(milliseconds: number): number {
  return Math.min(milliseconds, 2 ** 31 - 1);
}
