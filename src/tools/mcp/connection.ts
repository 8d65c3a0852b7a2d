import type { Client, RequestOptions } from "@modelcontextprotocol/client";
import type { ServerSettings } from "./options.js";
import { loadSdk } from "./sdk.js";
import type { Session } from "./session.js";

interface Request<Result> {
  /** Completes "failed to …". */
  action: string;
  hasEffects?: boolean;
  signal?: AbortSignal;
  send(client: Client, options: RequestOptions): Promise<Result>;
}

/** The one way to a server for all its calls. It opens a session when there is none that works. */
export class Connection {
  private current: Session | undefined;
  /** With those that are retired and have not ended yet. */
  private readonly sessions = new Set<Session>();

  constructor(private readonly settings: ServerSettings) {}

  /** Sends a request a second time only if the server turned it away for its session, and so did not act on it. */
  async request<Result>(request: Request<Result>, mayResend = true): Promise<Result> {
    const { action, hasEffects, signal, send } = request;
    signal?.throwIfAborted();
    const session = await this.session();
    return session.hold(async () => {
      await unlessAborted(session.ready, signal);
      try {
        // A server reports progress only to a client that listens for it.
        const patience = { timeout: this.settings.timeoutMs, resetTimeoutOnProgress: true, onprogress() {} };
        return await send(session.client, { ...patience, signal });
      } catch (error) {
        signal?.throwIfAborted();
        if (session.hasExpired(error)) {
          session.retire();
          if (mayResend) return this.request(request, false);
        }
        await session.checkPulseAfter(error);
        throw session.explain(error, action, { hasEffects });
      }
    });
  }

  async close(): Promise<void> {
    await Promise.all([...this.sessions].map((session) => session.close()));
  }

  private async session(): Promise<Session> {
    const subject = `MCP server "${this.settings.name}"`;
    await loadSdk(subject);
    const { Session } = await import("./session.js");
    if (this.current?.isUsable) return this.current;
    const session: Session = new Session(this.settings, () => this.sessions.delete(session));
    this.sessions.add(session);
    this.current = session;
    return session;
  }
}

/** One caller's cancel ends its own wait, and not the connecting that others share. */
function unlessAborted(work: Promise<void>, signal: AbortSignal | undefined): Promise<void> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal?.reason);
    if (signal?.aborted) abort();
    signal?.addEventListener("abort", abort);
    work.then(resolve, reject).finally(() => signal?.removeEventListener("abort", abort));
  });
}
