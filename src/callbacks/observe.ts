// Reporting calls to their handlers.
import type { Message, ModelOptions } from "../format/index.js";
import type { ChatModel } from "../models/model.js";
import { concatChunks, concatMessages } from "../streams/concat.js";
import { isAsyncIterable } from "../streams/iterable.js";
import { OpenCall } from "./open-call.js";
import { currentScope } from "./registry.js";

/** Does the work of a call that has started, and reports how it ends. */
export async function finishCall<Returned>(call: OpenCall, work: () => Returned): Promise<Awaited<Returned>> {
  try {
    const output = await call.within(work);
    if (isAsyncIterable(output)) return call.endWithStream(output, concatChunks) as Awaited<Returned>;
    call.end(output);
    return output;
  } catch (error) {
    call.fail(error);
    throw error;
  }
}

const OBSERVED = Symbol.for("myelin.observed");

/** A model whose calls reach callbacks, and whose usage counts for the run that it is called in. */
export function observed(model: ChatModel): ChatModel {
  if (OBSERVED in model) return model;

  function begin(
    messages: readonly Message[],
    { signal: _signal, ...options }: ModelOptions = {},
  ): OpenCall | undefined {
    const { provider = "custom", model: name } = model.info ?? {};
    const spec = { name: options.model ?? name ?? provider, component: "ChatModel", type: provider };
    return OpenCall.of(spec)?.start(messages, options);
  }

  return markObserved({
    get info() {
      return model.info;
    },
    tools: model.tools,
    async generate(messages, options) {
      const call = begin(messages, options);
      const reply = await (call
        ? finishCall(call, () => model.generate(messages, options))
        : model.generate(messages, options));
      if (reply?.meta?.usage) currentScope().addUsage?.(reply.meta.usage);
      return reply;
    },
    async *stream(messages, options) {
      const { addUsage } = currentScope();
      const call = begin(messages, options);
      const chunks = (async function* () {
        yield* model.stream(messages, options);
      })();
      const reports: Message[] = [];
      try {
        for await (const chunk of call?.endWithStream(chunks, concatMessages) ?? chunks) {
          if (chunk?.meta?.usage) reports.push(chunk);
          yield chunk;
        }
      } finally {
        const usage = reports.length > 0 ? concatMessages(reports).meta?.usage : undefined;
        if (usage) addUsage?.(usage);
      }
    },
  });
}

/** For a model that only passes its calls on to observed ones. A copy made with a spread keeps the mark. */
export function markObserved(model: ChatModel): ChatModel {
  return Object.assign(model, { [OBSERVED]: true });
}
