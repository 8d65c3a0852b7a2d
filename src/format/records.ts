// What Myelin's own code on the worker keeps in a task's journal, or among an agent's values.
import type { Edit, IterationNotes } from "./agents.js";
import type { ErrorData } from "./json.js";
import type { Message } from "./messages.js";
import type { ModelOptions, ToolInfo } from "./model-options.js";

/** Keys in a task's journal. */
export const RECORD_KEYS = { iterationProgress: "turn", startedCall: "callbacks" } as const;

/** Keys among an agent's values. */
export const VALUE_KEYS = {
  toolsets: "myelin.toolsets",
  toolsetInstructions: "myelin.toolsetInstructions",
  instruction: "myelin.instruction",
  toolOffer: "myelin.tools",
  failoverChoice: "myelin.failover",
  foundTools: "myelin.foundTools",
  skills: "myelin.skills",
  skillModel: "myelin.skillModel",
  memories: "myelin.memories",
  instructionFilesPrefix: "myelin.agentsMd:",
} as const;

/** Keys among a session's values. */
export const SESSION_KEYS = { offloadedPaths: "myelin.offloaded", filePrefix: "myelin.file:" } as const;

export interface Savepoint {
  value: unknown;
  /** The requests before it are not made again, and those after it must keep their keys. */
  occurrences: [string, number][];
}

export interface StartedCall {
  id: string;
  startedAt: number;
  isInterrupted?: boolean;
}

/** How far the iteration has come, for an invocation after a retry or a wait. */
export interface IterationProgress {
  tools?: IterationNotes["tools"];
  edit?: Edit;
  course?: RetryCourse;
  reply?: Message;
}

export interface RetryCourse {
  /** Of the present model, in earlier activities. */
  attempts: number;
  failovers: number;
  /** @since 2. How often an answer has missed the `output` schema. */
  repairs?: number;
  choice?: FailoverChoice;
  /** Both apply to the iteration's first input. */
  edit?: Edit;
  lastingEdit?: Edit;
  options?: ModelOptions;
}

/** Leads to the same model again. */
export interface FailoverChoice {
  attempt: number;
  /** In a list, with the agent's own model at 0. */
  position: number;
  reply?: Message;
  error: ErrorData;
}

/** A name stands for a tool as the agent or its toolset has it. */
export type ToolOffer = (string | ToolInfo)[];

/** The name and description of a skill. A model sees only these until it asks for the skill. */
export interface SkillInfo {
  name: string;
  description: string;
}

export interface InstructionFile {
  path: string;
  content: string;
}
