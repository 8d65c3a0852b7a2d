import { z } from "@hono/zod-openapi";
import { RUN_PHASES } from "../../src/engine/index.js";
import { byId } from "../common/routing.js";

export const anything = z.unknown().optional();
export const object = z.looseObject({});

export const interruptSchema = z.object({
  id: z.string(),
  address: z.string(),
  info: anything,
  schema: object.optional(),
});
export const runSchema = byId.extend({
  name: z.string(),
  state: z.enum(RUN_PHASES),
  startedAt: z.string(),
  endedAt: z.string().optional(),
  link: z.string().optional().describe("Its page in the Temporal Web UI"),
  interrupts: z.array(interruptSchema),
  labels: z.record(z.string(), z.string()).optional(),
  retryOf: z.string().optional(),
  pausedOnServer: z.literal(true).optional(),
});
