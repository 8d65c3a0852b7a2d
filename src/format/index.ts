// Everything that Myelin stores, and the gate between its versions. A change here can break what users have stored,
// even a rename: see "Changing the engine" in docs/architecture.md.
export * from "./agents.js";
export * from "./budget.js";
export * from "./commands.js";
export * from "./events.js";
export * from "./files.js";
export * from "./frames.js";
export * from "./history.js";
export * from "./json.js";
export * from "./limits.js";
export * from "./live.js";
export * from "./logs.js";
export * from "./messages.js";
export * from "./model-options.js";
export * from "./plan.js";
export * from "./recording.js";
export * from "./records.js";
export * from "./signals.js";
export * from "./state.js";
export * from "./tasks.js";
export * from "./traces.js";
export * from "./version.js";
