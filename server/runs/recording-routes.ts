import { createRoute, z } from "@hono/zod-openapi";
import { HTTPException } from "hono/http-exception";
import { byRunId, createRouter, FAILURE, jsonReply, type Router } from "../common/routing.js";
import { anything, errorSchema, object } from "./schemas.js";
import { shownRecording } from "./shown-recording.js";

const recordingSchema = z
  .looseObject({ format: z.string(), version: z.number(), runId: z.string(), name: z.string() })
  .meta({ id: "Recording" });

const requestSchema = z.object({
  provider: z.string().optional(),
  model: z.string().optional(),
  instruction: z.string().optional(),
  messages: z.array(object),
  tools: z.array(object),
  options: object,
  reply: anything,
  error: errorSchema.optional(),
});

const modelCallSchema = requestSchema
  .extend({
    visit: z.string(),
    node: z.string(),
    changes: z
      .object({
        since: z.string().describe("The visit before"),
        parts: z.array(z.enum(["instruction", "tools", "options", "model"])),
        firstNewMessage: z.number(),
        droppedMessages: z.number(),
      })
      .optional(),
    earlier: z.array(requestSchema).describe("The visit's requests before this one"),
  })
  .meta({ id: "ModelCall" });

export function recordingRoutes(): Router {
  const router = createRouter();
  router.openapi(
    createRoute({
      method: "get",
      path: "/runs/{id}/recording",
      operationId: "recordRun",
      summary: "A run as a recording, to rerun as a test",
      request: { params: byRunId },
      responses: { 200: jsonReply("A user gets only what the run's events show", recordingSchema), ...FAILURE },
    }),
    async (context) => {
      const { access } = context.var;
      const run = access.settings.client.getRun((await access.find(context.req.valid("param").id)).id);
      const onWarning = (): void => context.header("Myelin-Unsealed", "true");
      return context.json(shownRecording(access, await run.record({ onWarning })) as never, 200);
    },
  );

  router.openapi(
    createRoute({
      method: "get",
      path: "/runs/{id}/model-calls/{visit}",
      operationId: "getModelCall",
      summary: "What a model was sent, for the operator",
      request: { params: byRunId.extend({ visit: z.string() }) },
      responses: { 200: jsonReply("With what changed since the call before", modelCallSchema), ...FAILURE },
    }),
    async (context) => {
      const { access } = context.var;
      const { id, visit } = context.req.valid("param");
      const run = await access.find(id);
      // Instructions, and all that middleware adds, may hold the server's secrets.
      if (access.caller.user !== undefined)
        throw new HTTPException(403, { message: "Only the operator may see what a model was sent." });
      const call = await access.settings.client.getRun(run.id).modelCall(visit);
      if (!call) throw new HTTPException(404, { message: `The run holds no model call for the visit "${visit}".` });
      return context.json(call as never, 200);
    },
  );
  return router;
}
