// Search attributes of the user's own, which their operator has registered.

import type { SearchAttributePair, TypedSearchAttributes } from "@temporalio/common";
import type { temporal } from "@temporalio/proto";
import { invalidOption } from "../../src/errors/myelin-error.js";
import { LABELS_ATTRIBUTE, SERVERS_ATTRIBUTES } from "../../src/format/index.js";
import { isPlainObject } from "../../src/json/json.js";
import { decodeTypedSearchAttributes } from "../../temporal/sdk-internals.js";

type Value = string | number | boolean | Date | readonly string[];

/**
 * Your own Temporal search attributes. Give values by name, such as `{ Region: "eu" }`, or use either typed form of
 * Temporal's SDK. Each attribute must be registered on the server. The values are never encrypted.
 */
export type SearchAttributes = Readonly<Record<string, Value>> | readonly SearchAttributePair[] | TypedSearchAttributes;

export function pairsOf(given: SearchAttributes | undefined): SearchAttributePair[] {
  if (given === undefined) return [];
  const pairs = isPlainObject(given)
    ? Object.entries(given).map(toPair)
    : Array.isArray(given)
      ? given
      : (given as TypedSearchAttributes)?.getAll?.();
  if (!pairs?.every((pair) => typeof pair?.key?.name === "string"))
    throw invalidOption(
      'searchAttributes must be values by name, such as { Region: "eu" }, or typed pairs of Temporal\'s.',
    );
  if (pairs.some(({ key }) => key.name === LABELS_ATTRIBUTE))
    throw invalidOption(`The search attribute ${LABELS_ATTRIBUTE} is Myelin's. Pass labels.`);
  return pairs;
}

/** The later win. */
export function mergeAttributes(...all: (SearchAttributes | undefined)[]): SearchAttributePair[] {
  return [...new Map(all.flatMap(pairsOf).map((pair) => [pair.key.name, pair])).values()];
}

/** Without those that the server or Myelin has set. */
export function usersAttributesIn(
  attributes: temporal.api.common.v1.ISearchAttributes | null | undefined,
): SearchAttributePair[] {
  return decodeTypedSearchAttributes(attributes?.indexedFields)
    .getAll()
    .filter(({ key }) => key.name !== LABELS_ATTRIBUTE && !SERVERS_ATTRIBUTES.test(key.name));
}

/** The server reads a value as the type that it has registered, so text need not say which kind it is. */
function toPair([name, value]: [string, unknown]): SearchAttributePair {
  const type =
    (typeof value === "string" && "KEYWORD") ||
    (typeof value === "boolean" && "BOOL") ||
    (Number.isFinite(value) && (Number.isInteger(value) ? "INT" : "DOUBLE")) ||
    (value instanceof Date && !Number.isNaN(value.getTime()) && "DATETIME") ||
    (Array.isArray(value) && value.every((item) => typeof item === "string") && "KEYWORD_LIST");
  if (type) return { key: { name, type }, value } as SearchAttributePair;
  throw invalidOption(`The search attribute "${name}" must be text, a number, a boolean, a Date or a list of texts.`);
}
