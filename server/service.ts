// The HTTP service. It holds no state of its own, so several copies can serve the same runs and sessions.
import { once } from "node:events";
import type { Server } from "node:http";
import { createRequire } from "node:module";
import type { AddressInfo } from "node:net";
import { fileURLToPath } from "node:url";
import { createAdaptorServer } from "@hono/node-server";
import { serveStatic } from "@hono/node-server/serve-static";
import { createRoute, type OpenAPIHono, z } from "@hono/zod-openapi";
import type { MiddlewareHandler } from "hono";
import { bodyLimit } from "hono/body-limit";
import { cors } from "hono/cors";
import { HTTPException } from "hono/http-exception";
import { secureHeaders } from "hono/secure-headers";
import { CHAT_NAME } from "../src/assistant/settings.js";
import { MyelinError, messageOf } from "../src/errors/myelin-error.js";
import { type Chat, chatRoutes } from "./assistant/routes.js";
import { CODEC_PATH, codecRoutes, secretCodecPath } from "./codec-routes.js";
import { answerError, createRouter, FAILURE, jsonReply } from "./common/routing.js";
import { type Runs, runRoutes } from "./runs/routes.js";
import { type Access, checkBinding, isSameSecret, originsOf, refuseStrangers, requireToken } from "./security.js";

export interface ServiceOptions extends Runs, Access {
  chat: Chat;
  /** Shown above the chat. */
  notice?: string;
  /** The Temporal Web UI, whose pages may call the codec. */
  uiUrl?: string;
  host: string;
  port: number;
}

export interface Service {
  url: string;
  close(): Promise<void>;
}

const MAX_BODY_BYTES = 10_000_000;
const MAX_UPLOAD_BYTES = 50_000_000;
/** Requests within this time share one look at Temporal. */
const PING_KEPT_MS = 500;
const PAGE = fileURLToPath(new URL("../web", import.meta.url));
const { version } = createRequire(import.meta.url)("../../package.json");

function limitTo(maxSize: number): MiddlewareHandler {
  return bodyLimit({
    maxSize,
    onError() {
      throw new HTTPException(413, { message: `The body can be at most ${maxSize / 1e6} MB.` });
    },
  });
}

function createApp(options: ServiceOptions): OpenAPIHono {
  const { client, chat, notice, token } = options;
  let ping: { at: number; done: Promise<void> } | undefined;
  const requireTemporal = (): Promise<void> => {
    if (!ping || Date.now() - ping.at > PING_KEPT_MS) ping = { at: Date.now(), done: client.ping() };
    return ping.done;
  };

  const uiOrigins = originsOf(options.uiUrl);
  const codecPath = token ? secretCodecPath(token) : CODEC_PATH;
  const [limitBody, limitUpload] = [limitTo(MAX_BODY_BYTES), limitTo(MAX_UPLOAD_BYTES)];

  const app = createRouter();
  app.onError(answerError);
  app.notFound((context) => context.json({ error: "There is no such route. /openapi.json lists them." }, 404));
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
    refuseStrangers(options, (path) => (path.startsWith(`${CODEC_PATH}/`) ? uiOrigins : [])),
  );
  app.use(`${CODEC_PATH}/*`, cors({ origin: uiOrigins, allowMethods: ["POST"], credentials: true }));

  const ok = { 200: jsonReply("It is", z.object({ status: z.literal("ok") })), ...FAILURE };
  app.openapi(
    createRoute({
      method: "get",
      path: "/healthz",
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

  app.use(requireToken(options));
  app.openAPIRegistry.registerComponent("securitySchemes", "token", { type: "http", scheme: "bearer" });
  app.doc31("/openapi.json", {
    openapi: "3.1.0",
    info: { title: "Myelin", version },
    security: token ? [{ token: [] }] : [],
  });
  const aboutSchema = z.object({
    version: z.string(),
    notice: z.string().optional(),
    chatRunnable: z.string(),
    maxUploadBytes: z.number(),
    codecPath: z.string().describe("For the Temporal Web UI's codec endpoint"),
  });
  app.openapi(
    createRoute({
      method: "get",
      path: "/about",
      summary: "What the page needs to know",
      responses: { 200: jsonReply("The settings", aboutSchema), ...FAILURE },
    }),
    (context) =>
      context.json({ version, notice, chatRunnable: CHAT_NAME, maxUploadBytes: MAX_UPLOAD_BYTES, codecPath }, 200),
  );

  app.use((context, next) => (context.req.path.endsWith("/docs") ? limitUpload : limitBody)(context, next));
  // The SDK would otherwise keep a request waiting while it tries again and again.
  app.use((_context, next) => requireTemporal().then(next));
  return app.route("/", chatRoutes(chat, options)).route("/", runRoutes(options)).route(CODEC_PATH, codec);
}

export async function startService(options: ServiceOptions): Promise<Service> {
  const { host, port } = options;
  checkBinding(host, options);
  const app = createApp(options);
  // The worker's code shares this process, so Node's own Request stays in place. It cannot copy the adaptor's stand-in,
  // as middleware asks it to, so the app is given a real one.
  const fetch = ({ url, method, headers, body, signal }: Request, bindings: object) =>
    app.fetch(new Request(url, { method, headers, body, signal, duplex: "half" }), bindings);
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
    async close() {
      // Streams never end by themselves, and their clients pick up where they were.
      server.close().closeAllConnections();
      await once(server, "close");
    },
  };
}
