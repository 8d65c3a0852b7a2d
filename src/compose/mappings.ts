// What a workflow's edge carries: which part of an output goes to which part of an input.
import { invalidOption } from "../errors/myelin-error.js";
import { Mapping } from "../runnable/mapping.js";

/**
 * Names a field in a workflow's mapping: a key, or a list of keys for a nested value. The empty list means the whole
 * value. If a target field is nested, the objects around it are created.
 */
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

/**
 * A workflow mapping that makes one field of the source's output the node's whole input.
 *
 * @example
 * ```ts
 * const flow = workflow("measure", { input: z.object({ text: z.string() }) });
 * flow.addNode("count", (text: string) => text.length).addInput(flow.start(), fromField("text"));
 * ```
 */
export function fromField<const From extends Field>(from: From): Mapping<PathOf<From>, readonly [], undefined> {
  return new Mapping(pathOf(from), []) as never;
}

/**
 * A workflow mapping that makes the source's whole output one field of the node's input.
 *
 * @example
 * ```ts
 * const flow = workflow("wrap", { input: z.string() });
 * flow.end().addInput(flow.start(), toField("text")); // "hi" gives { text: "hi" }
 * ```
 */
export function toField<const To extends Field>(to: To): Mapping<readonly [], PathOf<To>, undefined>;
/**
 * A workflow mapping that puts `extractor(output)` into one field of the node's input. With `[]` as the field, it fills
 * the whole input.
 *
 * The extractor runs in the target's activity, and only if the target runs. Give its parameter a type, which TypeScript
 * then checks against the source.
 */
export function toField<const To extends Field, Output, Value>(
  to: To,
  extractor: (output: Output) => Value,
): Mapping<readonly [], PathOf<To>, (output: Output) => Awaited<Value>>;
export function toField(to: Field, extractor?: (output: never) => unknown): Mapping {
  return new Mapping([], pathOf(to), extractor);
}

/**
 * A workflow mapping that copies one field of the source's output to one field of the node's input.
 *
 * @example
 * ```ts
 * const flow = workflow("rename", { input: z.object({ user: z.object({ name: z.string() }) }) });
 * flow.end().addInput(flow.start(), mapFields(["user", "name"], "author"));
 * ```
 */
export function mapFields<const From extends Field, const To extends Field>(
  from: From,
  to: To,
): Mapping<PathOf<From>, PathOf<To>, undefined> {
  return new Mapping(pathOf(from), pathOf(to)) as never;
}
