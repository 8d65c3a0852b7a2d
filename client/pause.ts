import { invalidOption, quoteAll } from "../src/errors/myelin-error.js";
import { PAUSE_MODES, type PauseMode, type PauseSignal } from "../src/format/index.js";
import { type Duration, toMilliseconds } from "../src/options/duration.js";
import type { KnownKeys } from "../src/options/unknown-options.js";

/** Says where a run stops when you pause it, or where a turn stops when you pre-empt it. */
export interface PauseOptions {
  /**
   * "immediate" stops running nodes at once. "afterChatModel" stops an agent before it calls the tools that a reply
   * asks for, and "afterToolCalls" stops it after those calls. Without a mode, `run.pause` starts no more nodes and
   * lets the running ones finish.
   */
  mode?: PauseMode;
  /** Also stops at the safe points of agents that run inside tools. */
  recursive?: boolean;
  /** If the run has reached no safe point after this time, the pause becomes immediate. */
  timeout?: Duration;
}

export const PAUSE_KEYS: KnownKeys<PauseOptions> = { mode: true, recursive: true, timeout: true };

/**
 * How a pause turned out. The run "paused" as you asked, it was stopped at once because the pause "timed-out", or it
 * "ended" first.
 */
export type PauseOutcome = "paused" | "timed-out" | "ended";

export function toPauseSignal({ mode, recursive, timeout }: PauseOptions): PauseSignal {
  if (mode !== undefined && !PAUSE_MODES.includes(mode)) {
    throw invalidOption(`There is no mode "${mode}". Choose one of: ${quoteAll(PAUSE_MODES)}.`);
  }
  return { mode, recursive, timeout: timeout === undefined ? undefined : toMilliseconds(timeout, "The timeout", 0) };
}
