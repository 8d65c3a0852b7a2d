import type { ErrorData, Outlet, RecordedEvent, StreamMark } from "../../format/index.js";

export interface Refusal {
  code: "UNKNOWN_INTERRUPT" | "INVALID_ANSWER" | "UNKNOWN_LINK" | "INVALID_INPUT" | "RUN_ENDED" | "MAILBOX_FULL";
  message: string;
}

/** Events, and what else a follower needs to know. */
export type Notice =
  | { type: "event"; event: RecordedEvent; sequence: number; outlet?: Outlet; time?: number }
  | { type: "streamed"; visit: string; mark: StreamMark; whole: unknown; hasOwnConcat?: true }
  /** A long-lived brain has done all that its first `signals` triggers asked for, or has failed at it. */
  | { type: "slept"; signals: number; failure?: ErrorData }
  | { type: "verdict"; token: string; refusal?: Refusal; value?: unknown };
