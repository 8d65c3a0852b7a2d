// Where a service is and how it is called, from a model's options and the environment.

import { invalidOption, MyelinError } from "../../errors/myelin-error.js";
import type { ModelOptions } from "../../format/index.js";
import { withoutUndefined } from "../../json/json.js";
import { type Duration, toMilliseconds } from "../../options/duration.js";
import type { KnownKeys } from "../../options/unknown-options.js";
import { readVariable } from "../../system/environment.js";
import type { Peer } from "./errors.js";
import { checkToolChoice } from "./tool-choice.js";

export interface ServiceOptions extends Pick<ModelOptions, "temperature" | "topP" | "maxTokens" | "stop"> {
  /** Default: the provider's `_MODEL` variable, such as `OPENAI_MODEL`. */
  model?: string;
  /** Default: the provider's `_BASE_URL` variable, or else its own server. */
  baseURL?: string;
  /** Default: the provider's `_API_KEY` variable. A server other than the provider's own may need none. */
  apiKey?: string;
  headers?: Record<string, string>;
  /** How long the server may go without sending any of its reply. Default 5 minutes. */
  idleTimeout?: Duration;
}

export const SERVICE_KEYS: KnownKeys<ServiceOptions> = {
  model: true,
  baseURL: true,
  apiKey: true,
  headers: true,
  idleTimeout: true,
  temperature: true,
  topP: true,
  maxTokens: true,
  stop: true,
};

export interface Service {
  /** The name of the function that makes its models. */
  provider: string;
  title: string;
  /** What its environment variables begin with. */
  prefix: string;
  defaultURL?: string;
  /** On its own server only. */
  defaultModel?: string;
  /** Default: on its own server. */
  needsKey?: (url: URL) => boolean;
}

export interface Endpoint extends Peer {
  url: URL;
  apiKey: string | undefined;
}

export function idleTimeoutOf({ idleTimeout = "5m" }: ServiceOptions): number {
  return toMilliseconds(idleTimeout, "idleTimeout");
}

function urlOf(service: Service, options: ServiceOptions): URL | undefined {
  const text = options.baseURL || readVariable(`${service.prefix}_BASE_URL`) || service.defaultURL || "";
  return URL.canParse(text) ? new URL(text) : undefined;
}

function isOwnServer({ defaultURL }: Service, url: URL | undefined): boolean {
  return defaultURL !== undefined && url?.hostname === new URL(defaultURL).hostname;
}

export function modelNameOf(service: Service, options: ServiceOptions): string | undefined {
  const named = options.model || readVariable(`${service.prefix}_MODEL`);
  return named ?? (isOwnServer(service, urlOf(service, options)) ? service.defaultModel : undefined);
}

export function findEndpoint(service: Service, options: ServiceOptions): Endpoint {
  const { provider, title, prefix } = service;
  const url = urlOf(service, options);
  if (!url?.protocol.startsWith("http") || url.username || url.password) {
    throw invalidOption(
      `The base URL for ${title} must look like https://host/path, with no credentials in it. Check ${prefix}_BASE_URL, or the baseURL option.`,
    );
  }
  const keyVariable = `${prefix}_API_KEY`;
  const apiKey = (options.apiKey ?? readVariable(keyVariable))?.trim();
  const headers = options.headers ?? {};
  const hasToken = Object.keys(headers).some((name) => name.toLowerCase() === "authorization");
  if (!apiKey && !hasToken && (service.needsKey?.(url) ?? isOwnServer(service, url))) {
    const message = `No API key for ${title}. Set ${keyVariable} where the worker runs, or pass apiKey to ${provider}().`;
    throw new MyelinError({ code: "MISSING_API_KEY", message });
  }
  if (apiKey && !/^[\x20-\x7e]+$/.test(apiKey)) {
    const message = "The API key holds a line break or another character that no key has. Copy it again.";
    throw new MyelinError({ code: "MODEL_AUTHENTICATION", message });
  }
  const secrets = [apiKey, ...Object.values(headers)].flatMap((secret) => secret?.split(" ").at(-1) || []);
  return { url, origin: url.origin, apiKey, keyVariable, secrets };
}

/** The call's options over the configured ones. */
export function callOptionsFor(
  service: Service,
  configured: ServiceOptions,
  call: ModelOptions,
): ModelOptions & { model: string } {
  const { provider, title, prefix } = service;
  const model = call.model || modelNameOf(service, configured);
  if (!model)
    throw invalidOption(`No model is named for ${title}. Set ${prefix}_MODEL, or pass model to ${provider}().`);
  checkToolChoice(call);
  const { temperature, topP, maxTokens, stop } = configured;
  return { temperature, topP, maxTokens, stop, ...withoutUndefined(call), model };
}
