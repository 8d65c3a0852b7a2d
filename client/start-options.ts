import type { CallbackHandler } from "../src/callbacks/handler.js";
import type { Aim, Message, RunOptions } from "../src/format/index.js";
import type { Placement } from "./follow/backend.js";

type Handler = CallbackHandler | string;

export interface StartOptions
  extends Placement,
    Omit<RunOptions, "longLived" | "callbacks" | "isWatched" | "isSealed" | "origin"> {
  /** The run's own callback handlers, or their names. One that is aimed hears only of the calls that it reaches. */
  callbacks?: readonly (Handler | (Aim & { handler: Handler }))[];
}

export interface BrainOptions extends Omit<StartOptions, "ifExists" | "maxSteps"> {}

export interface TurnLoopOptions extends Omit<StartOptions, "maxSteps"> {
  messages?: readonly Message[];
  /** @internal For a session. */
  createdAt?: string;
}
