import { setTimeout as delay } from "node:timers/promises";
import { isGrpcServiceError, type Client as TemporalClient } from "@temporalio/client";
import { LRUCache } from "lru-cache";
import { hasCode, isMyelinError, MyelinError, messageOf } from "../src/errors/myelin-error.js";
import { storageErrorIn } from "../storage/data-converter.js";
import type { RedisChannel } from "../storage/redis-channel.js";
import { clientClosed, unknownRun } from "./errors.js";
import { type PendingActivity, POLL_MS } from "./follow/listen.js";

/** gRPC's status codes. */
const STATUS = {
  cancelled: 1,
  unknown: 2,
  deadlineExceeded: 4,
  notFound: 5,
  exhausted: 8,
  internal: 13,
  unavailable: 14,
};
const PASSING = [
  STATUS.cancelled,
  STATUS.unknown,
  STATUS.deadlineExceeded,
  STATUS.exhausted,
  STATUS.internal,
  STATUS.unavailable,
];
const RECONNECT_MS = 500;
/** A server says so to a long poll that hears of two writes in the wrong order. The same request then succeeds. */
const BRANCH_MISMATCH = /branch tokens?.* don't match/;
const BRANCH_MISMATCH_TRIES = 5;

function grpcErrorIn(error: unknown): { code: number; details: string } | undefined {
  if (isGrpcServiceError(error)) return error;
  return error instanceof Error && error.cause ? grpcErrorIn(error.cause) : undefined;
}

export function unreachable(address: string): MyelinError {
  const message = `Cannot reach a Temporal server at ${address}. Start one with \`myelin dev\`, or check TEMPORAL_ADDRESS and its TLS settings.`;
  return new MyelinError({ code: "SERVER_UNREACHABLE", message, retryable: true });
}

/** Puts what the SDK throws in our words. */
export function explainServerError(error: unknown, address: string, runId?: string): unknown {
  if (isMyelinError(error)) return error;
  // The SDK wraps what the codec throws.
  const { cause } = (error ?? {}) as Error;
  if (hasCode(cause, "WRONG_KEY")) return cause;
  const grpc = grpcErrorIn(error);
  const name = (error as Error | undefined)?.name;
  if (name === "NamespaceNotFoundError" || (grpc?.code === STATUS.notFound && /^namespace/i.test(grpc.details))) {
    const message = `${grpc?.details ?? messageOf(error)} Check TEMPORAL_NAMESPACE, or create it on the server at ${address}.`;
    return new MyelinError({ code: "SERVER_REFUSED", message });
  }
  if (runId !== undefined && (name === "WorkflowNotFoundError" || grpc?.code === STATUS.notFound))
    return unknownRun(runId);
  if (!grpc) return storageErrorIn(error);
  if (grpc.code === STATUS.unavailable || grpc.code === STATUS.deadlineExceeded) return unreachable(address);
  const message = `The Temporal server at ${address} refused the request: ${grpc.details}`;
  return new MyelinError({ code: "SERVER_REFUSED", message, retryable: PASSING.includes(grpc.code) });
}

/** A client's line to its server. Closing it ends every request that is under way. */
export class ServerLink {
  private readonly requests = new Set<AbortController>();
  private closed = false;
  /** By run, so that many followers cost the server no more than one. */
  readonly recentPending = new LRUCache<string, Promise<PendingActivity[]>>({ max: 1000, ttl: POLL_MS / 2 });

  /** The ids of runs that this client has only just started, and so need not ask about. */
  readonly justStarted = new LRUCache<string, true>({ max: 1000, ttl: 1000 });

  constructor(
    readonly temporal: TemporalClient,
    readonly address: string,
    readonly taskQueue: string,
    readonly warn: (message: string) => void,
    readonly redis: RedisChannel | undefined,
  ) {}

  get namespace(): string {
    return this.temporal.options.namespace;
  }

  async request<Value>(send: () => Promise<Value>, runId?: string, signal?: AbortSignal): Promise<Value> {
    this.throwIfStopped(signal);
    // One controller a request, because the SDK leaves a listener on each signal that it is given.
    const controller = new AbortController();
    const abort = (): void => controller.abort();
    signal?.addEventListener("abort", abort);
    this.requests.add(controller);
    try {
      return await this.temporal.withAbortSignal(controller.signal, send);
    } catch (error) {
      this.throwIfStopped(signal);
      throw explainServerError(error, this.address, runId);
    } finally {
      signal?.removeEventListener("abort", abort);
      this.requests.delete(controller);
    }
  }

  /** Gives nothing if the server does not have that run. */
  ifKnown<Value>(send: () => Promise<Value>, runId: string | undefined): Promise<Value | undefined> {
    return this.request(send, runId).catch((error) =>
      hasCode(error, "UNKNOWN_RUN") ? undefined : Promise.reject(error),
    );
  }

  /** For waiting on a run, which outlives any outage of its server. So does the wait. */
  async persist<Value>(send: () => Promise<Value>, runId: string, signal?: AbortSignal): Promise<Value> {
    let [warned, mismatches] = [false, 0];
    while (true) {
      try {
        return await this.request(send, runId, signal);
      } catch (error) {
        if (BRANCH_MISMATCH.test(messageOf(error)) && ++mismatches < BRANCH_MISMATCH_TRIES) continue;
        if (!isMyelinError(error) || !error.retryable) throw error;
        if (!warned)
          this.warn(
            `Lost the Temporal server at ${this.address}. Run "${runId}" is safe; waiting for the server to return.`,
          );
        warned = true;
        await delay(RECONNECT_MS);
      }
    }
  }

  close(): void {
    this.closed = true;
    this.redis?.close();
    for (const controller of this.requests) controller.abort();
  }

  private throwIfStopped(signal: AbortSignal | undefined): void {
    signal?.throwIfAborted();
    if (this.closed) throw clientClosed();
  }
}
