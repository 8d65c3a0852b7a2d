import type { StreamableHTTPClientTransport } from "@modelcontextprotocol/client";
import type { HttpServer } from "./options.js";
import { sdk } from "./sdk.js";

const { isJSONRPCRequest, ProtocolErrorCode, SdkHttpError } = sdk;

export const STREAM_LOST = "the connection broke before the reply came";

/** Holds no connection open while idle, and fails a request as soon as its reply can no longer come. */
export class HttpTransport extends sdk.StreamableHTTPClientTransport {
  private readonly unanswered = new Map<unknown, AbortController>();

  constructor({ url, headers }: HttpServer) {
    super(new URL(url), { requestInit: { headers }, fetch: fetchWithoutListening });
  }

  override start(): Promise<void> {
    const deliver = this.onmessage;
    this.onmessage = (message) => {
      if (!("method" in message)) this.unanswered.delete(message.id);
      deliver?.(message);
    };
    return super.start();
  }

  override async send(...[message, options]: Parameters<StreamableHTTPClientTransport["send"]>): Promise<void> {
    if (!isJSONRPCRequest(message)) {
      // A server never answers a cancelled request, so its stream would stay open for good.
      if ("method" in message && message.method === "notifications/cancelled") this.abandon(message.params?.requestId);
      return super.send(message, options);
    }
    const { id } = message;
    const exchange = new AbortController();
    this.unanswered.set(id, exchange);
    const onRequestStreamEnd = (): void => {
      // The SDK would wait out the timeout.
      const error = { code: ProtocolErrorCode.InternalError, message: STREAM_LOST };
      if (this.unanswered.has(id)) this.onmessage?.({ jsonrpc: "2.0", id, error });
    };
    await super.send(message, { ...options, requestSignal: exchange.signal, onRequestStreamEnd }).catch((error) => {
      this.abandon(id);
      throw error;
    });
  }

  private abandon(id: unknown): void {
    this.unanswered.get(id)?.abort();
    this.unanswered.delete(id);
  }

  /** Such a request was turned away unread. The protocol says 404, and servers after the SDK's examples say 400. */
  isSessionRefusal(error: unknown): boolean {
    if (this.sessionId === undefined || !(error instanceof SdkHttpError)) return false;
    return error.status === 404 || (error.status === 400 && /session|not initialized/i.test(error.message));
  }
}

/** Declines the standing stream for a server's own announcements: nothing here reads it, and it would hold the process. */
async function fetchWithoutListening(url: string | URL, init?: RequestInit): Promise<Response> {
  const isStanding = init?.method === "GET" && !new Headers(init.headers).has("last-event-id");
  return isStanding ? new Response(null, { status: 405 }) : fetch(url, init);
}
