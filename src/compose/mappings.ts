// What a workflow's edge carries: which part of an output goes to which part of an input.
import { invalidOption } from "../errors/myelin-error.js";
import { Mapping } from "../runnable/mapping.js";

/** A key, or a list of keys that leads to a nested value. The empty list is the whole value. */
export type Field = string | readonly string[];
export type PathOf<Given extends Field> = Given extends string ? readonly [Given] : Given;

export function pathOf(field: Field): string[] {
  const keys = [field].flat();
  // The unit separator is kept free for joining paths.
  if (keys.every((key) => typeof key === "string" && !key.includes("\u001f"))) return keys;
  throw invalidOption(
    `A field is a key or a list of keys, none of which holds U+001F, and not ${JSON.stringify(field)}.`,
  );
}

/** A field of the output becomes the whole input. */
export function fromField<const From extends Field>(from: From): Mapping<PathOf<From>, readonly [], undefined> {
  return new Mapping(pathOf(from), []) as never;
}

/** The whole output becomes a field of the input. */
export function toField<const To extends Field>(to: To): Mapping<readonly [], PathOf<To>, undefined>;
/** What `extractor` makes of the whole output becomes a field of the input. It runs in the target's activity. */
export function toField<const To extends Field, Output, Value>(
  to: To,
  extractor: (output: Output) => Value,
): Mapping<readonly [], PathOf<To>, (output: Output) => Awaited<Value>>;
export function toField(to: Field, extractor?: (output: never) => unknown): Mapping {
  return new Mapping([], pathOf(to), extractor);
}

/** A field of the output becomes a field of the input. */
export function mapFields<const From extends Field, const To extends Field>(
  from: From,
  to: To,
): Mapping<PathOf<From>, PathOf<To>, undefined> {
  return new Mapping(pathOf(from), pathOf(to)) as never;
}
