// Models whose calls reach callbacks, and the wrappers that keep them so.

import { finishCall } from "../callbacks/observe.js";
import { OpenCall } from "../callbacks/open-call.js";
import { currentScope } from "../callbacks/registry.js";
import type { Message, ModelOptions, ToolInfo } from "../format/index.js";
import { withoutUndefined } from "../json/json.js";
import { concatMessages } from "../streams/concat.js";
import { type ChatModel, infoOf, type ModelInfo, readWhole } from "./model.js";
import { rejectedReplyOf } from "./rejected-reply.js";
import { type StandIn, watchedCalls } from "./watched.js";

const OBSERVED = Symbol.for("myelin.observed");

/** A model whose calls reach callbacks, and whose usage counts for the run that it is called in. */
export function observed(model: ChatModel): ChatModel {
  if (OBSERVED in model) return model;

  const nameOf = (options: ModelOptions = {}): string =>
    options.model ?? model.info?.model ?? model.info?.provider ?? "custom";

  function begin(
    messages: readonly Message[],
    { signal: _signal, ...options }: ModelOptions = {},
  ): OpenCall | undefined {
    const spec = { name: nameOf(options), component: "ChatModel", type: model.info?.provider ?? "custom" };
    return OpenCall.of(spec)?.start(messages, { ...model.defaults, ...withoutUndefined(options) });
  }

  const self: ChatModel = markObserved({
    get info() {
      return model.info;
    },
    defaults: model.defaults,
    tools: model.tools,
    async generate(messages, options) {
      const { addUsage, allowCall, models } = currentScope();
      if (models) return watchedCalls(self, true, standIn).generate(messages, options);
      if (allowCall) await allowCall(nameOf(options));
      const call = begin(messages, options);
      let reply: Message | undefined;
      try {
        reply = await (call
          ? finishCall(call, () => model.generate(messages, options))
          : model.generate(messages, options));
        return reply;
      } catch (error) {
        reply = rejectedReplyOf(error);
        throw error;
      } finally {
        if (reply?.meta?.usage) addUsage?.(reply.meta.usage, nameOf(options));
      }
    },
    async *stream(messages, options) {
      const { addUsage, allowCall, models } = currentScope();
      if (models) return yield* watchedCalls(self, true, standIn).stream(messages, options);
      if (allowCall) await allowCall(nameOf(options));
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
      } catch (error) {
        const rejected = rejectedReplyOf(error);
        if (rejected) reports.push(rejected);
        throw error;
      } finally {
        const usage = reports.length > 0 ? concatMessages(reports).meta?.usage : undefined;
        if (usage) addUsage?.(usage, nameOf(options));
      }
    },
  });
  return self;
}

const standIn: StandIn = ({ info }, { answer, model }) =>
  modelFromStream({ provider: info?.provider ?? "custom", model }, async function* () {
    yield await (answer as NonNullable<typeof answer>)();
  });

/** For the call that a task is there to make. History notes what it is sent, and a rerun answers it. */
export function asked(model: ChatModel): Pick<ChatModel, "generate" | "stream"> {
  return currentScope().models ? watchedCalls(observed(model), false, standIn) : observed(model);
}

/** For a model that only passes its calls on to observed ones. A copy made with a spread keeps the mark. */
export function markObserved(model: ChatModel): ChatModel {
  return Object.assign(model, { [OBSERVED]: true });
}

/** A model from its stream alone. */
export function modelFromStream(info: ModelInfo, stream: ChatModel["stream"]): ChatModel {
  return observed({ info, stream, generate: async (messages, options) => readWhole(stream(messages, options)) });
}

/** A model that offers these tools on every call, unless the call names its own. */
export function withTools(given: ChatModel, tools: readonly ToolInfo[]): ChatModel {
  const model = observed(given);
  const bind = (options: ModelOptions = {}): ModelOptions => ({
    ...options,
    tools: options.tools ?? tools.map(infoOf),
  });
  return markObserved({
    // Read late, because a provider takes its model from the environment of the worker.
    get info() {
      return model.info;
    },
    defaults: model.defaults,
    tools,
    generate: (messages, options) => model.generate(messages, bind(options)),
    stream: (messages, options) => model.stream(messages, bind(options)),
  });
}
