// What sets apart the services that speak OpenAI's APIs.
import type { OpenAICallOptions, ResponsesCallOptions } from "../../format/index.js";
import { readVariable } from "../../system/environment.js";
import type { Rules } from "../history/rules.js";
import type { Service, ServiceOptions } from "../service/settings.js";
import type { Wire } from "../service/wire.js";

export interface CompatibleOptions extends ServiceOptions, OpenAICallOptions, ResponsesCallOptions {
  /**
   * Which API to use: the Responses API, or chat completions. Default "responses" on OpenAI's own servers, and "chat"
   * elsewhere.
   *
   * Without this option, Myelin also uses chat completions for a call that only they support. That is a call with
   * `stop`, `maxTokens` below 16, `maxTokensField`, audio, an audio or search model, or an `extraBody` field such as
   * `seed`.
   */
  api?: "responses" | "chat";
  /** Allows the service to store the request and the reply. Default false. */
  store?: boolean;
  /**
   * Makes the server enforce the schemas of tools and response formats. Optional fields are sent as nullable, and
   * converted back in the reply. A schema that strict mode cannot express fails before the request. Default false.
   */
  strict?: boolean;
  /**
   * The request field that carries `maxTokens`. Only one is sent. Default "max_completion_tokens" for OpenAI and Azure,
   * and "max_tokens" elsewhere.
   */
  maxTokensField?: "max_tokens" | "max_completion_tokens";
  /**
   * Rejects a longer input with `CONTEXT_OVERFLOW`. The length is estimated at four characters per token. Set it for a
   * server that silently drops old input, as Ollama does beyond its `OLLAMA_CONTEXT_LENGTH`. Default: no limit.
   */
  maxInputTokens?: number | undefined;
  /**
   * Asks for token usage at the end of a stream. If the server sends none, `usage` is absent rather than zero. Default
   * true.
   */
  streamUsage?: boolean;
}

export interface Route {
  baseURL: string;
  /** What the paths of one model begin with, where each has its own. */
  prefixFor?: (model: string) => string;
  query?: Record<string, string>;
}

export interface Flavour extends Service {
  /** Its key in `providerOptions`. */
  optionsKey: "openai" | "ark" | "ollama";
  /** The header that carries the key, if it is not a bearer token. */
  keyHeader?: string;
  rules?: Partial<Rules>;
  /** What to try when a forced tool call does not come. */
  forcingAdvice?: string;
  route?: (url: URL) => Route;
  /** The body's fields for options that this service alone has. */
  ownFields?: (options: Readonly<Wire>) => Wire;
}

export const OPENAI: Flavour = {
  provider: "openai",
  title: "OpenAI",
  prefix: "OPENAI",
  optionsKey: "openai",
  defaultURL: "https://api.openai.com/v1",
  defaultModel: "gpt-5.4-mini",
  forcingAdvice: "vLLM needs --enable-auto-tool-choice and a --tool-call-parser, and llama.cpp needs --jinja.",
};

export function azureFlavour(apiVersion?: string): Flavour {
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

/** With `OPENAI_BY_AZURE=true`, the `OPENAI_` variables describe a resource on Azure. */
export function openaiFlavour({ baseURL }: Pick<ServiceOptions, "baseURL">): Flavour {
  return !baseURL && /^(true|1)$/i.test(readVariable("OPENAI_BY_AZURE") ?? "") ? azureFlavour() : OPENAI;
}

/** Takes the resource's endpoint, or any of the longer addresses that Azure's portal shows for it. */
function azureRoute({ origin, pathname }: URL, givenVersion: string | undefined): Route {
  const root = `${origin}${pathname.replace(/(\/openai(\/v1(\/.*)?|\/deployments\/.*|\/responses)?)?\/*$/, "")}/openai`;
  const version = givenVersion ?? (/\/openai\/v1\b/.test(pathname) ? undefined : readVariable("OPENAI_API_VERSION"));
  const query = version ? { "api-version": version } : undefined;
  if (!version || !/^\d{4}-/.test(version)) return { baseURL: `${root}/v1`, query };
  return { baseURL: root, query, prefixFor: (model) => `/deployments/${encodeURIComponent(model)}` };
}
