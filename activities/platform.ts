import { AsyncLocalStorage } from "node:async_hooks";
import { createHash } from "node:crypto";
import type { Platform } from "../src/tasks/host.js";
import { InvocationEnded } from "../src/tasks/invocation.js";

export const nodePlatform: Platform = {
  digest: (text) => createHash("sha256").update(text).digest("hex").slice(0, 24),
  whenQuiet: (callback) => void setImmediate(callback),
  scope: new AsyncLocalStorage(),
};

function ignoreOwnAborts(reason: unknown): void {
  if (reason instanceof InvocationEnded || (reason as Error | undefined)?.cause instanceof InvocationEnded) return;
  // With no other listener, do as Node would have done without this one.
  if (process.listenerCount("unhandledRejection") === 1) throw reason;
}

/**
 * A function that waits is never resumed, so nothing awaits the work it had under way. That work rejects when its
 * signal aborts, and must not take the worker down with it.
 */
export function surviveOwnAborts(): void {
  process.off("unhandledRejection", ignoreOwnAborts).on("unhandledRejection", ignoreOwnAborts);
}
