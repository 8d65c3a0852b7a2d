// `myelin/workflow`: what a team's own Temporal workflow code can import.

export type { Interrupt } from "../src/format/index.js";
export * from "../src/sandbox-api/index.js";
export { activity } from "./activity-node.js";
export { type InvokeOptions, invoke } from "./inline.js";
export { workflowFor } from "./run.js";
