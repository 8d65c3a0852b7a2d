// The signals that a run takes. Anyone can send one, so each payload is checked where it is used.

import type { AgentInput } from "./agents.js";
import type { JournalEntry } from "./tasks.js";

export const SIGNAL_NAMES = ["step", "resume", "pause", "trigger", "shutdown", "turn"] as const;

export interface Answer {
  /** May be left out while exactly one interrupt is open. */
  id?: string;
  value?: unknown;
}

/** The `token` lets a sender find the verdict on its own signal. */
export type ResumeSignal = (Answer | { answers: readonly Answer[] }) & { token?: string };

export interface StepSignal {
  task: string;
  entries: JournalEntry[];
}

/** The keys in `forget` go first, or with `true` all keys; then `memory` is set; then the links turn ready. */
export interface TriggerSignal {
  entry?: boolean;
  links?: readonly string[];
  memory?: Readonly<Record<string, unknown>>;
  forget?: true | readonly string[];
  token?: string;
}

export const PAUSE_MODES = ["immediate", "afterChatModel", "afterToolCalls"] as const;

export type PauseMode = (typeof PAUSE_MODES)[number];

export interface PauseSignal {
  mode?: PauseMode;
  recursive?: boolean;
  timeout?: number;
}

/** The `info` of a pause's interrupt. */
export interface PauseInfo {
  pause: "requested";
  mode?: PauseMode;
  /** The timeout ran out, and made it immediate. */
  escalated?: true;
  timeout?: number;
}

/** The more urgent first. */
export const STOP_MODES = ["immediate", "graceful", "whenIdle"] as const;

export type StopMode = (typeof STOP_MODES)[number];

export interface TurnSignal {
  push?: AgentInput;
  /** The item gets no reply. */
  silent?: boolean;
  /** The items that still wait get none. */
  supersede?: boolean;
  preempt?: PauseSignal;
  abort?: boolean;
  stop?: StopMode;
  token?: string;
}
