// The two ways in which a handler's calls of the user's function and of models are watched: a trace notes them for
// history, and in a rerun a playback answers them from a recording.

import type { ModelWatcher } from "../callbacks/registry.js";
import type { BodyTrace, Message } from "../format/index.js";
import type { StoreView } from "./store-view.js";

/** A call of the user's function that is under way. */
export interface TracedBody {
  /** With `mayChange`, code that follows could change the value in place. */
  end(output: unknown, mayChange?: boolean): void;
  fail(error: unknown): void;
}

export interface Tracing extends ModelWatcher {
  /** The handler has a function of the user's, even if it never gets as far as calling it. */
  expectBody(): void;
  /** Code of the user's stands between the task's result and what the function or the model gives. */
  expectChanges(): void;
  /** `given` is what the function gets, if that is not simply its task's input. */
  enterBody(given?: { value: unknown }): TracedBody;
  /** Says how the task's result holds what the function returned. With nothing for an answer, it does not. */
  holdsOutput(find: (output: unknown) => Pick<BodyTrace, "isJson"> | undefined): void;
  /** The messages that history holds for this task. */
  holdsMessages(messages: readonly Message[]): void;
  /** What has become of the model's reply so far. In the end, that is what the task's result holds. */
  holdsReply(reply: unknown): void;
  /** A model call has ended with this error, after all middleware. */
  passesOn(error: unknown): void;
}

export interface BodyRequest {
  input?: unknown;
  /** For a neuron: picks the group of an early cast. */
  select?(memory: StoreView): Promise<string>;
}

export interface PlayedBody {
  output: unknown;
  /** How far it has come already: through the node's output schema, or through all but its branches. */
  stage?: "checked" | "final";
  notes?: unknown;
  /** For a tool: what its message held beside the result. */
  extra?: Message["extra"];
}

export interface Playback extends ModelWatcher {
  /** Gives nothing if the function is to be called after all. */
  body(request?: BodyRequest): Promise<PlayedBody | undefined>;
  /** For a model node. It gives the node's result only if the model's own reply cannot be had. */
  modelNode(): Promise<PlayedBody | undefined>;
}

const ONLY_CALLS = Symbol.for("myelin.onlyCalls");

/** Marks a function of Myelin's own that has no effect but through `ctx` and models. It is wiring, so a rerun runs it. */
export const onlyCalls = <Run extends object>(run: Run): Run => Object.assign(run, { [ONLY_CALLS]: true });

export const isWiring = (run: object): boolean => ONLY_CALLS in run;
