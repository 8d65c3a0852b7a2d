// Many followers of one run cost the server no more than one.
import { LRUCache } from "lru-cache";

interface UnderWay {
  answer: Promise<unknown>;
  controller: AbortController;
  askers: number;
}

export class SharedRequests {
  private readonly underWay = new Map<string, UnderWay>();
  private readonly answers = new LRUCache<string, { answer: Promise<unknown>; time: number }>({
    max: 1000,
    ttl: 10_000,
  });

  /** For a long poll. It is given up once all who wait for it have gone. */
  async join<Value>(key: string, send: (signal: AbortSignal) => Promise<Value>, signal?: AbortSignal): Promise<Value> {
    signal?.throwIfAborted();
    const request = this.underWay.get(key) ?? this.begin(key, send);
    request.askers++;
    let abort = (): void => {};
    try {
      return await new Promise<Value>((resolve, reject) => {
        abort = () => reject(signal?.reason);
        signal?.addEventListener("abort", abort);
        (request.answer as Promise<Value>).then(resolve, reject);
      });
    } finally {
      signal?.removeEventListener("abort", abort);
      if (--request.askers === 0 && this.forget(key, request)) request.controller.abort();
    }
  }

  /** For a short poll, which an answer that another has just had will do for. */
  recent<Value>(key: string, maxAgeMs: number, send: () => Promise<Value>): Promise<Value> {
    const known = this.answers.get(key);
    if (known && performance.now() - known.time < maxAgeMs) return known.answer as Promise<Value>;
    const answer = send();
    this.answers.set(key, { answer, time: performance.now() });
    return answer;
  }

  private begin(key: string, send: (signal: AbortSignal) => Promise<unknown>): UnderWay {
    const controller = new AbortController();
    const answer = send(controller.signal).finally(() => this.forget(key, request));
    const request: UnderWay = { answer, controller, askers: 0 };
    this.underWay.set(key, request);
    return request;
  }

  private forget(key: string, request: UnderWay): boolean {
    return this.underWay.get(key) === request && this.underWay.delete(key);
  }
}
