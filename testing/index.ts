export type { Recording } from "../src/format/index.js";
export { type InMemoryRunner, inMemory } from "./in-memory.js";
export { replay } from "./replay.js";
export type { Difference } from "./rerun/differences.js";
export { type RerunOptions, type RerunResult, rerun } from "./rerun/index.js";
export { calls, type ScriptedModel, type ScriptedTurn, says, scripted } from "./scripted.js";
