// What a task notes beside its result, for whoever asks later what it did. It holds only what history cannot otherwise
// give, and no rule of the scheduler depends on it.

import type { Edit } from "./agents.js";
import type { ErrorData } from "./json.js";
import type { StoreName, Write, Writes } from "./logs.js";
import type { Message } from "./messages.js";
import type { ModelOptions, ToolInfo } from "./model-options.js";

/** @since 2. Of one invocation. */
export interface TaskTrace {
  /** The times that the user's function was called. Without it, that was once, and its end is the task's own. */
  bodies?: BodyTrace[];
  calls?: ModelCallTrace[];
  /** By their digests, the parts of those calls that the task's `knownParts` did not name. */
  parts?: Record<string, SentPart>;
  /** Replaces `knownParts` for the next task at this place. */
  known?: string[];
  /** What middleware has looked up for the agent's values, if the invocation has ended without recording those. */
  found?: Write[];
  /** The steps of middleware and handlers that have failed, and that the journal therefore lacks. */
  steps?: { key: string; error?: ErrorData; writes?: [StoreName, Write][] }[];
}

/** @since 2. One call of a node's function, a tool, a processor or a custom agent. */
export interface BodyTrace {
  /** What it was given, if code came before it. A large value has only a digest, and so has one that may hold a secret. */
  input?: { value?: unknown; digest?: string };
  /** What it returned, if the task's result does not hold that. */
  output?: { value?: unknown };
  /** A tool returned no text, but the value whose JSON is the text of its message. */
  isJson?: true;
  /** What it returned or threw was changed afterwards, and had text that the change took out, or was too large, or not JSON. */
  isLost?: true;
  error?: ErrorData;
  /** Which of the result's writes are its own, as [from, to), if not all are. */
  span?: Partial<Record<StoreName, [number, number]>>;
  /** In place of that, if the invocation had no result. */
  writes?: Writes;
  /** Its last step of each name that later code has used too, which numbers its own steps from there. */
  lastSteps?: { key: string }[];
}

/** @since 2 */
export interface ModelSettings {
  provider?: string;
  model?: string;
  /** Without any that looks like a credential. */
  options: Omit<ModelOptions, "tools" | "signal" | "model">;
}

/** @since 2. The system messages that lead a request, its tools, or its settings. */
export type SentPart = readonly Message[] | readonly ToolInfo[] | ModelSettings;

/** @since 2. One request to a model. Its `system`, `tools` and `settings` are the digests of parts. */
export interface ModelCallTrace {
  system?: string;
  tools?: string;
  settings: string;
  /** The mark of an earlier call, with whose messages up to there this one begins. */
  after?: string;
  /**
   * The other messages, as an edit of the agent's conversation in its default view, or of a model node's input.
   * Without it, they are just those.
   */
  messages?: Edit;
  /** By a digest of the messages up to some place, how many those are. */
  marks?: Record<string, number>;
  /** Middleware or a handler made it for its own purposes. Its messages are not kept. */
  isAside?: true;
  /** Stands for the messages of such a call. */
  messagesDigest?: string;
  /** Absent if it is the task's output, or what a neuron has streamed. Beside an error, it was turned down. */
  reply?: Message;
  /** The reply or the error had text that code took out of it. */
  isLost?: true;
  error?: ErrorData;
  isRetryable?: true;
}
