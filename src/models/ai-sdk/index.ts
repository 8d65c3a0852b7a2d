import { warnOnce } from "../../callbacks/registry.js";
import { checkEndings } from "../../chat-model/endings.js";
import { type ChatModel, mergeProviderOptions, readWhole } from "../../chat-model/model.js";
import { observed } from "../../chat-model/observed.js";
import { invalidOption } from "../../errors/myelin-error.js";
import type { Message, ModelOptions, ProviderOptions } from "../../format/index.js";
import { readMessages } from "../../messages/check.js";
import { warnOfUnknown } from "../../options/unknown-options.js";
import { isText } from "../history/media.js";
import { type Rules, rulesOfFamily } from "../history/rules.js";
import { ask, type FittedRequest, type Provider, type ReplyEnd } from "../service/ask.js";
import { untilAborted, watchedRequest } from "../service/request.js";
import {
  COMMON_KEYS,
  type CommonOptions,
  defaultsOf,
  idleTimeoutOf,
  overConfigured,
  secretsIn,
} from "../service/settings.js";
import { classifyError } from "./errors.js";
import { partsOf, ReplyReader } from "./reply.js";
import { describeServerTools, mediaTypeOf, type Target, toCallOptions } from "./request.js";
import type { AiSdkModel, SdkPart, SdkResult, SdkWarning } from "./types.js";

/**
 * The options of `fromAiSdk()`. Set the key, the server's address and `fetch` in the provider package instead. For an
 * `idleTimeout` over five minutes, give the package `fetch: patientFetch()`, which lifts Node's own limit.
 */
export interface AiSdkOptions extends CommonOptions {
  /**
   * Options for the package, under its own name, such as `{ google: { thinkingConfig } }`. A call's `providerOptions`
   * override them.
   */
  providerOptions?: Record<string, object>;
  /** Tools that the provider runs itself, such as `{ google_search: google.tools.googleSearch({}) }`. */
  serverTools?: Record<string, object>;
}

/** In the words of the packages that serve Claude, which alone refuses to think in the middle of a turn. */
const NO_THINKING = {
  anthropic: { thinking: { type: "disabled" } },
  bedrock: { reasoningConfig: { type: "disabled" } },
};

/**
 * Adapts a language model from a provider package of the AI SDK. It supports versions 2 to 4 of the SDK's
 * specification.
 *
 * - A call cannot switch to another `model`. If the package ignores a setting, you get a warning.
 * - Signatures and other metadata are sent back to the provider that produced them. Sources are kept as `opaque`
 *   blocks.
 * - OpenAI's package gets `store: false`. Otherwise it would send references to stored replies, and your edits to those
 *   replies would be ignored.
 * - Myelin does not download media. Pass media as data, unless the provider can fetch the URL itself.
 *
 * @example
 * ```ts
 * import { google } from "@ai-sdk/google";
 *
 * const gemini = fromAiSdk(google("gemini-3.5-flash"), { temperature: 0 });
 * await gemini.generate([userMessage("Hello")]);
 * ```
 */
export function fromAiSdk(model: AiSdkModel, options: AiSdkOptions = {}): ChatModel {
  checkModel(model);
  warnOfUnknown("fromAiSdk", options, { ...COMMON_KEYS, providerOptions: true, serverTools: true });
  const { provider, modelId, specificationVersion: version } = model;
  const [family = provider] = provider.split(".");
  const idleMs = idleTimeoutOf(options);
  const completeEndings = checkEndings(options.completeEndings);
  const serverTools = describeServerTools(options.serverTools ?? {}, version);
  const target: Target = { version, origin: provider, extraKey: "aiSdk" };
  const peer = {
    origin: provider,
    secrets: secretsIn(options.headers),
    keySource: "the key that the provider was given",
  };
  const learned: Provider["learned"] = new Map();
  // Otherwise earlier replies are sent as references to OpenAI's storage, which knows of no edit.
  const unstored = provider.endsWith(".responses")
    ? { [family === "azure" ? family : "openai"]: { store: false } }
    : undefined;
  const configured = mergeProviderOptions(unstored, options.providerOptions as ProviderOptions);

  async function* send(request: FittedRequest, streams: boolean): AsyncGenerator<Message, ReplyEnd> {
    const reader = new ReplyReader(target);
    const given = mergeProviderOptions(configured, request.options.providerOptions);
    const providerOptions = request.options.withoutReasoning ? mergeProviderOptions(given, NO_THINKING) : given;
    const call = { ...toCallOptions(request, target, serverTools), headers: options.headers, providerOptions };
    yield* watchedRequest(
      { origin: provider, idleMs, signal: request.options.signal },
      (error) => classifyError(error, peer),
      async function* ({ signal, progressed }) {
        for await (const part of readParts(model, { ...call, abortSignal: signal }, streams, signal)) {
          if (part.type === "error") throw part.error;
          if (part.type !== "ping" && part.type !== "raw") progressed();
          for (const warning of part.warnings ?? []) warn(provider, warning);
          yield* reader.read(part);
        }
      },
    );
    const afterTool = request.messages.at(-1)?.role === "tool";
    return { last: reader.finish(), mayBeEmpty: afterTool || (/claude/.test(modelId) && !reader.hasText) };
  }

  async function* exchange(given: readonly Message[], call: ModelOptions, streams: boolean): AsyncGenerator<Message> {
    const messages = readMessages(given);
    if (call.model && call.model !== modelId) {
      throw invalidOption(
        `This model is "${modelId}", and cannot be switched to "${call.model}". Give fromAiSdk that one.`,
      );
    }
    const rules = await rulesFor(model, target);
    const asked = { ...overConfigured(options, call), model: modelId };
    yield* ask({ rules, learned, completeEndings, send: (request) => send(request, streams) }, messages, asked);
  }

  return observed({
    info: { provider: family, model: modelId },
    defaults: defaultsOf(options),
    stream: (messages, call = {}) => exchange(messages, call, true),
    generate: (messages, call = {}) => readWhole(exchange(messages, call, false)),
  });
}

function checkModel(model: AiSdkModel): void {
  const version = model?.specificationVersion;
  if (typeof model !== "object" || typeof model?.doStream !== "function") {
    throw invalidOption('fromAiSdk takes a language model of an AI SDK provider, such as google("gemini-3.5-flash").');
  }
  if (!["v2", "v3", "v4"].includes(version)) {
    throw invalidOption(
      `fromAiSdk takes versions v2 to v4 of the AI SDK's specification, and "${model.modelId}" has ${version}.`,
    );
  }
}

/** The package may speak to any service, so these are the rules that all of them are content with. */
async function rulesFor(model: AiSdkModel, { origin, extraKey }: Target): Promise<Rules> {
  const urls = Object.entries((await model.supportedUrls) ?? {});
  return {
    title: origin,
    origin,
    extraKey,
    callIds: origin.endsWith(".chat") ? "short" : "plain",
    takesMedia(media) {
      const { url } = media;
      if (url === undefined) return !isText(media);
      const matches = ([type, patterns]: [string, RegExp[]]): boolean =>
        mediaTypeOf(media).startsWith(type.replace(/\*.*/, "")) && patterns.some((pattern) => pattern.test(url));
      return URL.canParse(url) && urls.some(matches);
    },
    mediaHint: "such media as data with its mimeType",
    refusesBlankMessages: true,
    opensWithUser: true,
    systemFirst: true,
    // Its package would drop them, with no more than a warning.
    callsNeedTools: origin.includes("bedrock"),
    ...rulesOfFamily(origin),
  };
}

/** A model that does not heed its signal is left behind. */
async function* readParts(
  model: AiSdkModel,
  call: object,
  streams: boolean,
  signal: AbortSignal,
): AsyncGenerator<SdkPart> {
  if (!streams) return yield* partsOf((await untilAborted(() => model.doGenerate(call as never), signal)) as SdkResult);
  const { stream } = (await untilAborted(() => model.doStream(call as never), signal)) as {
    stream: ReadableStream<SdkPart>;
  };
  yield* stream.pipeThrough(new TransformStream<SdkPart, SdkPart>(), { signal });
}

function warn(provider: string, { type, feature, setting, details, message }: SdkWarning): void {
  const subject = feature ?? setting;
  const text = [type.startsWith("unsupported") ? `it ignores ${subject ?? "a tool"}` : subject, details, message];
  const said = `${provider}: ${text.filter(Boolean).join(". ")}`;
  // Others may quote the prompt, and tell of nothing that the caller asked for.
  if (type !== "other") warnOnce(said, said);
}
