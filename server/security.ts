// The agent has a shell, so this server is a door to the machine.

import { createHash, timingSafeEqual } from "node:crypto";
import { isIP } from "node:net";
import type { MiddlewareHandler } from "hono";
import { HTTPException } from "hono/http-exception";
import { invalidOption } from "../src/errors/myelin-error.js";
import type { HandlerOptions } from "./common/options.js";
import { foreignOrigin, hasHost } from "./common/origins.js";
import type { Env } from "./common/routing.js";

export interface Guards {
  /** Whoever sends it is the operator. */
  token: string | undefined;
  /** Admits users, who get neither the assistant nor the codec. */
  authenticate?: HandlerOptions["authenticate"];
  /** Names that the server may be reached by, beside loopback's. */
  hosts: readonly string[];
}

const bare = (host: string): string => host.replace(/^\[|\]$/g, "");

function isLoopback(host: string): boolean {
  return host === "localhost" || bare(host) === "::1" || (isIP(host) === 4 && host.startsWith("127."));
}

export function checkBinding(host: string, { token, authenticate }: Guards): void {
  if (token || authenticate || isLoopback(host)) return;
  throw invalidOption(
    `Whoever reaches this server can run commands on the machine, so it listens on ${host} only with MYELIN_API_TOKEN set.`,
  );
}

/** A web page elsewhere can send requests here, and can point a name of its own at this address. */
export function refuseStrangers(
  { token, authenticate, hosts }: Guards,
  trustedOrigins: (path: string) => readonly string[],
): MiddlewareHandler {
  return async ({ req }, next) => {
    const [host = "", origin] = [req.header("host"), req.header("origin")];
    const name = /^(\[[\da-f:]+\]|[^:]+)(:\d+)?$/i.exec(host)?.[1]?.toLowerCase() ?? "";
    // An address cannot be pointed elsewhere, and a probe or a proxy may know the server by no other name.
    if (!isLoopback(name) && !hosts.includes(name) && !((token || authenticate) && isIP(bare(name)))) {
      throw new HTTPException(403, {
        message: "This server does not answer to that host name. Add it to MYELIN_ALLOWED_HOSTS.",
      });
    }
    const isOwn = origin === undefined || trustedOrigins(req.path).includes(origin) || hasHost(origin, host);
    if (!isOwn) throw foreignOrigin();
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

/** With neither a token nor users, everyone is. */
export function isOperator({ token, authenticate }: Guards, { headers }: Request): boolean {
  const given = /^Bearer +(.+)$/i.exec(headers.get("authorization") ?? "")?.[1] ?? "";
  return token ? isSameSecret(given, token) : !authenticate;
}

export const requireOperator: MiddlewareHandler<Env> = (context, next) => {
  if (context.var.access.caller.user === undefined) return next();
  throw new HTTPException(403, { message: "This route is for whoever has the server's MYELIN_API_TOKEN." });
};
