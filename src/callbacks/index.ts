export type { Call, CallbackHandler, Component } from "./handler.js";
export { addGlobalCallback, callbackHandler, flushCallbacks, traced } from "./setup.js";
export { consoleTracer } from "./tracing/console.js";
export { type CozeLoopOptions, cozeLoop } from "./tracing/cozeloop.js";
export { type OpenTelemetryOptions, openTelemetry } from "./tracing/open-telemetry.js";
