import { createRoute, type OpenAPIHono, z } from "@hono/zod-openapi";
import type { Client } from "../../client/client.js";
import type { RunSummary } from "../../client/summary.js";
import { hasCode, MyelinError, quoteAll } from "../../src/errors/myelin-error.js";
import { acceptInput } from "../../src/runnable/prepare-run.js";
import type { Runnable } from "../../src/runnable/runnable.js";
import { listRoutes } from "./list-routes.js";
import { describeRunnable } from "./outline.js";
import { byId, createRouter, FAILURE, jsonBody, jsonReply, textReply } from "../common/routing.js";
import { anything, object, runSchema } from "./schemas.js";
import { sendEvents } from "../common/sse.js";

export interface Runs {
  client: Client;
  runnables: readonly Runnable[];
  /** Called before a run is given work, in case its task queue needs a worker. */
  prepare(run: RunSummary): void;
}

const request = { params: byId };
const cursorSchema = z.string().regex(/^\d+$/, "must be the id of an event").optional();

const runnableSchema = z.object({
  name: z.string(),
  kind: z.string(),
  description: z.string().optional(),
  input: object.optional(),
  output: object.optional(),
  graph: object,
});
const statusSchema = runSchema.extend({
  cursor: z.string(),
  result: anything,
  error: object.optional(),
  usage: object.optional(),
  running: z.array(object),
  receiving: z.array(object).optional().describe("The nodes that wait for a message"),
  unservedQueues: z.array(z.string()),
});

export function runRoutes({ client, runnables, prepare }: Runs): OpenAPIHono {
  const withLink = (run: RunSummary) => ({ ...run, link: client.linkTo(run.id) });

  function find(name: string): Runnable {
    const found = runnables.find((runnable) => runnable.name === name);
    if (found) return found;
    const message = `There is no runnable "${name}". Choose one of: ${quoteAll(runnables.map(({ name }) => name))}.`;
    throw new MyelinError({ code: "UNKNOWN_RUNNABLE", message });
  }

  const ownRun = async (id: string) => client.getRun((await client.describe(id)).id);

  async function statusOf(id: string): Promise<never> {
    const [summary, run] = [await client.describe(id), client.getRun(id)];
    const status = await run.status();
    return {
      ...withLink(summary),
      ...status,
      result: status.state === "completed" ? await run.result() : undefined,
    } as never;
  }

  const router = createRouter();
  const described = runnables.map(describeRunnable);
  router.openapi(
    createRoute({
      method: "get",
      path: "/runnables",
      summary: "List what can be run, with schemas and graphs",
      responses: { 200: jsonReply("All", z.array(runnableSchema)), ...FAILURE },
    }),
    (context) => context.json(described as never, 200),
  );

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
      summary: "Start a run",
      request: { body: jsonBody(startSchema) },
      responses: {
        200: jsonReply("The run that has this id", runSchema),
        201: jsonReply("A new run", runSchema),
        ...FAILURE,
      },
    }),
    async (context) => {
      const { runnable: name, input, id, labels, priority } = context.req.valid("json");
      await acceptInput(find(name), input);
      try {
        return context.json(
          withLink(await client.describe((await client.start(name, input, { id, labels, priority })).id)) as never,
          201,
        );
      } catch (error) {
        const known = hasCode(error, "RUN_EXISTS") ? await client.describe(id as string).catch(() => {}) : undefined;
        if (known?.name !== name) throw error;
        return context.json(withLink(known) as never, 200);
      }
    },
  );

  router.openapi(
    createRoute({
      method: "get",
      path: "/runs/{id}",
      summary: "A run's status",
      request,
      responses: { 200: jsonReply("With its result, once it has one", statusSchema), ...FAILURE },
    }),
    async (context) => context.json(await statusOf(context.req.valid("param").id), 200),
  );

  router.openapi(
    createRoute({
      method: "get",
      path: "/runs/{id}/events",
      summary: "Follow a run to its end",
      request: {
        ...request,
        query: z.object({
          cursor: cursorSchema,
          skipExpired: z.enum(["true", "false"]).optional().describe("Begins with what is left of a long run"),
        }),
        headers: z.object({ "last-event-id": cursorSchema }),
      },
      responses: { 200: textReply("Its events, each with its cursor as the id", "text/event-stream"), ...FAILURE },
    }),
    async (context) => {
      const run = await ownRun(context.req.valid("param").id);
      const cursor = context.req.valid("header")["last-event-id"] ?? context.req.valid("query").cursor;
      const skipExpired = context.req.valid("query").skipExpired === "true";
      return sendEvents(context, async function* (signal) {
        for await (const data of run.events({ cursor, signal, skipExpired, withTimes: true }))
          yield { data, id: data.cursor };
      }) as never;
    },
  );

  const answerSchema = z.strictObject({
    id: z.string().optional().describe("May be left out while one interrupt is open"),
    value: anything,
  });
  router.openapi(
    createRoute({
      method: "post",
      path: "/runs/{id}/resume",
      summary: "Answer an interrupt",
      request: { ...request, body: jsonBody(answerSchema) },
      responses: { 204: { description: "The run has the answer" }, ...FAILURE },
    }),
    async (context) => {
      const run = await client.describe(context.req.valid("param").id);
      prepare(run);
      await client.getRun(run.id).resume(context.req.valid("json"));
      return context.body(null, 204);
    },
  );

  const messageSchema = z.strictObject({
    name: z.string(),
    value: anything,
    id: z.string().optional().describe("A message with an id that the run has seen is dropped"),
  });
  router.openapi(
    createRoute({
      method: "post",
      path: "/runs/{id}/send",
      summary: "Send a message, which the run keeps until a node receives it",
      request: { ...request, body: jsonBody(messageSchema) },
      responses: { 204: { description: "The run has the message" }, ...FAILURE },
    }),
    async (context) => {
      const run = await client.describe(context.req.valid("param").id);
      const { name, value, id } = context.req.valid("json");
      prepare(run);
      await client.getRun(run.id).send(name, value, { id });
      return context.body(null, 204);
    },
  );

  router.openapi(
    createRoute({
      method: "post",
      path: "/runs/{id}/cancel",
      summary: "Cancel a run for good",
      request,
      responses: { 204: { description: "It has ended, or will once its nodes are undone" }, ...FAILURE },
    }),
    async (context) => {
      await (await ownRun(context.req.valid("param").id)).cancel();
      return context.body(null, 204);
    },
  );

  const forkSchema = z.strictObject({
    before: z
      .string()
      .optional()
      .describe("A node's path or a visit. Without it, a failed run goes on from where it failed"),
    input: anything,
    id: byId.shape.id.optional(),
  });
  router.openapi(
    createRoute({
      method: "post",
      path: "/runs/{id}/fork",
      summary: "Start a new run from a point in this one",
      request: { ...request, body: jsonBody(forkSchema) },
      responses: { 201: jsonReply("The new run", runSchema), ...FAILURE },
    }),
    async (context) => {
      const fork = await (await ownRun(context.req.valid("param").id)).fork(context.req.valid("json"));
      const run = await client.describe(fork.id);
      prepare(run);
      return context.json(withLink(run) as never, 201);
    },
  );

  return router.route("/", listRoutes(client));
}
