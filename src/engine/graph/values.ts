// What happens to values between nodes. The scheduler does it where it can, and a task where user code comes first.
import { locatedError } from "../../failures/error-data.js";
import type { MappingPlan } from "../../format/index.js";
import { describeType, getOwn, isPlainObject, setOwn } from "../../json/json.js";

export interface Arrival {
  from: string;
  value: unknown;
  mappings?: MappingPlan[];
}

/** Unites the objects that meet at a join. `path` is the joining node's. */
export function uniteObjects(arrivals: readonly Arrival[], path: readonly string[]): Record<string, unknown> {
  const united: Record<string, unknown> = {};
  const sources = new Map<string, string>();
  const fail = (problem: string): Error =>
    locatedError({
      code: "MERGE_FAILED",
      path: path.slice(0, -1),
      message: `Cannot merge the inputs of "${path.join("/")}": ${problem}. Give those nodes an outputKey, or this one a merge function.`,
    });
  for (const { from, value } of arrivals) {
    if (!isPlainObject(value)) throw fail(`"${from}" sent ${describeType(value)}, not an object`);
    for (const [key, part] of Object.entries(value)) {
      if (sources.has(key)) throw fail(`"${sources.get(key)}" and "${from}" both sent the key "${key}"`);
      sources.set(key, from);
      setOwn(united, key, part);
    }
  }
  return united;
}

export function takeInputKey(input: unknown, key: string | undefined, path: readonly string[]): unknown {
  if (key === undefined) return input;
  const value = isPlainObject(input) ? getOwn(input, key) : undefined;
  if (value !== undefined) return value;
  const found = isPlainObject(input) ? "its input has no such key" : `its input is ${describeType(input)}`;
  const message = `Node "${path.join("/")}" takes the input key "${key}", but ${found}.`;
  throw locatedError({ code: "INVALID_INPUT", path, message });
}

export function putOutputKey(output: unknown, key: string | undefined): unknown {
  if (key === undefined) return output;
  return output === undefined ? {} : { [key]: output };
}

/** What an input key would take from the value, or an output key has put there. */
export function underKey(value: unknown, key: string | undefined): unknown {
  return key === undefined ? value : isPlainObject(value) ? getOwn(value, key) : undefined;
}
