import { checkCount, invalidOption } from "../../src/errors/myelin-error.js";
import { isPlainObject } from "../../src/json/json.js";
import type { KnownKeys } from "../../src/options/unknown-options.js";
import { fitsBytes } from "./labels.js";

/** Temporal's task priority. It applies to all tasks of a run, and matters only while tasks wait for a worker. */
export interface Priority {
  /** From 1, which goes first, to 5 on most servers. Default 3. */
  priorityKey?: number;
  /** Within one priority, tasks with different keys take turns. A key has at most 64 bytes, and is never encrypted. */
  fairnessKey?: string;
  /** This key's share of the turns, from 0.001 to 1000. Default 1. */
  fairnessWeight?: number;
}

export const PRIORITY_KEYS: KnownKeys<Priority> = { priorityKey: true, fairnessKey: true, fairnessWeight: true };

const MAX_KEY_BYTES = 64;
const MAX_INT32 = 2 ** 31 - 1;

export function checkPriority(priority: Priority | undefined): Priority | undefined {
  if (priority === undefined) return undefined;
  if (!isPlainObject(priority)) throw invalidOption("priority must be an object, such as { priorityKey: 1 }.");
  const { priorityKey, fairnessKey: key, fairnessWeight: weight }: Priority = priority;
  if (priorityKey !== undefined && checkCount(priorityKey, "priorityKey") > MAX_INT32)
    throw invalidOption(`priorityKey must be a small number, not ${priorityKey}.`);
  if (key !== undefined && (typeof key !== "string" || !fitsBytes(key, MAX_KEY_BYTES)))
    throw invalidOption(`fairnessKey must be at most ${MAX_KEY_BYTES} bytes of text.`);
  if (weight !== undefined && !(typeof weight === "number" && weight >= 0.001 && weight <= 1000))
    throw invalidOption(`fairnessWeight must be a number from 0.001 to 1000, not ${weight}.`);
  return { priorityKey, fairnessKey: key, fairnessWeight: weight };
}
