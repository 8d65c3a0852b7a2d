// A page on another site can have a user's browser send requests here, with that user's cookies.
import type { MiddlewareHandler } from "hono";
import { cors } from "hono/cors";
import { HTTPException } from "hono/http-exception";
import { invalidOption } from "../../src/errors/myelin-error.js";
import { NEXT_HEADER } from "./routing.js";

export function checkOrigins(origins: readonly string[] = []): string[] {
  if (!Array.isArray(origins)) throw invalidOption("allowedOrigins must be a list.");
  return origins.map((given) => {
    const url = URL.canParse(given) ? new URL(given) : undefined;
    if (url?.host && !url.host.includes("*") && ["", "/"].includes(url.pathname)) return `${url.protocol}//${url.host}`;
    throw invalidOption(`An allowed origin is a scheme and a host, such as "https://app.example.com", not "${given}".`);
  });
}

export const foreignOrigin = (): HTTPException =>
  new HTTPException(403, { message: "This server takes no requests from pages of another origin." });

export const hasHost = (origin: string, host: string | undefined): boolean =>
  URL.canParse(origin) && new URL(origin).host === host?.toLowerCase();

/** Behind a proxy the server may not know its own name, but a browser says whether the page is of the same origin. */
export function refuseOtherOrigins(allowed: readonly string[]): MiddlewareHandler {
  return ({ req }, next) => {
    const origin = req.header("origin");
    const hosts = [req.header("host"), req.header("x-forwarded-host"), new URL(req.url).host];
    const isOwn =
      origin === undefined ||
      allowed.includes(origin) ||
      req.header("sec-fetch-site") === "same-origin" ||
      hosts.some((host) => hasHost(origin, host));
    if (!isOwn) throw foreignOrigin();
    return next();
  };
}

export function allowOrigins(allowed: readonly string[]): MiddlewareHandler {
  if (allowed.length === 0) return (_context, next) => next();
  return cors({
    origin: [...allowed],
    allowMethods: ["GET", "POST", "DELETE"],
    exposeHeaders: [NEXT_HEADER],
    credentials: true,
  });
}
