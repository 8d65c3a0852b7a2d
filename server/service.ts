// The HTTP service: the handler's routes, with the page, the codec and the assistant.
// It holds no state of its own, so several copies can serve the same runs and sessions.

import { once } from "node:events";
import type { Server } from "node:http";
import { createRequire } from "node:module";
import type { AddressInfo } from "node:net";
import { fileURLToPath } from "node:url";
import { createAdaptorServer } from "@hono/node-server";
import { serveStatic } from "@hono/node-server/serve-static";
import { createRoute, z } from "@hono/zod-openapi";
import { except } from "hono/combine";
import { cors } from "hono/cors";
import { secureHeaders } from "hono/secure-headers";
import type { Client } from "../client/client.js";
import { CHAT_NAME } from "../src/assistant/settings.js";
import { projectTextFiles } from "../src/assistant/text-files.js";
import { MyelinError, messageOf } from "../src/errors/myelin-error.js";
import { canChat } from "../src/format/index.js";
import { compiledOf } from "../src/runnable/compiled.js";
import { apiRoutes, createApp, pingerOf, requireCaller } from "./api.js";
import { type Assistant, assistantRoutes } from "./assistant/routes.js";
import { CODEC_PATH, codecRoutes, secretCodecPath } from "./codec-routes.js";
import type { Settings } from "./common/access.js";
import { identify } from "./common/identify.js";
import { type Caller, DEFAULT_LIMITS, type HandlerOptions, OPERATOR } from "./common/options.js";
import { allowOrigins, checkOrigins } from "./common/origins.js";
import { SOMETHING_FAILED } from "./common/redact.js";
import { answerError, FAILURE, isUpload, jsonReply, limitTo, type Router, requireUtf8 } from "./common/routing.js";
import { asNative } from "./handler.js";
import { toolRoutes } from "./runs/tool-routes.js";
import { traceRoute } from "./runs/trace-route.js";
import {
  checkBinding,
  type Guards,
  isOperator,
  isSameSecret,
  originsOf,
  refuseStrangers,
  requireOperator,
} from "./security.js";

/** What the service takes from the user's module. */
export type Exports = Pick<HandlerOptions, "runnables" | "authorize" | "runOptions"> & Pick<Guards, "authenticate">;

const loadStatusSchema = z.object({
  loads: z.number().describe("How often it has been loaded with success, from 1"),
  error: z.string().optional().describe("Why the latest load failed. The last good code keeps serving"),
});

export type LoadStatus = z.infer<typeof loadStatusSchema>;

export interface ServiceOptions
  extends Omit<Guards, "authenticate">,
    Pick<HandlerOptions, "allowedOrigins" | "mcp">,
    Pick<Settings, "prepare"> {
  client: Client;
  /** Absent with `--no-chat`. */
  assistant?: Assistant;
  /** Shown above the assistant's chat. */
  notice?: string;
  /** The Temporal Web UI, whose pages may call the codec. */
  uiUrl?: string;
  /** Of a module that is reloaded. It is read at each request. */
  loadStatus?: LoadStatus;
  host: string;
  port: number;
}

export interface Service {
  url: string;
  /** Requests from here on get these, and open streams go on. If it throws, nothing has changed. */
  serve(exports: Exports): void;
  close(): Promise<void>;
}

const MAX_UPLOAD_BYTES = 50_000_000;
const PAGE = fileURLToPath(new URL("../web", import.meta.url));
const { version } = createRequire(import.meta.url)("../../package.json");

function createService(options: ServiceOptions & Exports): Router {
  checkBinding(options.host, options);
  const { client, assistant, notice, loadStatus, token, authenticate } = options;
  const settings: Settings = {
    ...options,
    assistant: false,
    assistantFiles: assistant && projectTextFiles(assistant.settings),
    limits: DEFAULT_LIMITS,
    isOpenToOperator: true,
  };
  const requireTemporal = pingerOf(settings);
  const origins = checkOrigins(options.allowedOrigins);
  const uiOrigins = originsOf(options.uiUrl);
  const codecPath = token ? secretCodecPath(token) : CODEC_PATH;
  const [limitBody, limitUpload] = [limitTo(DEFAULT_LIMITS.bodyBytes), limitTo(MAX_UPLOAD_BYTES)];

  const app = createApp();
  app.use(
    secureHeaders({
      strictTransportSecurity: false,
      // Text from a model or a file can neither run as a script nor make the browser fetch anything.
      contentSecurityPolicy: {
        defaultSrc: ["'self'"],
        styleSrc: ["'self'", "'unsafe-inline'"],
        imgSrc: ["'self'", "data:"],
        objectSrc: ["'none'"],
        baseUri: ["'none'"],
        formAction: ["'none'"],
        frameAncestors: ["'none'"],
      },
    }),
    refuseStrangers(options, (path) => (path.startsWith(`${CODEC_PATH}/`) ? uiOrigins : origins)),
  );
  app.use(`${CODEC_PATH}/*`, cors({ origin: uiOrigins, allowMethods: ["POST"], credentials: true }));
  app.use(except(`${CODEC_PATH}/*`, allowOrigins(origins)));

  const ok = { 200: jsonReply("It is", z.object({ status: z.literal("ok") })), ...FAILURE };
  app.openapi(
    createRoute({
      method: "get",
      path: "/healthz",
      operationId: "checkHealth",
      summary: "Whether the process is alive",
      security: [],
      responses: ok,
    }),
    (context) => context.json({ status: "ok" as const }, 200),
  );
  app.openapi(
    createRoute({
      method: "get",
      path: "/readyz",
      operationId: "checkReadiness",
      summary: "Whether Temporal can be reached",
      security: [],
      responses: ok,
    }),
    async (context) => {
      await requireTemporal();
      return context.json({ status: "ok" as const }, 200);
    },
  );
  app.get("/", serveStatic({ root: PAGE, path: "index.html" }));
  app.get("/assets/*", serveStatic({ root: PAGE }));

  const codec = codecRoutes(client).onError(answerError);
  app.post(`${CODEC_PATH}/:secret/:action`, limitBody, (context, next) => {
    const { secret, action } = context.req.param();
    if (!isSameSecret(`${CODEC_PATH}/${secret}`, codecPath)) return next();
    return codec.request(`/${action}${new URL(context.req.url).search}`, context.req.raw);
  });

  const findCaller = async (request: Request): Promise<Caller | undefined> =>
    isOperator(options, request) ? OPERATOR : authenticate && identify(authenticate, request);
  const refusal = authenticate
    ? "You are not signed in."
    : "Send the server's MYELIN_API_TOKEN in the header Authorization: Bearer TOKEN.";
  app.use(requireCaller(settings, findCaller, refusal));
  for (const path of ["/sessions/*", `${CODEC_PATH}/*`]) app.use(path, requireOperator);
  app.openAPIRegistry.registerComponent("securitySchemes", "token", { type: "http", scheme: "bearer" });
  app.doc31("/openapi.json", {
    openapi: "3.1.0",
    info: { title: "Myelin", version },
    security: token || authenticate ? [{ token: [] }] : [],
  });
  const aboutSchema = z.object({
    version: z.string(),
    notice: z.string().optional(),
    chatRunnable: z.string(),
    hasAssistant: z.boolean().describe("Whether the caller can use /sessions"),
    agents: z.array(z.string()).describe("The names that have a /chat"),
    maxUploadBytes: z.number(),
    codecPath: z.string().describe("For the Temporal Web UI's codec endpoint"),
    module: loadStatusSchema.optional().describe("Under `myelin dev`, which reloads it"),
  });
  app.openapi(
    createRoute({
      method: "get",
      path: "/about",
      operationId: "getAbout",
      summary: "What the page needs to know",
      responses: { 200: jsonReply("The settings", aboutSchema), ...FAILURE },
    }),
    (context) => {
      const isUser = context.var.access.caller.user !== undefined;
      const agents = options.runnables.filter((runnable) => canChat(compiledOf(runnable).plan)).map(({ name }) => name);
      // The error may quote the code.
      const module = loadStatus && { ...loadStatus, ...(isUser && loadStatus.error && { error: SOMETHING_FAILED }) };
      const about = { module, version, notice, chatRunnable: CHAT_NAME, maxUploadBytes: MAX_UPLOAD_BYTES, agents };
      return context.json(
        { ...about, hasAssistant: assistant !== undefined && !isUser, codecPath: isUser ? CODEC_PATH : codecPath },
        200,
      );
    },
  );

  app.use((context, next) => (isUpload(context.req.path) ? limitUpload : limitBody)(context, next), requireUtf8);
  app.use((_context, next) => requireTemporal().then(next));
  app.route("/", traceRoute()).route("/", toolRoutes());
  if (assistant) app.route("/", assistantRoutes(assistant));
  return app.route("/", apiRoutes(settings)).route(CODEC_PATH, codec);
}

export async function startService(options: ServiceOptions, exports: Exports): Promise<Service> {
  const { host, port } = options;
  let app = createService({ ...options, ...exports });
  const fetch = (request: Request, bindings: object) => app.fetch(asNative(request), bindings);
  // The worker's code shares this process, so Node's own Request stays in place.
  const server = createAdaptorServer({ fetch, overrideGlobalObjects: false }) as Server;
  await once(server.listen(port, host), "listening").catch((error) => {
    const isTaken = error.code === "EADDRINUSE";
    const message = isTaken
      ? `Port ${port} is in use. Choose another with --port or PORT.`
      : `Cannot listen on ${host}:${port}: ${messageOf(error)}`;
    throw new MyelinError({ code: isTaken ? "PORT_IN_USE" : "INVALID_OPTION", message });
  });
  const shown = ["0.0.0.0", "::"].includes(host) ? "localhost" : host.includes(":") ? `[${host}]` : host;
  return {
    url: `http://${shown}:${(server.address() as AddressInfo).port}`,
    serve(next) {
      app = createService({ ...options, ...next });
    },
    async close() {
      // Streams never end by themselves, and their clients pick up where they were.
      server.close().closeAllConnections();
      await once(server, "close");
    },
  };
}
