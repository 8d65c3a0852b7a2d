// The routes that the handler and the service share, behind the question of who is asking.
import type { MiddlewareHandler } from "hono";
import { chatRoutes } from "./chat/routes.js";
import { Access, type Settings } from "./common/access.js";
import type { Caller } from "./common/options.js";
import { answerError, createRouter, type Env, type Router } from "./common/routing.js";
import { mcpRoutes } from "./mcp/routes.js";
import { runRoutes } from "./runs/routes.js";

/** Requests within this time share one look at Temporal. */
const PING_KEPT_MS = 500;

export function createApp(): Router {
  const app = createRouter();
  app.onError(answerError);
  app.notFound((context) => context.json({ error: "There is no such route. /openapi.json lists them." }, 404));
  return app;
}

export function requireCaller(
  settings: Settings,
  find: (request: Request) => Promise<Caller | undefined>,
  refusal: string,
): MiddlewareHandler<Env> {
  return async (context, next) => {
    const caller = await find(context.req.raw);
    if (!caller) return context.json({ error: refusal }, 401, { "www-authenticate": "Bearer" });
    context.set("access", new Access(settings, caller));
    // One user's answer must never be served to another.
    context.header("cache-control", "no-store");
    return next();
  };
}

/** Rejects if Temporal cannot be reached. The SDK would keep a request waiting while it tries again and again. */
export function pingerOf({ client }: Settings): () => Promise<void> {
  let ping: { at: number; done: Promise<void> | undefined } | undefined;
  return async () => {
    if (!ping || Date.now() - ping.at > PING_KEPT_MS) ping = { at: Date.now(), done: client.ping?.() };
    await ping.done;
  };
}

export function apiRoutes(settings: Settings): Router {
  const router = createRouter().route("/", runRoutes(settings)).route("/", chatRoutes(settings));
  return settings.mcp ? router.route("/", mcpRoutes(settings)) : router;
}
