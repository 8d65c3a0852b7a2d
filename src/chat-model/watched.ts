// A model call as its task's trace or playback sees it.

import { currentScope, type ModelTap, type Scope, withinScope } from "../callbacks/registry.js";
import type { Message, ModelOptions } from "../format/index.js";
import { concatMessages } from "../streams/concat.js";
import type { ChatModel } from "./model.js";
import { rejectedReplyOf } from "./rejected-reply.js";

type Calls = Pick<ChatModel, "generate" | "stream">;

/** A model that answers with what the tap gives. */
export type StandIn = (model: ChatModel, tap: ModelTap) => Calls;

/** A model may ask others in turn, which is its own affair. */
const unwatched = (): Scope => Object.assign({}, currentScope(), { models: undefined });

export function watchedCalls(model: ChatModel, isAside: boolean, standIn: StandIn): Calls {
  function begin(messages: readonly Message[], options: ModelOptions = {}): [Calls, ModelTap | undefined] {
    const tap = currentScope().models?.watch({ model, messages, options, isAside });
    return [tap?.answer ? standIn(model, tap) : model, tap];
  }

  return {
    async generate(messages, options) {
      const [asked, tap] = begin(messages, options);
      try {
        const reply = await withinScope(unwatched(), () => asked.generate(messages, options));
        tap?.end?.(reply);
        return reply;
      } catch (error) {
        tap?.fail?.(error, rejectedReplyOf(error));
        throw error;
      }
    },
    async *stream(messages, options) {
      const [asked, tap] = begin(messages, options);
      const scope = unwatched();
      const chunks: Message[] = [];
      let source: AsyncIterator<Message> | undefined;
      let hasFailed = false;
      try {
        source = withinScope(scope, () => asked.stream(messages, options))[Symbol.asyncIterator]();
        for (const from = source; ; ) {
          const next = await withinScope(scope, () => from.next());
          if (next.done) break;
          if (tap?.end) chunks.push(next.value);
          yield next.value;
        }
      } catch (error) {
        hasFailed = true;
        tap?.fail?.(error);
        throw error;
      } finally {
        await source?.return?.();
        if (!hasFailed && tap?.end) endWith(tap, chunks);
      }
    },
  };
}

/** Whoever reads the chunks finds out for itself that they do not make up a reply. */
function endWith(tap: ModelTap, chunks: Message[]): void {
  try {
    tap.end?.(concatMessages(chunks));
  } catch (error) {
    tap.fail?.(error);
  }
}
