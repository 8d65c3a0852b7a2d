import type { IncomingMessage, ServerResponse } from "node:http";
import { getRequestListener } from "@hono/node-server";
import type { Handler } from "./handler.js";

/**
 * Adapts a handler for Node's `http.createServer`, or for `app.use` in Express. It also works behind `express.json()`,
 * but that middleware's own limit of 100 KB then applies.
 *
 * @example
 * ```ts
 * const { createServer } = await import("node:http");
 * const handler = createHandler({ client, runnables: [support], authenticate: () => ({ user: "demo" }) });
 * createServer(toNodeListener(handler)).listen(3000, "127.0.0.1");
 * ```
 */
export function toNodeListener(
  handler: Handler,
): (request: IncomingMessage, response: ServerResponse) => Promise<void> {
  const listener = getRequestListener(handler, { overrideGlobalObjects: false });
  return (request, response) => {
    const { originalUrl = request.url, body } = request as { originalUrl?: string; body?: unknown };
    request.url = originalUrl;
    if (body !== undefined && request.readableEnded) {
      const rawBody = Buffer.isBuffer(body)
        ? body
        : Buffer.from(typeof body === "string" ? body : JSON.stringify(body));
      Object.assign(request, { rawBody });
    }
    return listener(request, response);
  };
}
