import { createRoute, z } from "@hono/zod-openapi";
import type { Context } from "hono";
import type { RunSummary } from "../../client/summary.js";
import type { Access, Settings } from "../common/access.js";
import { withDiffs } from "../common/diffs.js";
import { Redactor } from "../common/redact.js";
import {
  byId,
  byRunId,
  createRouter,
  type Env,
  eventsReply,
  FAILURE,
  jsonBody,
  jsonReply,
  type Router,
} from "../common/routing.js";
import { sendEvents } from "../common/sse.js";
import { listRoutes } from "./list-routes.js";
import { answerRun, forkRun, shownRun, startRun, statusOf } from "./operations.js";
import { describeRunnable } from "./outline.js";
import { recordingRoutes } from "./recording-routes.js";
import { anything, cursorSchema, errorSchema, eventSchema, object, runSchema, usageSchema } from "./schemas.js";

const request = { params: byRunId };
const find = (context: Context<Env>, action?: Parameters<Access["find"]>[1]): Promise<RunSummary> =>
  context.var.access.find(context.req.param("id") as string, action);

const runnableSchema = z
  .object({
    name: z.string(),
    kind: z.string(),
    description: z.string().optional(),
    input: object.optional(),
    output: object.optional(),
    graph: object,
    canChat: z.boolean(),
    isTurnLoop: z.boolean(),
  })
  .meta({ id: "Runnable" });
const statusSchema = runSchema
  .extend({
    cursor: z.string(),
    result: anything,
    error: errorSchema.optional(),
    usage: usageSchema.optional(),
    running: z.array(object),
    receiving: z.array(object).optional().describe("The nodes that wait for a message"),
    unservedQueues: z.array(z.string()),
  })
  .meta({ id: "RunStatus" });

export function runRoutes({ client, runnables, prepare }: Settings): Router {
  const router = createRouter();
  const described = runnables.map(describeRunnable);
  router.openapi(
    createRoute({
      method: "get",
      path: "/runnables",
      operationId: "listRunnables",
      summary: "List what can be run, with schemas and graphs",
      responses: { 200: jsonReply("All", z.array(runnableSchema)), ...FAILURE },
    }),
    (context) => context.json(described as never, 200),
  );

  // It has no name in the document, where programs read it in place.
  const startSchema = z.strictObject({
    runnable: z.string(),
    input: anything,
    id: byId.shape.id.optional().describe("A known id gives that run, and starts none"),
    labels: z.record(z.string(), z.string()).optional(),
    priority: z
      .strictObject({ priorityKey: z.number(), fairnessKey: z.string(), fairnessWeight: z.number() })
      .partial()
      .optional(),
  });
  router.openapi(
    createRoute({
      method: "post",
      path: "/runs",
      operationId: "startRun",
      summary: "Start a run",
      request: { body: jsonBody(startSchema) },
      responses: {
        200: jsonReply("The run that has this id", runSchema),
        201: jsonReply("A new run", runSchema),
        ...FAILURE,
      },
    }),
    async (context) => {
      const { access } = context.var;
      const { runnable, input, ...options } = context.req.valid("json");
      const { run, isNew } = await startRun(access, runnable, input, options);
      return context.json(shownRun(access, run) as never, isNew ? 201 : 200);
    },
  );

  router.openapi(
    createRoute({
      method: "get",
      path: "/runs/{id}",
      operationId: "getRun",
      summary: "A run's status",
      request: {
        ...request,
        query: z.object({ result: z.enum(["true", "false"]).optional().describe("false leaves it out") }),
      },
      responses: { 200: jsonReply("With its result, once it has one", statusSchema), ...FAILURE },
    }),
    async (context) => {
      const withResult = context.req.valid("query").result !== "false";
      const status = await statusOf(context.var.access, await find(context), { withResult });
      const interrupts = await withDiffs(context.var.access, status.name, status.interrupts);
      return context.json({ ...status, interrupts } as never, 200);
    },
  );

  router.openapi(
    createRoute({
      method: "get",
      path: "/runs/{id}/events",
      operationId: "followRun",
      summary: "Follow a run to its end",
      request: {
        ...request,
        query: z.object({
          cursor: cursorSchema,
          skipExpired: z.enum(["true", "false"]).optional().describe("Begins with what is left of a long run"),
        }),
        headers: z.object({ "last-event-id": cursorSchema }),
      },
      responses: { 200: eventsReply("Its events, each with its cursor as the id", eventSchema), ...FAILURE },
    }),
    async (context) => {
      const run = client.getRun((await find(context)).id);
      const redactor = new Redactor(context.var.access);
      const cursor = context.req.valid("header")["last-event-id"] ?? context.req.valid("query").cursor;
      const skipExpired = context.req.valid("query").skipExpired === "true";
      return sendEvents(
        context,
        async () =>
          async function* (signal) {
            for await (const data of run.events({ cursor, signal, skipExpired, withTimes: true }))
              yield { data: redactor.report(data), id: data.cursor };
          },
      );
    },
  );

  const answerSchema = z
    .strictObject({
      id: z.string().optional().describe("May be left out while one interrupt is open"),
      value: anything,
    })
    .meta({ id: "Answer" });
  router.openapi(
    createRoute({
      method: "post",
      path: "/runs/{id}/resume",
      operationId: "answerRun",
      summary: "Answer an interrupt",
      request: { ...request, body: jsonBody(answerSchema) },
      responses: { 204: { description: "The run has the answer" }, ...FAILURE },
    }),
    async (context) => {
      await answerRun(context.var.access, await find(context), context.req.valid("json"));
      return context.body(null, 204);
    },
  );

  const messageSchema = z
    .strictObject({
      name: z.string(),
      value: anything,
      id: z.string().optional().describe("A message with an id that the run has seen is dropped"),
    })
    .meta({ id: "SentMessage" });
  router.openapi(
    createRoute({
      method: "post",
      path: "/runs/{id}/send",
      operationId: "sendToRun",
      summary: "Send a message, which the run keeps until a node receives it",
      request: { ...request, body: jsonBody(messageSchema) },
      responses: { 204: { description: "The run has the message" }, ...FAILURE },
    }),
    async (context) => {
      const run = await find(context);
      const { name, value, id } = context.req.valid("json");
      await context.var.access.require("send", run, { message: { name, value } });
      prepare?.(run);
      await client.getRun(run.id).send(name, value, { id });
      return context.body(null, 204);
    },
  );

  router.openapi(
    createRoute({
      method: "post",
      path: "/runs/{id}/cancel",
      operationId: "cancelRun",
      summary: "Cancel a run for good",
      request,
      responses: { 204: { description: "It has ended, or will once its nodes are undone" }, ...FAILURE },
    }),
    async (context) => {
      const run = await find(context, "cancel");
      prepare?.(run);
      await client.getRun(run.id).cancel();
      return context.body(null, 204);
    },
  );

  const forkSchema = z
    .strictObject({
      before: z
        .string()
        .optional()
        .describe("A node's path or a visit. Without it, a failed run goes on from where it failed"),
      input: anything,
      id: byId.shape.id.optional(),
    })
    .meta({ id: "ForkRequest" });
  router.openapi(
    createRoute({
      method: "post",
      path: "/runs/{id}/fork",
      operationId: "forkRun",
      summary: "Start a new run from a point in this one",
      request: { ...request, body: jsonBody(forkSchema) },
      responses: { 201: jsonReply("The new run", runSchema), ...FAILURE },
    }),
    async (context) => {
      const { access } = context.var;
      const run = await forkRun(access, await find(context, "fork"), context.req.valid("json"));
      return context.json(shownRun(access, run) as never, 201);
    },
  );

  router.openapi(
    createRoute({
      method: "delete",
      path: "/runs/{id}",
      operationId: "deleteRun",
      summary: "End a run, and remove its history and its large values",
      request,
      responses: { 204: { description: "Deleted" }, ...FAILURE },
    }),
    async (context) => {
      await client.delete((await find(context, "delete")).id);
      return context.body(null, 204);
    },
  );

  return router.route("/", listRoutes()).route("/", recordingRoutes());
}
