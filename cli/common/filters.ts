// The flags that find runs, and those that mark them.

import type { Placement } from "../../client/follow/backend.js";
import type { RunFilter } from "../../client/list-options.js";
import { parseLabels } from "../../client/marks/labels.js";
import { type Duration, toMilliseconds } from "../../src/options/duration.js";

export interface FilterFlags extends Pick<RunFilter, "name"> {
  label?: string[];
  startedAfter?: string;
  startedBefore?: string;
}

export interface MarkFlags {
  label?: string[];
  priority?: number;
  fairnessKey?: string;
}

export function filterIn<Flags extends FilterFlags>({ label, startedAfter, startedBefore, ...rest }: Flags) {
  return {
    ...rest,
    labels: parseLabels(label),
    startedAfter: timeIn(startedAfter, "--started-after"),
    startedBefore: timeIn(startedBefore, "--started-before"),
  };
}

/** A duration means that long ago. */
function timeIn(text: string | undefined, flag: string): Date | string | undefined {
  if (text === undefined || !/^[\d.]+ *[a-z]+$/i.test(text)) return text;
  return new Date(Date.now() - toMilliseconds(text as Duration, flag));
}

export function marksIn({
  label,
  priority: priorityKey,
  fairnessKey,
}: MarkFlags): Pick<Placement, "labels" | "priority"> {
  const hasPriority = priorityKey !== undefined || fairnessKey !== undefined;
  return { labels: parseLabels(label), priority: hasPriority ? { priorityKey, fairnessKey } : undefined };
}
