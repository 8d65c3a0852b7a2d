// A cluster limits how many requests a namespace may make. The SDK backs off by itself, and tells no one.
import { type ConnectionOptions, defaultGrpcRetryOptions, makeGrpcRetryInterceptor } from "@temporalio/client";

const RESOURCE_EXHAUSTED = 8;
/** The same code also stands for these, which say nothing of the namespace's load. */
const NOT_A_LIMIT = /larger than max|busy|closing/i;
/** A spell of throttling is over once no request has been refused for this long. */
const SPELL_MS = 30_000;

export const isThrottling = ({ code, details }: { code: number; details: string }): boolean =>
  code === RESOURCE_EXHAUSTED && !NOT_A_LIMIT.test(details);

export class Throttle {
  private lastRefusal = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly address: string,
    private readonly warn: (message: string) => void,
  ) {}

  /** While it is, whatever polls should do so less often. */
  get isOn(): boolean {
    return Date.now() - this.lastRefusal < SPELL_MS;
  }

  /** The SDK's own retries, watched. */
  get interceptors(): ConnectionOptions["interceptors"] {
    const options = defaultGrpcRetryOptions();
    const retryableDecider: typeof options.retryableDecider = (attempt, status) => {
      if (isThrottling(status)) this.note(status.details);
      return options.retryableDecider(attempt, status);
    };
    return [makeGrpcRetryInterceptor({ ...options, retryableDecider })];
  }

  private note(details: string): void {
    const isNew = !this.isOn;
    this.lastRefusal = Date.now();
    if (!isNew) return;
    this.warn(
      `This client is throttled by the Temporal server at ${this.address} (${details}). Runs are safe, and news of them comes more slowly.`,
    );
  }
}
