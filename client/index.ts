export type { CallOption } from "../src/engine/call-options.js";
export type { Interrupt, NodeKind, NodeVisit } from "../src/engine/events.js";
export type { Answer } from "../src/engine/protocol.js";
export type { Brain, BrainStatus } from "./brain.js";
export { type Client, type ConnectOptions, connect, type RunSummary } from "./client.js";
export type { RunEvent, StreamPart } from "./events.js";
export type { Run, RunStatus } from "./run.js";
export type { BrainOptions, StartOptions } from "./starter.js";
