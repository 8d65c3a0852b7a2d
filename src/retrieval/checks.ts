// What arrives from another node can be anything.
import { type ZodType, z } from "zod";
import { invalidInput } from "../errors/myelin-error.js";
import type { Document } from "../format/index.js";
import { assertJson } from "../json/json.js";
import { check } from "../json/schema.js";

const chunkSchema = z.object({
  of: z.string(),
  index: z.int().min(0),
  count: z.int().min(1),
  lines: z.tuple([z.int(), z.int()]).optional(),
});

const documentsSchema = z.array(
  z.object({
    id: z.string().min(1),
    text: z.string(),
    metadata: z.record(z.string(), z.unknown()).optional(),
    chunk: chunkSchema.optional(),
  }),
);

export async function checkInput<Value>(schema: ZodType<Value>, value: unknown, expectation: string): Promise<Value> {
  const checked = await check(schema, value);
  if (checked.ok) return checked.value;
  throw invalidInput(`${expectation}: ${checked.problem}`);
}

/** Keeps only a document's own fields, and so drops a score from an earlier search. */
export async function checkDocuments(value: unknown, taker: string): Promise<Document[]> {
  const documents = await checkInput(documentsSchema, value, `${taker} takes a list of documents`);
  for (const document of documents) assertJson(document, `Document "${document.id}"`);
  return documents;
}
