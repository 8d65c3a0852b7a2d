// The signals that a run takes. Anyone can send one, so each payload is checked where it is used.

import type { AgentInput } from "./agents.js";
import type { Usage } from "./messages.js";
import type { JournalEntry } from "./tasks.js";
import type { TaskTrace } from "./traces.js";

export const SIGNAL_NAMES = ["step", "resume", "pause", "trigger", "shutdown", "turn", "send"] as const;

/** An answer to one of a run's interrupts. */
export interface Answer {
  /** The interrupt's id. You can leave it out if exactly one interrupt is open. */
  id?: string;
  /** The answer itself, which `ctx.interrupt` returns. */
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
  /** @since 2. Who gave them. */
  by?: string;
}

export interface StepSignal {
  task: string;
  entries: JournalEntry[];
  /** @since 2 */
  writer?: Writer;
  /** @since 2. What the attempt has used and not yet reported. It counts even if its entries no longer do. */
  usage?: Usage;
  /** @since 2. Of an attempt that is about to fail for good, and so has no result to note it in. */
  trace?: TaskTrace;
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

/**
 * The point at which a run pauses. Without a mode, running nodes finish and no new ones start.
 *
 * - "immediate" cuts off the running nodes. They run again when the run resumes, but a tool that is not idempotent
 *   still runs at most once.
 * - "afterChatModel" pauses when an agent has a reply with tool calls, before those calls start.
 * - "afterToolCalls" pauses after those calls have ended.
 */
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

/**
 * When a turn loop stops. "immediate" cuts off the current turn. "graceful" lets the current turn finish. "whenIdle"
 * also runs the items that are waiting.
 */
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
  /** @since 2. With `abort`: what the sender has heard of that turn's reply. */
  draft?: string;
  stop?: StopMode;
  /** @since 2. They hold from this item's turn on, or without an item from that of the next to be pushed. */
  session?: Readonly<Record<string, unknown>>;
  /** @since 2. The session values that go at the same moment. */
  forget?: readonly string[];
  /** @since 2. So do those that the last such signal has brought, and this one lacks. */
  replacesSession?: boolean;
  /** @since 2. They hold at once, for the turns that are open or due too. */
  isAtOnce?: boolean;
  /** @since 2. An item with an id that the loop has seen is dropped. */
  id?: string;
  /** @since 2. Unless the last item with that id had this turn. The new one may then have no messages. */
  retryOf?: number;
  /** @since 2. The item does not wait for a turn that waits for an answer. */
  overtake?: boolean;
  /** @since 2. The item is refused if so many wait already. */
  maxQueued?: number;
  token?: string;
}
