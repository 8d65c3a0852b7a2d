import { AsyncLocalStorage } from "node:async_hooks";
import { createHash } from "node:crypto";
import { timerDelay } from "../src/options/duration.js";
import type { Platform } from "../src/tasks/host.js";

export const nodePlatform: Platform = {
  digest: (text) => createHash("sha256").update(text).digest("hex").slice(0, 24),
  whenQuiet: (callback) => void setImmediate(callback),
  after(milliseconds, callback) {
    const timer = setTimeout(callback, timerDelay(milliseconds));
    return () => clearTimeout(timer);
  },
  scope: new AsyncLocalStorage(),
};
