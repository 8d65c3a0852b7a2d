// What Myelin's own code on the worker keeps in a task's journal, or among an agent's values.
import type { Edit, IterationNotes } from "./agents.js";
import type { ErrorData } from "./json.js";
import type { Message } from "./messages.js";
import type { ModelOptions, ToolInfo } from "./model-options.js";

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

/** All that a model knows of a skill before it asks for it. */
export interface SkillInfo {
  name: string;
  description: string;
}

export interface InstructionFile {
  path: string;
  content: string;
}
