// The agent has a shell, so this server is a door to the machine.
import { createHash, timingSafeEqual } from "node:crypto";
import { isIP } from "node:net";
import type { MiddlewareHandler } from "hono";
import { HTTPException } from "hono/http-exception";
import { invalidOption } from "../src/errors/myelin-error.js";

export interface Access {
  /** Guards every data route. */
  token: string | undefined;
  /** Names that the server may be reached by, beside loopback's. */
  hosts: readonly string[];
}

const bare = (host: string): string => host.replace(/^\[|\]$/g, "");

function isLoopback(host: string): boolean {
  return host === "localhost" || bare(host) === "::1" || (isIP(host) === 4 && host.startsWith("127."));
}

export function checkBinding(host: string, { token }: Access): void {
  if (token || isLoopback(host)) return;
  throw invalidOption(
    `Whoever reaches this server can run commands on the machine, so it listens on ${host} only with MYELIN_API_TOKEN set.`,
  );
}

/** A web page elsewhere can send requests here, and can point a name of its own at this address. */
export function refuseStrangers(
  { token, hosts }: Access,
  trustedOrigins: (path: string) => readonly string[],
): MiddlewareHandler {
  return async ({ req }, next) => {
    const [host = "", origin] = [req.header("host"), req.header("origin")];
    const name = /^(\[[\da-f:]+\]|[^:]+)(:\d+)?$/i.exec(host)?.[1]?.toLowerCase() ?? "";
    // An address cannot be pointed elsewhere, and a probe or a proxy may know the server by no other name.
    if (!isLoopback(name) && !hosts.includes(name) && !(token && isIP(bare(name)))) {
      throw new HTTPException(403, {
        message: "This server does not answer to that host name. Add it to MYELIN_ALLOWED_HOSTS.",
      });
    }
    const isOwn =
      origin === undefined ||
      trustedOrigins(req.path).includes(origin) ||
      (URL.canParse(origin) && new URL(origin).host === host.toLowerCase());
    if (!isOwn)
      throw new HTTPException(403, { message: "This server takes no requests from pages of another origin." });
    await next();
  };
}

const digest = (text: string): Buffer => createHash("sha256").update(text).digest();

export const isSameSecret = (given: string, secret: string): boolean => timingSafeEqual(digest(given), digest(secret));

/** The address's origin, and if that is loopback, the same under its other name. */
export function originsOf(address: string | undefined): string[] {
  if (!address || !URL.canParse(address)) return [];
  const { origin, hostname } = new URL(address);
  return [
    origin,
    ...(isLoopback(hostname) ? ["localhost", "127.0.0.1"] : []).map((name) => origin.replace(hostname, name)),
  ];
}

export function requireToken({ token }: Access): MiddlewareHandler {
  return async (context, next) => {
    const given = /^Bearer +(.+)$/i.exec(context.req.header("authorization") ?? "")?.[1] ?? "";
    if (token && !isSameSecret(given, token)) {
      const error = "Send the server's MYELIN_API_TOKEN in the header Authorization: Bearer TOKEN.";
      return context.json({ error }, 401, { "www-authenticate": "Bearer" });
    }
    return next();
  };
}
