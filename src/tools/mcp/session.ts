// One conversation with a server, from its greeting to its end.

import type { Client } from "@modelcontextprotocol/client";
import { MyelinError } from "../../errors/myelin-error.js";
import { formatDuration } from "../../options/duration.js";
import { shorten } from "../../text/shorten.js";
import { reasonOf } from "../http.js";
import { HttpTransport, STREAM_LOST } from "./http-transport.js";
import type { ServerSettings } from "./options.js";
import { sdk } from "./sdk.js";
import { StdioTransport } from "./stdio-transport.js";

const { ProtocolError, SdkError, SdkErrorCode, SdkHttpError } = sdk;

const CLIENT_INFO = { name: "myelin", version: "1" };
/** For a ping and a goodbye, which cost a server no work. */
const COURTESY_MS = 5000;

export class Session {
  readonly client: Client = new sdk.Client(CLIENT_INFO);
  readonly ready: Promise<void>;
  private readonly transport: StdioTransport | HttpTransport;
  private readonly courtesyMs: number;
  private users = 0;
  private retired = false;
  private closing: Promise<void> | undefined;

  constructor(
    private readonly settings: ServerSettings,
    private readonly onEnd: () => void,
  ) {
    const { address, timeoutMs } = settings;
    this.transport = address.command === undefined ? new HttpTransport(address) : new StdioTransport(address);
    this.courtesyMs = Math.min(timeoutMs, COURTESY_MS);
    this.client.onclose = () => this.retire();
    this.ready = this.connect();
  }

  get isUsable(): boolean {
    return !this.retired;
  }

  /** Keeps the session from being closed under the work, unless the user closes it. */
  async hold<Result>(work: () => Promise<Result>): Promise<Result> {
    this.users++;
    try {
      return await work();
    } finally {
      if (--this.users === 0 && this.retired) void this.close();
    }
  }

  /** Takes no more requests, and closes once those under way have ended. */
  retire(): void {
    this.retired = true;
    if (this.users === 0) void this.close();
  }

  hasExpired(error: unknown): boolean {
    return this.transport instanceof HttpTransport && this.transport.isSessionRefusal(error);
  }

  /** One slow tool is no reason to lose a server's state. A server that misses a ping too is replaced. */
  async checkPulseAfter(error: unknown): Promise<void> {
    if (!isTimeout(error)) return;
    await this.client.ping({ timeout: this.courtesyMs }).catch((failure) => {
      if (!(failure instanceof ProtocolError)) this.retire();
    });
  }

  close(): Promise<void> {
    this.retired = true;
    // Deferred, because closing the client calls back into this method.
    this.closing ??= Promise.resolve().then(async () => {
      const { transport } = this;
      if (transport instanceof HttpTransport) await within(this.courtesyMs, transport.terminateSession()).catch(ignore);
      await transport.close().catch(ignore);
      this.onEnd();
    });
    return this.closing;
  }

  /** The result has no `cause`: a server may echo a key, and only this message is rid of it. */
  explain(error: unknown, action: string, { hasEffects = false, limitMs = this.settings.timeoutMs } = {}): MyelinError {
    const isRefusal = isDefiniteRefusal(error);
    const status = error instanceof SdkHttpError ? `status ${error.status}: ` : "";
    const problem = isTimeout(error)
      ? `no answer came within ${formatDuration(limitMs)}`
      : status + shorten(this.redact(reasonOf(error)), 500);
    const wasSent = !isRefusal && !problem.includes("ECONNREFUSED");
    const doubt = hasEffects && wasSent ? " The call may or may not have taken effect." : "";
    const lastWords = this.transport instanceof StdioTransport && !isRefusal ? this.transport.lastWords : "";
    const output = lastWords.trim() && ` Its last output: ${this.redact(lastWords).trim().slice(-1000)}`;
    return new MyelinError({
      code: isTimeout(error) ? "TIMEOUT" : "MCP_FAILED",
      message: `MCP server "${this.settings.name}" failed to ${action}: ${problem}.${doubt}${output}`,
      retryable: !isRefusal,
    });
  }

  private async connect(): Promise<void> {
    const limitMs = this.settings.connectTimeoutMs;
    try {
      // The SDK's own limit covers the first request, and not the notification after it.
      await within(limitMs, this.client.connect(this.transport, { timeout: limitMs }));
    } catch (error) {
      void this.close();
      throw this.explain(error, "connect", { limitMs });
    }
  }

  private redact(text: string): string {
    const { address } = this.settings;
    const values = Object.values((address.command === undefined ? address.headers : address.env) ?? {});
    const secrets = values.map((value) => String(value).split(" ").at(-1) ?? "").filter(({ length }) => length >= 12);
    return secrets.reduce((clean, secret) => clean.replaceAll(secret, "[redacted]"), text);
  }
}

function ignore(): void {}

function isTimeout(error: unknown): boolean {
  return error instanceof SdkError && error.code === SdkErrorCode.RequestTimeout;
}

/** The server said no, or cannot be started, and another attempt would fare the same. */
function isDefiniteRefusal(error: unknown): boolean {
  if (error instanceof SdkHttpError) return error.status < 500 && error.status !== 408 && error.status !== 429;
  if (error instanceof ProtocolError) return !error.message.includes(STREAM_LOST);
  return ["ENOENT", "EACCES"].includes(Object(error).code);
}

function within<Value>(limitMs: number, work: Promise<Value>): Promise<Value> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new SdkError(SdkErrorCode.RequestTimeout, "Timed out")), limitMs);
    work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
