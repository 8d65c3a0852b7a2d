import type { core, ZodType } from "zod";
import { invalidOption } from "../errors/myelin-error.js";
import type { JsonSchema } from "../format/index.js";
import { formatFieldPath, isPlainObject } from "./json.js";

// Only the schema's own methods are used, so zod itself stays out of the workflow sandbox.

export type Checked<Value> = { ok: true; value: Value } | { ok: false; problem: string };

export async function check<Value>(schema: ZodType<Value> | undefined, value: unknown): Promise<Checked<Value>> {
  if (!schema) return { ok: true, value: value as Value };
  const result = await schema.safeParseAsync(value);
  return result.success
    ? { ok: true, value: result.data }
    : { ok: false, problem: describeIssues(result.error.issues) };
}

/** Whether the schema is sure to refuse `undefined`. */
export function needsValue(schema: ZodType): boolean {
  try {
    return !schema.safeParse(undefined).success;
  } catch {
    // It has got as far as the user's own checks, which are async or have thrown.
    return false;
  }
}

export function describeIssues(issues: readonly core.$ZodIssue[]): string {
  return issues
    .flatMap(narrowUnion)
    .slice(0, 10)
    .map(({ path, message }) => (path.length > 0 ? `${formatFieldPath(path)}: ${message}` : message))
    .join("; ");
}

/** If only one option of a union has the value's type, its complaints name the field, and the union's does not. */
function narrowUnion(issue: core.$ZodIssue): core.$ZodIssue[] {
  if (issue.code !== "invalid_union") return [issue];
  const [only, ...others] = issue.errors.filter((option) => option.every(({ path }) => path.length > 0));
  if (!only || others.length > 0) return [issue];
  return only.flatMap((inner) => narrowUnion({ ...inner, path: [...issue.path, ...inner.path] }));
}

type Conversion = NonNullable<Parameters<ZodType["toJSONSchema"]>[0]>;

function convert(schema: ZodType, conversion: Conversion): JsonSchema {
  if (typeof schema?.toJSONSchema !== "function") throw invalidOption("A schema must come from zod 4.2 or later.");
  const { $schema: _dialect, ...described } = schema.toJSONSchema({ unrepresentable: "any", ...conversion });
  return described;
}

/** What the schema asks for, to guide a model. */
export function describeInput(schema: ZodType): JsonSchema {
  return convert(schema, { io: "input" });
}

export function describeOutput(schema: ZodType): JsonSchema {
  return convert(schema, { io: "output" });
}

/** What the schema accepts, to judge values by. It never refuses what zod would coerce, preprocess or catch. */
export function describeAccepted(schema: ZodType): JsonSchema {
  return convert(schema, {
    io: "input",
    override({ zodSchema, jsonSchema }) {
      const { def } = zodSchema._zod;
      const preprocesses = def.type === "pipe" && def.in._zod.def.type === "transform";
      if (preprocesses || def.type === "catch" || ("coerce" in def && def.coerce)) {
        for (const key of Object.keys(jsonSchema)) if (key !== "description") delete jsonSchema[key];
      }
    },
  });
}

export function propertiesOf(schema: JsonSchema): Record<string, JsonSchema> {
  return isPlainObject(schema.properties) ? (schema.properties as Record<string, JsonSchema>) : {};
}

export function requiredOf(schema: JsonSchema): string[] {
  return Array.isArray(schema.required) ? schema.required : [];
}
