// Schemas of any library, by https://standardschema.dev. It imports no library, so it is safe in the workflow sandbox.
import type { StandardJSONSchemaV1, StandardSchemaV1 } from "@standard-schema/spec";
import type { ZodType } from "zod";
import { invalidOption, messageOf } from "../errors/myelin-error.js";
import type { JsonSchema } from "../format/index.js";
import { copyJson, isPlainObject } from "./json.js";

/**
 * A schema from zod, Valibot, ArkType or any other library that follows Standard Schema. It accepts `Input` and
 * produces `Output`.
 */
export type Schema<Output = unknown, Input = unknown> = StandardSchemaV1<Input, Output>;

export type Side = "input" | "output";
export type Result<Value = unknown> = StandardSchemaV1.Result<Value>;
type Props = StandardSchemaV1.Props & Partial<StandardJSONSchemaV1.Props>;

/** On a zod schema that only stands for one of another library. */
export const ORIGINAL = Symbol.for("myelin.originalSchema");

export const originalOf = (schema: Schema): Schema => (schema as { [ORIGINAL]?: Schema })?.[ORIGINAL] ?? schema;

/** Of zod, Myelin knows more than the standard tells: what it coerces, and where it gives dates. */
export const isZod = (schema: Schema): schema is ZodType =>
  typeof (schema as Partial<ZodType>)?.toJSONSchema === "function" && "_zod" in schema && !(ORIGINAL in schema);

export function standardOf(schema: Schema): Props {
  const props = originalOf(schema)?.["~standard"];
  if (typeof props?.validate === "function") return props;
  throw invalidOption(
    "A schema must come from zod 4.2 or later, or from another library that follows Standard Schema.",
  );
}

/** `describe` may throw, as the standard allows. */
export function defineSchema<Output>(
  vendor: string,
  validate: (value: unknown) => Result<Output> | Promise<Result<Output>>,
  describe: (side: Side) => JsonSchema,
): Schema<Output> {
  const jsonSchema = { input: () => describe("input"), output: () => describe("output") };
  const props = { version: 1, vendor, validate, jsonSchema } as const;
  return { "~standard": props };
}

/**
 * Adds a JSON Schema to a schema whose library cannot produce one. Models and forms read the JSON Schema, which
 * describes the input. The original schema still checks the values.
 *
 * @example
 * ```ts
 * const even = z.custom<number>((value) => typeof value === "number" && value % 2 === 0);
 * const described = withJsonSchema(even, { type: "integer", multipleOf: 2 });
 * ```
 */
export function withJsonSchema<Output, Input>(
  schema: Schema<Output, Input>,
  jsonSchema: object,
): Schema<Output, Input> {
  const props = standardOf(schema);
  if (!isPlainObject(jsonSchema) || isSchemaObject(jsonSchema))
    throw invalidOption("withJsonSchema takes a schema, and then a plain JSON Schema.");
  const described = copyJson(jsonSchema);
  return defineSchema(
    props.vendor,
    (value) => props.validate(value),
    // The schema may transform what it takes.
    (side) => (side === "input" ? described : {}),
  ) as Schema<Output, Input>;
}

/** Valibot's schemas are plain objects. The JSON Schema that zod makes has the key too, but hidden. */
export const isSchemaObject = (value: object): boolean => Object.keys(value).includes("~standard");

/**
 * These libraries throw at a check that JSON Schema cannot express, unless told to leave it out as zod does. That is
 * safe for what a schema takes, and would misstate what it gives.
 */
const LENIENT = new Map<string, Record<string, unknown>>([
  ["valibot", { errorMode: "ignore" }],
  ["arktype", { fallback: ({ base }: { base: unknown }) => base }],
]);

/** The JSON Schema that the library gives, or else why it gives none. */
export function jsonSchemaOf(schema: Schema, side: Side): JsonSchema | string {
  const { vendor, jsonSchema } = standardOf(schema);
  if (!jsonSchema) return `this ${vendor} schema gives none`;
  const libraryOptions = side === "input" ? LENIENT.get(vendor) : undefined;
  const convert = (target: string): JsonSchema => {
    const { $schema: _dialect, ...described } = jsonSchema[side]({ target, libraryOptions });
    return copyJson(described);
  };
  try {
    return convert("draft-2020-12");
  } catch (error) {
    try {
      // A library may know only one of the two drafts.
      return convert("draft-07");
    } catch {
      return `this ${vendor} schema gives none (${messageOf(error)})`;
    }
  }
}
