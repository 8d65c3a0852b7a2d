// What a running task reports, in its heartbeat details or through Redis.
import type { ErrorData } from "./json.js";

export interface LiveSource {
  visit: string;
  attempt: number;
  /** The activity and its attempt. A later source replaces an earlier one. */
  rank: [number, number];
}

export interface LiveChunks extends LiveSource {
  stream: string;
  /** The position of the first of the chunks. */
  from: number;
  chunks: unknown[];
  /** Adds up to the chunks before that one. */
  earlier?: unknown[];
}

/** One may come twice, or by two channels. What is not news is dropped, and so is what lies beyond a gap. */
export type LiveUpdate = LiveChunks | (LiveSource & { error: ErrorData });

/** These activities of a run, or else all of them, may just have been cancelled. */
export interface CancelHint {
  runId: string;
  activityIds?: string[];
}
