import { invalidOption } from "../../src/errors/myelin-error.js";
import { isPlainObject } from "../../src/json/json.js";
import { wellFormed } from "../../src/text/shorten.js";

/**
 * Pairs of text by which you can find a run, such as `{ tenant: "acme" }`. A run has at most 16 labels, and they never
 * change. A key has at most 64 bytes and no "=". A value has at most 512 bytes.
 */
export type Labels = Readonly<Record<string, string>>;

const MAX_LABELS = 16;
const MAX_BYTES = { key: 64, value: 512 };

/** Gives nothing for none. */
export function checkLabels(labels: Labels | undefined): Labels | undefined {
  if (labels === undefined) return undefined;
  if (!isPlainObject(labels)) throw invalidOption('labels must be an object of texts, such as { tenant: "acme" }.');
  const entries = Object.entries(labels);
  if (entries.length > MAX_LABELS) throw invalidOption(`There can be ${MAX_LABELS} labels, not ${entries.length}.`);
  for (const [key, value] of entries) {
    if (key === "" || key.includes("=") || !fitsBytes(key, MAX_BYTES.key))
      throw invalidOption(
        `A label's key must be 1 to ${MAX_BYTES.key} bytes of text without "=", not ${JSON.stringify(key)}.`,
      );
    // An `undefined` that was passed over would make a filter show every tenant's runs.
    if (typeof value !== "string")
      throw invalidOption(`The label "${key}" must be a string, not ${value === null ? value : typeof value}.`);
    if (!fitsBytes(value, MAX_BYTES.value))
      throw invalidOption(`The label "${key}" must be at most ${MAX_BYTES.value} bytes of text.`);
  }
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}

export const fitsBytes = (text: string, bytes: number): boolean =>
  text === wellFormed(text) && Buffer.byteLength(text) <= bytes;

/** From texts such as "tenant=acme", as the command and the routes take them. */
export function parseLabels(texts: readonly string[] | undefined): Labels | undefined {
  const labels = new Map<string, string>();
  for (const text of texts ?? []) {
    const [, key, value = ""] = /^([^=]*)=(.*)$/s.exec(text) ?? [];
    if (key === undefined) throw invalidOption(`A label is written key=value, not ${JSON.stringify(text)}.`);
    if ((labels.get(key) ?? value) !== value)
      throw invalidOption(`The label "${key}" is given twice, and a run has it once.`);
    labels.set(key, value);
  }
  return checkLabels(Object.fromEntries(labels));
}

export const hasLabels = (labels: Labels | undefined, wanted: Labels | undefined): boolean =>
  Object.entries(wanted ?? {}).every(([key, value]) => labels?.[key] === value);
