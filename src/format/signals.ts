// The signals that a run takes. Anyone can send one, so each payload is checked where it is used.

import type { AgentInput } from "./agents.js";
import type { JournalEntry } from "./tasks.js";

export const SIGNAL_NAMES = ["step", "resume", "pause", "trigger", "shutdown", "turn", "send"] as const;

export interface Answer {
  /** May be left out while exactly one interrupt is open. */
  id?: string;
  value?: unknown;
}

/** The `token` lets a sender find the verdict on its own signal. */
export type ResumeSignal = (Answer | AnswerList) & { token?: string };

export interface AnswerList {
  answers: readonly Answer[];
  /**
   * @since 2. How many answers the run had taken when the sender looked. One that lost to another answer is refused even
   * if a worker has refused the winner meanwhile, because its sender may already have been told so.
   */
  seen?: number;
}

export interface StepSignal {
  task: string;
  entries: JournalEntry[];
  /** @since 2 */
  writer?: Writer;
}

/** Orders the signals of a task's attempts. One counts only if it comes after all that have counted. */
export interface Writer {
  /** An activity's attempts count from 1 again after a continue-as-new or a reset. */
  historyId: string;
  activity: number;
  attempt: number;
  /** Counts the attempt's signals. */
  signal: number;
}

/** @since 2. A message for `ctx.receive`. One with an id that the run has seen is dropped. */
export interface SendSignal {
  name: string;
  value?: unknown;
  id?: string;
  token?: string;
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
  /** @since 2. The one turn that `abort` may end. */
  turn?: number;
  stop?: StopMode;
  /** @since 2. They hold from this item's turn on, or without an item from that of the next to be pushed. */
  session?: Readonly<Record<string, unknown>>;
  /** @since 2. The session values that go at the same moment. */
  forget?: readonly string[];
  token?: string;
}
