import { type ErrorCode, MyelinError } from "../errors.js";
import type { JsonSchema } from "../json.js";
import { concatMessages } from "../streams/concat.js";
import type { Message } from "./messages.js";

/** A tool as a model sees it. */
export interface ToolInfo {
  name: string;
  description: string;
  parameters: JsonSchema;
}

export interface ModelOptions {
  model?: string;
  temperature?: number;
  topP?: number;
  maxTokens?: number;
  stop?: readonly string[];
  tools?: readonly ToolInfo[];
  /** Default "allowed". A name forces a call to that tool. */
  toolChoice?: "forbidden" | "allowed" | "forced" | { name: string };
  /** Asks for a reply that is JSON of this shape. Some servers ignore it; `generateStructured` checks the reply. */
  responseFormat?: { name: string; schema: JsonSchema };
  signal?: AbortSignal;
}

/**
 * A model makes one attempt per call. Inside a run, Temporal retries it. To say whether that is worth it, throw a
 * `MyelinError` with `retryable`.
 */
export interface ChatModel {
  generate(messages: readonly Message[], options?: ModelOptions): Promise<Message>;
  /** Chunks of one assistant message, which `concatMessages` joins. Breaking out of the loop closes the request. */
  stream(messages: readonly Message[], options?: ModelOptions): AsyncIterable<Message>;
}

/** A model from its stream alone. */
export function modelFromStream(stream: ChatModel["stream"]): ChatModel {
  return {
    stream,
    async generate(messages, options) {
      const chunks: Message[] = [];
      for await (const chunk of stream(messages, options)) chunks.push(chunk);
      return concatMessages(chunks);
    },
  };
}

const UNFINISHED = new Map<string | undefined, [ErrorCode, string]>([
  ["length", ["MODEL_TRUNCATED", "The reply was cut off at the token limit. Raise maxTokens, or ask for less."]],
  ["content_filter", ["MODEL_FILTERED", "The provider's content filter stopped the reply."]],
  ["refusal", ["MODEL_REFUSED", "The model refused."]],
]);

export function isFinished(finishReason: string | undefined): boolean {
  return !UNFINISHED.has(finishReason);
}

/** A cut-off, filtered or refused reply must not pass for an answer. */
export function requireFinished(reply: Message): Message {
  const [code, problem] = UNFINISHED.get(reply.meta?.finishReason) ?? [];
  if (!code) return reply;
  const said = code === "MODEL_REFUSED" && reply.content ? ` It said: ${reply.content}` : "";
  throw new MyelinError({ code, message: `${problem}${said}` });
}
