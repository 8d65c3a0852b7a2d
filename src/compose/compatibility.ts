// What declared schemas can tell before a run. A mismatch is reported only if no value could fit.
import { quoteAll } from "../errors/myelin-error.js";
import type { JsonSchema } from "../format/index.js";
import { formatFieldPath, getOwn, isPlainObject } from "../json/json.js";
import { describeAccepted, describeOutput, propertiesOf, requiredOf } from "../json/schema.js";
import { inputSchemasOf, type NodeDefinition, outputSchemaOf } from "./node-definition.js";

function underKey(schema: JsonSchema, key: string | undefined): JsonSchema {
  if (key === undefined) return schema;
  return { type: "object", properties: { [key]: schema }, required: [key], additionalProperties: false };
}

export function sentBy(node: NodeDefinition): JsonSchema {
  if (node.settings.postHandler) return {};
  const schema = outputSchemaOf(node);
  return underKey(schema ? describeOutput(schema) : {}, node.settings.outputKey);
}

export function takenBy(node: NodeDefinition): JsonSchema {
  if (node.settings.merge || node.settings.preHandler) return {};
  const [schema] = inputSchemasOf(node);
  return underKey(schema ? describeAccepted(schema) : {}, node.settings.inputKey);
}

/** The JSON types that a schema allows, or undefined if it does not say. */
export function typesOf(schema: JsonSchema): string[] | undefined {
  const options = schema.anyOf ?? schema.oneOf;
  if (Array.isArray(options)) {
    const types = options.map(typesOf);
    return types.every((list) => list !== undefined) ? [...new Set(types.flat())] : undefined;
  }
  if (schema.type === undefined) return undefined;
  return [schema.type as string | string[]].flat().map((type) => (type === "integer" ? "number" : type));
}

export function findMismatch(sent: JsonSchema, taken: JsonSchema, keys: (string | number)[] = []): string | undefined {
  const [given, wanted] = [typesOf(sent), typesOf(taken)];
  if (given && wanted && !given.some((type) => wanted.includes(type))) {
    const where = keys.length > 0 ? ` at ${formatFieldPath(keys)}` : "";
    return `it sends ${given.join(" or ")}${where}, where ${wanted.join(" or ")} is expected`;
  }
  if (isPlainObject(sent.items) && isPlainObject(taken.items))
    return findMismatch(sent.items, taken.items, [...keys, 0]);
  for (const [key, part] of Object.entries(propertiesOf(sent))) {
    const counterpart = getOwn(propertiesOf(taken), key);
    const mismatch = counterpart && findMismatch(part, counterpart, [...keys, key]);
    if (mismatch) return mismatch;
  }
  return undefined;
}

/** Says which source cannot fit the node, or which required fields none of them can supply. */
export function findEdgeMisfit(
  sources: readonly { key: string; schema: JsonSchema }[],
  target: string,
  taken: JsonSchema,
): string | undefined {
  for (const { key, schema } of sources) {
    const mismatch = findMismatch(schema, taken);
    if (mismatch) return `"${key}" does not fit "${target}": ${mismatch}`;
  }
  if (sources.length === 0 || !sources.every(({ schema }) => schema.additionalProperties === false)) return undefined;
  const missing = requiredOf(taken).filter(
    (field) => !sources.some(({ schema }) => Object.hasOwn(propertiesOf(schema), field)),
  );
  if (missing.length === 0) return undefined;
  return `"${target}" needs ${quoteAll(missing)}, which it does not get from ${quoteAll(sources.map(({ key }) => key))}`;
}
