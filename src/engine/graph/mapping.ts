// Building a workflow node's input from the fields of other nodes' outputs.
import { locatedError } from "../../failures/error-data.js";
import type { Extraction, NodePlan } from "../../format/index.js";
import { describeType, formatFieldPath, getOwn, isPlainObject, setOwn } from "../../json/json.js";
import type { Arrival } from "./values.js";

/** Sets a field, and makes the objects on the way. Targets never overlap, so it writes only into objects of its own. */
export function putField(whole: unknown, field: readonly string[], value: unknown): unknown {
  const [key, ...rest] = field;
  if (value === undefined) return whole;
  if (key === undefined) return value;
  const target = isPlainObject(whole) ? whole : {};
  setOwn(target, key, putField(getOwn(target, key), rest, value));
  return target;
}

function takeField({ from, value: output }: Arrival, field: readonly string[], path: readonly string[]): unknown {
  let value = output;
  for (const [depth, key] of field.entries()) {
    const isItem = Array.isArray(value) && /^\d+$/.test(key);
    const next = isPlainObject(value) || isItem ? getOwn(value as Record<string, unknown>, key) : undefined;
    if (next === undefined) {
      const holder = depth === 0 ? "that output" : formatFieldPath(field.slice(0, depth));
      const problem =
        isPlainObject(value) || isItem ? `${holder} has no "${key}"` : `${holder} is ${describeType(value)}`;
      const message = `Node "${path.join("/")}" maps ${formatFieldPath(field)} from the output of "${from}", but ${problem}.`;
      throw locatedError({ code: "MAPPING_FAILED", path: path.slice(0, -1), message });
    }
    value = next;
  }
  return value;
}

/** An extractor is the user's code, so what it needs is passed on for a task to finish. */
export function assembleInput(
  plan: NodePlan,
  arrivals: readonly Arrival[],
  path: readonly string[],
): { input: unknown; extractions?: Extraction[] } {
  let input: unknown = plan.takesObject ? {} : undefined;
  const extractions: Extraction[] = [];
  for (const { to, value } of plan.staticValues ?? []) input = putField(input, to, value);
  for (const arrival of arrivals) {
    for (const { from, to, extractor } of arrival.mappings ?? []) {
      if (extractor !== undefined) extractions.push({ extractor, value: arrival.value });
      else input = putField(input, to, takeField(arrival, from, path));
    }
  }
  return { input, ...(extractions.length > 0 && { extractions }) };
}
