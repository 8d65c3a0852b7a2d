import { setTimeout as delay } from "node:timers/promises";
import type { Client as TemporalClient } from "@temporalio/client";
import type { LoadedDataConverter } from "@temporalio/common";
import { LRUCache } from "lru-cache";
import { hasCode, isMyelinError, messageOf } from "../src/errors/myelin-error.js";
import type { RedisChannel } from "../storage/redis-channel.js";
import { grpcErrorIn } from "../temporal/grpc-errors.js";
import { clientClosed } from "./errors.js";
import type { LabelIndex } from "./label-index.js";
import type { SearchAttributes } from "./marks/search-attributes.js";
import { explainServerError } from "./server-errors.js";
import { SharedRequests } from "./shared-requests.js";
import { isThrottling, type Throttle } from "./throttle.js";

const RECONNECT_MS = 500;
const THROTTLED_MS = { first: 2000, longest: 30_000 };
/** A server says so to a long poll that hears of two writes in the wrong order. The same request then succeeds. */
const BRANCH_MISMATCH = /branch tokens?.* don't match/;
const BRANCH_MISMATCH_TRIES = 5;

interface Line {
  temporal: TemporalClient;
  address: string;
  isEmbedded: boolean;
  taskQueue: string;
  searchAttributes: SearchAttributes;
  warn: (message: string) => void;
  redis: RedisChannel | undefined;
  throttle: Throttle;
  labelIndex: LabelIndex;
  /** Sends through the connection of a worker in this process that polls `taskQueue`, if there is one. */
  besideWorker<Value>(send: (temporal: TemporalClient) => Promise<Value>): Promise<Value> | undefined;
}

/** A client's line to its server. Closing it ends every request that is under way. */
export class ServerLink implements Line {
  declare readonly temporal: TemporalClient;
  declare readonly address: string;
  declare readonly isEmbedded: boolean;
  declare readonly taskQueue: string;
  declare readonly searchAttributes: SearchAttributes;
  declare readonly warn: Line["warn"];
  declare readonly redis: RedisChannel | undefined;
  declare readonly throttle: Throttle;
  declare readonly labelIndex: LabelIndex;
  declare readonly besideWorker: Line["besideWorker"];
  readonly shared = new SharedRequests();
  /** The ids of runs that this client has only just started, and so need not ask about. */
  readonly justStarted = new LRUCache<string, true>({ max: 1000, ttl: 1000 });
  private readonly requests = new Set<AbortController>();
  private closed = false;

  constructor(line: Line) {
    Object.assign(this, line);
  }

  get namespace(): string {
    return this.temporal.options.namespace;
  }

  get converter(): LoadedDataConverter {
    return this.temporal.options.loadedDataConverter;
  }

  request<Value>(send: () => Promise<Value>, runId?: string, signal?: AbortSignal): Promise<Value> {
    return this.stoppable(signal, (own) =>
      this.temporal
        .withAbortSignal(own, send)
        .catch((error) => Promise.reject(explainServerError(error, this.address, runId))),
    );
  }

  sleep(milliseconds: number, signal?: AbortSignal): Promise<void> {
    return this.stoppable(signal, (own) => delay(milliseconds, undefined, { signal: own }));
  }

  /** Gives nothing if the server does not have that run. */
  ifKnown<Value>(send: () => Promise<Value>, runId: string | undefined): Promise<Value | undefined> {
    return this.request(send, runId).catch((error) =>
      hasCode(error, "UNKNOWN_RUN") ? undefined : Promise.reject(error),
    );
  }

  /** For waiting on a run, which outlives any outage of its server. So does the wait. */
  async persist<Value>(send: () => Promise<Value>, runId: string, signal?: AbortSignal): Promise<Value> {
    let [warned, mismatches, throttledMs] = [false, 0, THROTTLED_MS.first];
    while (true) {
      try {
        return await this.request(send, runId, signal);
      } catch (error) {
        if (BRANCH_MISMATCH.test(messageOf(error)) && ++mismatches < BRANCH_MISMATCH_TRIES) continue;
        if (!isMyelinError(error) || !error.retryable) throw error;
        const refusal = grpcErrorIn(error);
        if (refusal && isThrottling(refusal)) {
          // At random, or all who were refused together would come back together.
          await this.sleep(throttledMs * (0.5 + Math.random() / 2), signal);
          throttledMs = Math.min(throttledMs * 2, THROTTLED_MS.longest);
          continue;
        }
        if (!warned)
          this.warn(
            `Lost the Temporal server at ${this.address}. Run "${runId}" is safe; waiting for the server to return.`,
          );
        warned = true;
        await this.sleep(RECONNECT_MS, signal);
      }
    }
  }

  close(): void {
    this.closed = true;
    this.redis?.close();
    for (const controller of this.requests) controller.abort();
  }

  private async stoppable<Value>(
    signal: AbortSignal | undefined,
    work: (signal: AbortSignal) => Promise<Value>,
  ): Promise<Value> {
    this.throwIfStopped(signal);
    // One controller a request, because the SDK leaves a listener on each signal that it is given.
    const controller = new AbortController();
    const abort = (): void => controller.abort();
    signal?.addEventListener("abort", abort);
    this.requests.add(controller);
    try {
      return await work(controller.signal);
    } catch (error) {
      this.throwIfStopped(signal);
      throw error;
    } finally {
      signal?.removeEventListener("abort", abort);
      this.requests.delete(controller);
    }
  }

  private throwIfStopped(signal: AbortSignal | undefined): void {
    signal?.throwIfAborted();
    if (this.closed) throw clientClosed();
  }
}
