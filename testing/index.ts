export { type InMemoryRunner, inMemory } from "./in-memory.js";
export { replay } from "./replay.js";
export { calls, type ScriptedModel, type ScriptedTurn, says, scripted } from "./scripted.js";
