import { AsyncLocalStorage } from "node:async_hooks";
import { createHash } from "node:crypto";
import type { Platform } from "../src/tasks/host.js";
import { InvocationEnded } from "../src/tasks/invocation.js";

export const nodePlatform: Platform = {
  digest: (text) => createHash("sha256").update(text).digest("hex").slice(0, 24),
  whenQuiet: (callback) => void setImmediate(callback),
  scope: new AsyncLocalStorage(),
};
