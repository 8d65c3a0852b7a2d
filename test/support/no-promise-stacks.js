// Preloaded into the tests' processes. In its workflow thread the SDK takes a stack trace for every promise, which costs
// an eighth of a test's time and serves only the query `__stack_trace`.
import { promiseHooks } from "node:v8";
import { isMainThread } from "node:worker_threads";

if (!isMainThread) promiseHooks.createHook = () => () => {};
