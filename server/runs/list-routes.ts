// The routes that find runs. A page's body is a list, and the way to the next page is in a header.
import { createRoute, type OpenAPIHono, z } from "@hono/zod-openapi";
import type { Client } from "../../client/client.js";
import { ORDERS } from "../../client/list-options.js";
import { parseLabels } from "../../client/marks/labels.js";
import type { RunSummary } from "../../client/summary.js";
import { RUN_PHASES } from "../../src/engine/index.js";
import { hasCode } from "../../src/errors/myelin-error.js";
import { createRouter, FAILURE, jsonReply } from "../common/routing.js";
import { interruptSchema, runSchema } from "./schemas.js";

const NEXT_HEADER = "x-next-cursor";
const INBOX_READERS = 8;
const UNREADABLE = ["UNKNOWN_RUN", "STORAGE_FAILED", "WRONG_KEY", "NEWER_FORMAT", "RUN_RESET"] as const;

const limit = z.coerce.number().int().min(1).max(1000);
const filters = z.object({
  name: z.string().optional().describe("The runnable's"),
  label: z
    .union([z.string(), z.array(z.string())])
    .optional()
    .describe("key=value. It may be repeated"),
  // Other unknown parameters pass, but this slip would list every tenant's runs.
  labels: z
    .string()
    .refine(() => false, "is written label=key=value")
    .optional()
    .describe("Refused. Use label"),
  startedAfter: z.string().optional().describe("ISO 8601"),
  startedBefore: z.string().optional().describe("ISO 8601"),
  cursor: z.string().optional().describe(`The ${NEXT_HEADER} of the page before`),
});
const pageReply = <Schema extends z.ZodType>(description: string, item: Schema) => ({
  ...jsonReply(description, z.array(item)),
  headers: z.object({ [NEXT_HEADER]: z.string().optional().describe("Set if there is another page") }),
});
const labelsIn = (label: string | string[] = []) => parseLabels([label].flat());

export function listRoutes(client: Client): OpenAPIHono {
  const router = createRouter();
  router.openapi(
    createRoute({
      method: "get",
      path: "/runs",
      summary: "List runs",
      request: {
        query: filters.extend({
          state: z.enum(RUN_PHASES).optional(),
          order: z.enum(ORDERS).optional(),
          limit: limit.default(100),
        }),
      },
      responses: { 200: pageReply("By default the open ones first", runSchema), ...FAILURE },
    }),
    async (context) => {
      const { label, ...options } = context.req.valid("query");
      const { runs, next } = await client.listPage({ ...options, labels: labelsIn(label) });
      context.header(NEXT_HEADER, next);
      return context.json(runs.map((run) => ({ ...run, link: client.linkTo(run.id) })) as never, 200);
    },
  );

  const waitingSchema = interruptSchema.extend({ runId: z.string(), runName: z.string(), path: z.array(z.string()) });
  router.openapi(
    createRoute({
      method: "get",
      path: "/interrupts",
      summary: "What waits for a person",
      request: {
        query: filters.extend({ limit: limit.optional().describe("The most runs. Without it, there is one page") }),
      },
      responses: { 200: pageReply("By run, the newest first", waitingSchema), ...FAILURE },
    }),
    async (context) => {
      const { label, limit = Number.MAX_SAFE_INTEGER, ...options } = context.req.valid("query");
      const { runs, next } = await client.listPage({ ...options, labels: labelsIn(label), limit, hasInterrupts: true });
      context.header(NEXT_HEADER, next);
      return context.json((await interruptsOf(client, runs)) as never, 200);
    },
  );
  return router;
}

async function interruptsOf(client: Client, runs: readonly RunSummary[]): Promise<object[]> {
  const open: object[][] = [];
  const queue = runs.entries();
  const read = async (): Promise<void> => {
    for (const [index, { id, name }] of queue) {
      // The index lags, so a run may be gone. One that cannot be read must not hide the others, and its own route says why.
      const { interrupts = [] } = await client
        .getRun(id)
        .status()
        .catch((error) => (hasCode(error, ...UNREADABLE) ? { interrupts: [] } : Promise.reject(error)));
      open[index] = interrupts.map((interrupt) => ({ ...interrupt, runId: id, runName: name }));
    }
  };
  await Promise.all(Array.from({ length: INBOX_READERS }, read));
  return open.flat();
}
