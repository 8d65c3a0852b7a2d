import { checkCount, invalidOption } from "../src/errors/myelin-error.js";
import { type KnownKeys, warnOfUnknown } from "../src/options/unknown-options.js";
import { isCurrent } from "../src/runnable/compiled.js";
import { ServedCode } from "../src/runnable/served-code.js";
import { apiRoutes, createApp, pingerOf, requireCaller } from "./api.js";
import type { Settings } from "./common/access.js";
import { identify } from "./common/identify.js";
import { DEFAULT_LIMITS, type HandlerOptions, type Limits } from "./common/options.js";
import { allowOrigins, checkOrigins, refuseOtherOrigins } from "./common/origins.js";
import { limitTo, requireUtf8 } from "./common/routing.js";

/** A function that answers an HTTP request, as `createHandler` returns it. */
export type Handler = (request: Request) => Promise<Response>;

const HANDLER_KEYS: KnownKeys<HandlerOptions> = {
  client: true,
  runnables: true,
  authenticate: true,
  authorize: true,
  basePath: true,
  runOptions: true,
  describeError: true,
  allowedOrigins: true,
  limits: { bodyBytes: true, streams: true, queuedMessages: true },
  mcp: true,
  assistant: true,
};

function checkSettings(options: HandlerOptions): Settings {
  const { client, runnables, authenticate, authorize, basePath = "" } = options;
  if (typeof client?.getRun !== "function")
    throw invalidOption("createHandler needs a client. Pass what `await connect()` gives.");
  if (!Array.isArray(runnables)) throw invalidOption("createHandler needs a list of runnables.");
  if (typeof authenticate !== "function")
    throw invalidOption(
      "createHandler needs authenticate: a function that takes the request, and gives { user } or nothing.",
    );
  if (authorize !== undefined && typeof authorize !== "function") throw invalidOption("authorize must be a function.");
  if (!/^(\/[^/:*?#{}]+)*\/?$/.test(basePath))
    throw invalidOption(`basePath must be a plain path, such as "/api", not "${basePath}".`);
  // It refuses two of one name.
  new ServedCode(runnables);
  const limits = { ...DEFAULT_LIMITS };
  for (const key of Object.keys(limits) as (keyof Limits)[])
    limits[key] = checkCount(options.limits?.[key] ?? limits[key], `limits.${key}`);
  return { ...options, runnables: [...new Set(runnables.filter(isCurrent))], limits };
}

/**
 * Creates an HTTP handler that serves runs and chats to the users of your web app. It keeps nothing that a restart
 * would lose. A worker with the same runnables must be running.
 *
 * @example
 * ```ts
 * const handler = createHandler({
 *   client: await connect(),
 *   runnables: [support, refund],
 *   basePath: "/api",
 *   authenticate: (request) => request.headers.get("authorization") === `Bearer ${token}` && { user: "ann" },
 * });
 * ```
 */
export function createHandler(options: HandlerOptions): Handler {
  warnOfUnknown("createHandler", options, HANDLER_KEYS);
  const settings = checkSettings(options);
  const origins = checkOrigins(options.allowedOrigins);
  const basePath = options.basePath?.replace(/\/$/, "") || "/";
  const ping = pingerOf(settings);
  const api = apiRoutes(settings);
  const app = createApp();
  app.use(
    refuseOtherOrigins(origins),
    allowOrigins(origins),
    requireCaller(settings, (request) => identify(options.authenticate, request), "You are not signed in."),
    limitTo(settings.limits.bodyBytes),
    requireUtf8,
    (_context, next) => ping().then(next),
  );
  api.doc31("/openapi.json", {
    openapi: "3.1.0",
    info: { title: "Myelin", version: "1" },
    servers: [{ url: basePath }],
  });
  app.route(basePath, api);
  return async (request) => app.fetch(asNative(request));
}

/** Node cannot copy the stand-in that some servers pass for a request, as middleware asks it to. */
export const asNative = ({ url, method, headers, body, signal }: Request): Request =>
  new Request(url, { method, headers, body, signal, duplex: "half" });
