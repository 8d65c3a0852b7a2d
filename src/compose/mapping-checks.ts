// What can be told at compile about the mappings into one node of a workflow.
import { quoteAll } from "../errors/myelin-error.js";
import type { JsonSchema } from "../format/index.js";
import { formatFieldPath, getOwn, isPlainObject } from "../json/json.js";
import { propertiesOf, requiredOf } from "../json/schema.js";
import { findMismatch, typesOf } from "./compatibility.js";

/** Something that fills a part of an input: a mapping, or a static value. */
export interface Filler {
  label: string;
  to: readonly string[];
  /** The schema of what is read from, and the field that is read. */
  source: JsonSchema;
  from: readonly string[];
}

/** Two fillers conflict if one's target is, or lies inside, the other's. */
export function findConflict(fillers: readonly Filler[]): string | undefined {
  const join = (keys: readonly string[]): string => keys.map((key) => `${key}\u001f`).join("");
  // Sorted, a target is followed at once by one that lies inside it, if any does.
  const sorted = fillers.toSorted((a, b) => (join(a.to) < join(b.to) ? -1 : 1));
  const index = sorted.findIndex(
    (filler, position) => position > 0 && join(filler.to).startsWith(join((sorted[position - 1] as Filler).to)),
  );
  return index < 0 ? undefined : `${sorted[index - 1]?.label} conflicts with ${sorted[index]?.label}`;
}

/** The schema of a field, which is `{}` if that cannot be told, or else why there is no such field. */
function schemaAt(root: JsonSchema, field: readonly string[], side: string): JsonSchema | string {
  let schema = root;
  for (const [depth, key] of field.entries()) {
    const types = typesOf(schema);
    const holder = formatFieldPath(field.slice(0, depth)) || side;
    if (types?.includes("array") && /^\d+$/.test(key)) schema = isPlainObject(schema.items) ? schema.items : {};
    else if (types && !types.includes("object"))
      return `${holder} is ${types.join(" or ")}, which has no field "${key}"`;
    else if (!schema.properties || (schema.additionalProperties && !Object.hasOwn(propertiesOf(schema), key))) {
      schema = isPlainObject(schema.additionalProperties) ? schema.additionalProperties : {};
    } else {
      const next = getOwn(propertiesOf(schema), key);
      if (!next) return `${holder} has no field "${key}", only ${quoteAll(Object.keys(propertiesOf(schema)))}`;
      schema = next;
    }
  }
  return schema;
}

export function findMisfit(fillers: readonly Filler[], taken: JsonSchema): string | undefined {
  for (const { label, source, from, to } of fillers) {
    const [given, wanted] = [schemaAt(source, from, "the output"), schemaAt(taken, to, "the input")];
    const problem =
      typeof given === "string" ? given : typeof wanted === "string" ? wanted : findMismatch(given, wanted);
    if (problem) return `${label} does not fit: ${problem}`;
  }
  const missing = requiredOf(taken).filter((key) => !fillers.some(({ to }) => (to[0] ?? key) === key));
  return missing.length > 0 ? `nothing fills ${quoteAll(missing)}` : undefined;
}

export function schemaOfValue(value: unknown): JsonSchema {
  if (value === undefined) return {};
  return { type: value === null ? "null" : Array.isArray(value) ? "array" : typeof value };
}
