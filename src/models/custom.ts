import { checkEndings, withListedEnding } from "../chat-model/endings.js";
import { type ChatModel, readWhole } from "../chat-model/model.js";
import { observed } from "../chat-model/observed.js";
import { checkName, invalidOption, MyelinError } from "../errors/myelin-error.js";
import type { Message, ModelOptions } from "../format/index.js";
import { findMessageProblem, readMessages } from "../messages/check.js";
import { assistantMessage, type MessageInput, normalizeMessage } from "../messages/messages.js";
import { warnOfUnknown } from "../options/unknown-options.js";
import { isAsyncIterable } from "../streams/iterable.js";

/** A string stands for an assistant message with that text. */
type Reply = string | MessageInput;
type Generate = (messages: readonly Message[], options: ModelOptions) => Reply | Promise<Reply>;
type Stream = (messages: readonly Message[], options: ModelOptions) => AsyncIterable<Reply>;

/**
 * The options of `customModel()`. Give `generate`, `stream` or both. `generate` returns the whole reply, and `stream`
 * yields its chunks. A reply or a chunk is a string or an assistant message.
 */
export type CustomModelOptions = {
  /** The provider's name in traces, and its key in `providerOptions`. */
  name: string;
  /** The default for a call's `model` option. */
  model?: string;
  /**
   * Extra finish reasons that mean a complete reply. A reply does not need a `finishReason`, so list only unusual ones
   * that you return.
   */
  completeEndings?: readonly string[];
} & ({ generate: Generate; stream?: Stream } | { generate?: Generate; stream: Stream });

/**
 * Creates a model from your own `generate` function, `stream` function, or both. Myelin derives the missing one. Your
 * function receives messages with their flat fields filled in. Its reply may use flat fields or blocks.
 *
 * To control retries inside a run, throw a `MyelinError` with `retryable` and `retryAfterMs`. Any other error is
 * treated as temporary.
 *
 * @example
 * ```ts
 * const echo = customModel({
 *   name: "echo",
 *   generate: (conversation) => `You said: ${conversation.at(-1)?.content}`,
 * });
 * ```
 */
export function customModel({ name, model, generate, stream }: CustomModelOptions): ChatModel;
// It checks the object itself, because a copy of its rest would hide that it is an instance of a class.
export function customModel(options: CustomModelOptions): ChatModel {
  const { name, model, generate, stream } = options;
  warnOfUnknown(
    "customModel",
    options,
    { name: true, model: true, generate: true, stream: true, completeEndings: true },
    name,
  );
  checkName(name, "A custom model's name");
  if (typeof (generate ?? stream) !== "function") {
    throw invalidOption(`The model "${name}" needs a generate or a stream function.`);
  }
  const endings = checkEndings(options.completeEndings);
  const misbehaved = (problem: string): MyelinError =>
    new MyelinError({ code: "MODEL_FAILED", message: `The model "${name}" ${problem}.` });

  function toMessage(reply: Reply): Message {
    if (typeof reply === "string") return assistantMessage(reply);
    const problem = findMessageProblem(reply) ?? (reply.role === "assistant" ? "" : `has the role "${reply.role}"`);
    if (problem) throw misbehaved(`must give strings or assistant messages, and its reply ${problem}`);
    const { meta } = reply;
    if (!meta?.finishReason) return normalizeMessage(reply);
    return normalizeMessage({
      ...reply,
      meta: { ...meta, finishReason: withListedEnding(meta.finishReason, endings) },
    });
  }

  function prepare(messages: readonly Message[], options: ModelOptions = {}): Parameters<Generate> {
    options.signal?.throwIfAborted();
    return [readMessages(messages), { ...options, model: options.model ?? model }];
  }

  const self: ChatModel = {
    info: { provider: name, model },
    generate: async (messages, options) =>
      generate ? toMessage(await generate(...prepare(messages, options))) : readWhole(self.stream(messages, options)),
    async *stream(messages, options) {
      const chunks = stream ? stream(...prepare(messages, options)) : [await self.generate(messages, options)];
      if (stream && !isAsyncIterable(chunks)) throw misbehaved("must stream with an async generator");
      for await (const chunk of chunks) {
        options?.signal?.throwIfAborted();
        yield toMessage(chunk);
      }
    },
  };
  return observed(self);
}
