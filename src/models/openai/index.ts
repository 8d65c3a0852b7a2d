// The services that speak OpenAI's APIs. Each reads the environment at its first call, on the worker, so a process that
// only starts runs needs no key.

import type { ChatModel } from "../../chat-model/model.js";
import type { ArkCallOptions } from "../../format/index.js";
import { type KnownKeys, warnOfUnknown } from "../../options/unknown-options.js";
import { isText } from "../history/media.js";
import { SERVICE_KEYS } from "../service/settings.js";
import { azureFlavour, type CompatibleOptions, type Flavour, openaiFlavour } from "./flavour.js";
import { compatibleModel } from "./model.js";

/** The options of `openai()` and `ollama()`. `azure()` and `ark()` accept them too. */
export type OpenAIOptions = CompatibleOptions;

/** The options of `azure()`: those of `openai()`, and the API version. */
export interface AzureOptions extends CompatibleOptions {
  /** Selects a dated API, such as "2024-10-21". Default: `OPENAI_API_VERSION`, or else the undated v1 API. */
  apiVersion?: string;
}

/** The options of `ark()`: those of `openai()`, and `thinking`. */
export interface ArkOptions extends CompatibleOptions, ArkCallOptions {}

const COMPATIBLE_KEYS: KnownKeys<CompatibleOptions> = {
  ...SERVICE_KEYS,
  api: true,
  store: true,
  serverTools: true,
  reasoningSummary: true,
  reasoningEffort: true,
  extraBody: true,
  strict: true,
  maxTokensField: true,
  maxInputTokens: true,
  streamUsage: true,
};

const ARK: Flavour = {
  provider: "ark",
  title: "Ark",
  prefix: "ARK",
  optionsKey: "ark",
  defaultURL: "https://ark.cn-beijing.volces.com/api/v3",
  rules: { takesMedia: (media) => !isText(media) },
  ownFields: ({ thinking }) => (thinking ? { thinking: { type: thinking } } : {}),
};

const OLLAMA: Flavour = {
  provider: "ollama",
  title: "Ollama",
  prefix: "OLLAMA",
  optionsKey: "ollama",
  defaultURL: "http://localhost:11434",
  needsKey: ({ hostname }) => hostname === "ollama.com",
  rules: {
    choosesTools: "words",
    readsFewKeywords: true,
    takesMedia: ({ data, mimeType = "" }) => data !== undefined && /^(image\/(png|jpeg|webp)$|audio\/)/.test(mimeType),
    mediaHint: "text, and images (PNG, JPEG and WebP) and audio as data",
  },
  forcingAdvice: "Ollama cannot force one, so the model was only asked. A larger model may do better.",
  // Its address is usually given as the root, or as that of its native API.
  route: ({ origin, pathname }) => ({ baseURL: `${origin}${pathname.replace(/(\/v1|\/api)?\/*$/, "")}/v1` }),
};

/**
 * Creates a model on OpenAI or on any compatible server. It reads `OPENAI_API_KEY`, `OPENAI_MODEL` and
 * `OPENAI_BASE_URL` at the first call. With `OPENAI_BY_AZURE=true` and no `baseURL`, it acts as `azure()`.
 *
 * On the Responses API, every request carries the whole conversation, including the encrypted reasoning of earlier
 * replies. A conversation can therefore move between the two APIs.
 *
 * Chat completions differ from server to server. Myelin handles these differences:
 *
 * - A tool call's fragments may have a missing, reused or shifted index, a missing id, or a repeated name. Their
 *   arguments may be empty, or may be sent again in full.
 * - Reasoning may arrive under either of its two field names. Myelin sends it back with replies that called tools, but
 *   only to the server that produced it. The same applies to Gemini's signatures, OpenRouter's `reasoning_details` and
 *   Ark's encrypted reasoning.
 *
 * @example
 * ```ts
 * const gpt = openai({ reasoningEffort: "low" });
 * const reply = await gpt.generate([userMessage("Why is the sky blue?")]);
 * console.log(reply.content);
 * ```
 */
export function openai(options: OpenAIOptions = {}): ChatModel {
  warnOfUnknown("openai", options, COMPATIBLE_KEYS);
  return compatibleModel(options, () => openaiFlavour(options));
}

/**
 * Creates a model on Azure OpenAI. `baseURL` is the resource's endpoint, and `model` is the deployment's name. It reads
 * the same `OPENAI_` variables as `openai()`. You can pass an Entra ID token instead of a key. It uses chat completions
 * unless you set `api: "responses"`.
 *
 * @example
 * ```ts
 * const deployed = azure({ baseURL: "https://my-resource.openai.azure.com", model: "my-deployment" });
 * await deployed.generate([userMessage("Hello")]);
 * ```
 */
export function azure(options: AzureOptions = {}): ChatModel {
  warnOfUnknown("azure", options, { ...COMPATIBLE_KEYS, apiVersion: true });
  return compatibleModel(options, () => azureFlavour(options.apiVersion));
}

/**
 * Creates a model on Volcengine Ark. `model` is the id of a model or an endpoint. It reads `ARK_API_KEY`, `ARK_MODEL`
 * and `ARK_BASE_URL` at the first call.
 *
 * Ark's own default for `maxTokens` is 4,096. That limit does not include thinking, unless you set
 * `maxTokensField: "max_completion_tokens"`.
 *
 * @example
 * ```ts
 * const doubao = ark({ model: "my-endpoint-id", thinking: "disabled" });
 * await doubao.generate([userMessage("Hello")]);
 * ```
 */
export function ark(options: ArkOptions = {}): ChatModel {
  warnOfUnknown("ark", options, { ...COMPATIBLE_KEYS, thinking: true });
  return compatibleModel(options, () => ARK);
}

/**
 * Creates a model on an Ollama server, by default on this machine. It reads `OLLAMA_API_KEY`, `OLLAMA_MODEL` and
 * `OLLAMA_BASE_URL` at the first call.
 *
 * - Ollama does not support `toolChoice`. Myelin offers it only the allowed tools, and asks for a forced call in the
 *   prompt.
 * - It accepts PNG, JPEG, WebP and audio as data, but not by URL.
 * - `reasoningEffort: "none"` turns thinking off.
 * - It uses 1 for `temperature` and `topP` unless you set them.
 * - It ignores `strict`, `store` and `max_completion_tokens`.
 * - It silently drops old input beyond its `OLLAMA_CONTEXT_LENGTH`, so set `maxInputTokens` to that number.
 *
 * @example
 * ```ts
 * const qwen = ollama({ model: "qwen3", maxInputTokens: 4096 });
 * await qwen.generate([userMessage("Hello")]);
 * ```
 */
export function ollama(options: OpenAIOptions = {}): ChatModel {
  warnOfUnknown("ollama", options, COMPATIBLE_KEYS);
  return compatibleModel(options, () => OLLAMA);
}
