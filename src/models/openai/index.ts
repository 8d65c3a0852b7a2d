// The services that speak OpenAI's chat completions. Each reads the environment at its first call, on the worker, so a
// process that only starts runs needs no key.

import type { ChatModel } from "../../chat-model/model.js";
import type { ArkCallOptions } from "../../format/index.js";
import { type KnownKeys, warnOfUnknown } from "../../options/unknown-options.js";
import { readVariable } from "../../system/environment.js";
import { SERVICE_KEYS } from "../service/settings.js";
import { type CompatibleOptions, compatibleModel, type Flavour, type Route } from "./chat.js";

export type OpenAIOptions = CompatibleOptions;

export interface AzureOptions extends CompatibleOptions {
  /** Picks a dated API, such as "2024-10-21". Default: `OPENAI_API_VERSION`, or else the undated v1 API. */
  apiVersion?: string;
}

export interface ArkOptions extends CompatibleOptions, ArkCallOptions {}

const COMPATIBLE_KEYS: KnownKeys<CompatibleOptions> = {
  ...SERVICE_KEYS,
  reasoningEffort: true,
  extraBody: true,
  strict: true,
  maxTokensField: true,
  maxInputTokens: true,
  streamUsage: true,
};

const OPENAI: Flavour = {
  provider: "openai",
  title: "OpenAI",
  prefix: "OPENAI",
  optionsKey: "openai",
  defaultURL: "https://api.openai.com/v1",
  defaultModel: "gpt-5.4-mini",
  forcingAdvice: "vLLM needs --enable-auto-tool-choice and a --tool-call-parser, and llama.cpp needs --jinja.",
};

const ARK: Flavour = {
  provider: "ark",
  title: "Ark",
  prefix: "ARK",
  optionsKey: "ark",
  defaultURL: "https://ark.cn-beijing.volces.com/api/v3",
  ownFields: ({ thinking }) => (thinking ? { thinking: { type: thinking } } : {}),
};

const OLLAMA: Flavour = {
  provider: "ollama",
  title: "Ollama",
  prefix: "OLLAMA",
  optionsKey: "ollama",
  defaultURL: "http://localhost:11434",
  needsKey: ({ hostname }) => hostname === "ollama.com",
  ignoresToolChoice: true,
  forcingAdvice: "Ollama cannot force one, so the model was only asked. A larger model may do better.",
  // Its address is usually given as the root, or as that of its native API.
  route: ({ origin, pathname }) => ({ baseURL: `${origin}${pathname.replace(/(\/v1|\/api)?\/*$/, "")}/v1` }),
};

function azureFlavour({ apiVersion }: AzureOptions): Flavour {
  return {
    provider: "azure",
    title: "Azure OpenAI",
    prefix: "OPENAI",
    optionsKey: "openai",
    keyHeader: "api-key",
    needsKey: () => true,
    route: (url) => azureRoute(url, apiVersion ?? url.searchParams.get("api-version") ?? undefined),
  };
}

/** Takes the resource's endpoint, or any of the longer addresses that Azure's portal shows for it. */
function azureRoute({ origin, pathname }: URL, givenVersion: string | undefined): Route {
  const root = `${origin}${pathname.replace(/(\/openai(\/v1(\/.*)?|\/deployments\/.*)?)?\/*$/, "")}/openai`;
  const version = givenVersion ?? (/\/openai\/v1\b/.test(pathname) ? undefined : readVariable("OPENAI_API_VERSION"));
  const query = version ? { "api-version": version } : undefined;
  if (!version || !/^\d{4}-/.test(version)) return { baseURL: `${root}/v1`, query };
  return { baseURL: root, query, pathFor: (model) => `/deployments/${encodeURIComponent(model)}/chat/completions` };
}

/** A model of OpenAI's, or on any compatible server. With `OPENAI_BY_AZURE=true` and no `baseURL`, it is `azure()`. */
export function openai(options: OpenAIOptions = {}): ChatModel {
  warnOfUnknown("openai", options, COMPATIBLE_KEYS);
  const isAzure = (): boolean => !options.baseURL && /^(true|1)$/i.test(readVariable("OPENAI_BY_AZURE") ?? "");
  return compatibleModel(options, () => (isAzure() ? azureFlavour(options) : OPENAI));
}

/** A deployment on Azure OpenAI: `model` is its name, and `baseURL` the resource's endpoint. It reads `OPENAI_` variables. */
export function azure(options: AzureOptions = {}): ChatModel {
  warnOfUnknown("azure", options, { ...COMPATIBLE_KEYS, apiVersion: true });
  return compatibleModel(options, () => azureFlavour(options));
}

/** A model or an endpoint on Volcengine Ark. It reads `ARK_` variables. */
export function ark(options: ArkOptions = {}): ChatModel {
  warnOfUnknown("ark", options, { ...COMPATIBLE_KEYS, thinking: true });
  return compatibleModel(options, () => ARK);
}

/** A model on an Ollama server, by default this machine's. It reads `OLLAMA_` variables. */
export function ollama(options: OpenAIOptions = {}): ChatModel {
  warnOfUnknown("ollama", options, COMPATIBLE_KEYS);
  return compatibleModel(options, () => OLLAMA);
}
