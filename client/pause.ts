import { invalidOption, quoteAll } from "../src/errors/myelin-error.js";
import { PAUSE_MODES, type PauseMode, type PauseSignal } from "../src/format/index.js";
import { type Duration, toMilliseconds } from "../src/options/duration.js";
import type { KnownKeys } from "../src/options/unknown-options.js";

export interface PauseOptions {
  /**
   * "immediate" cuts running nodes off. "afterChatModel" stops an agent before the tools that a reply asks for, and
   * "afterToolCalls" after them. Without a mode, no more nodes start and the running ones finish.
   */
  mode?: PauseMode;
  /** The safe points of agents within tools count too. */
  recursive?: boolean;
  /** After this long it becomes immediate. */
  timeout?: Duration;
}

export const PAUSE_KEYS: KnownKeys<PauseOptions> = { mode: true, recursive: true, timeout: true };

export type PauseOutcome = "paused" | "timed-out" | "ended";

export function toPauseSignal({ mode, recursive, timeout }: PauseOptions): PauseSignal {
  if (mode !== undefined && !PAUSE_MODES.includes(mode)) {
    throw invalidOption(`There is no mode "${mode}". Choose one of: ${quoteAll(PAUSE_MODES)}.`);
  }
  return { mode, recursive, timeout: timeout === undefined ? undefined : toMilliseconds(timeout, "The timeout", 0) };
}
