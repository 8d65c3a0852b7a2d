import type { IncomingMessage, ServerResponse } from "node:http";
import { getRequestListener } from "@hono/node-server";
import type { Handler } from "./handler.js";

/** For `http.createServer`, and for `app.use` in Express, even behind `express.json()`. */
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
