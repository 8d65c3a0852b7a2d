// Where a service is and how it is called, from a model's options and the environment.

import type { ChatModel } from "../../chat-model/model.js";
import { invalidOption, MyelinError } from "../../errors/myelin-error.js";
import type { ModelOptions } from "../../format/index.js";
import { withoutUndefined } from "../../json/json.js";
import { type Duration, toMilliseconds } from "../../options/duration.js";
import type { KnownKeys } from "../../options/unknown-options.js";
import { readVariable } from "../../system/environment.js";
import { type Fetch, patientFetch } from "../../system/patient-fetch.js";
import type { Peer } from "./errors.js";
import { checkKey, type KeySource } from "./key.js";
import { checkToolChoice } from "./tool-choice.js";

/** The options that every provider accepts. */
export interface CommonOptions extends Pick<ModelOptions, "temperature" | "topP" | "maxTokens" | "stop"> {
  /** Extra HTTP headers for every request. */
  headers?: Record<string, string>;
  /**
   * The longest time that the server may go without sending part of its reply. Keep-alive comments and pings do not
   * count as progress. Default 5 minutes. A longer time works too, because Myelin lifts the five-minute limit of Node's
   * `fetch`.
   */
  idleTimeout?: Duration;
  /**
   * Extra finish reasons that mean a complete reply. If a reply ends with an unknown reason, its tools do not run and
   * the call is retried.
   */
  completeEndings?: readonly string[];
}

export interface ServiceOptions extends CommonOptions {
  /**
   * The model's name. Default: the provider's `_MODEL` variable, such as `OPENAI_MODEL`. If that is not set, `openai()`
   * and `claude()` have a default model on the provider's own server.
   */
  model?: string;
  /** The server's address. Default: the provider's `_BASE_URL` variable, or else the provider's own server. */
  baseURL?: string;
  /**
   * The API key, or a function that returns it. A function is called for each request, so use one for a token that
   * expires. Default: the provider's `_API_KEY` variable. Your own server may need no key. The key is removed from
   * errors, and is never stored in a run.
   */
  apiKey?: KeySource;
  /**
   * Sends the requests instead of the global `fetch`. If `idleTimeout` is over five minutes, Myelin passes it a
   * `dispatcher` in the request's options, to lift Node's own limit. To use your own dispatcher, set it after those
   * options.
   */
  fetch?: Fetch;
}

export const COMMON_KEYS: KnownKeys<CommonOptions> = {
  headers: true,
  idleTimeout: true,
  completeEndings: true,
  temperature: true,
  topP: true,
  maxTokens: true,
  stop: true,
};

export const SERVICE_KEYS: KnownKeys<ServiceOptions> = {
  ...COMMON_KEYS,
  model: true,
  baseURL: true,
  apiKey: true,
  fetch: true,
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
  apiKey: KeySource | undefined;
}

/** How long Node's `fetch` waits. */
const NODE_PATIENCE_MS = 300_000;

/** The user's function may set a dispatcher of its own, so it is handed ours only when the time limit needs it. */
export function fetchFor({ fetch: own }: ServiceOptions, limitMs: number): Fetch {
  if (own !== undefined && typeof own !== "function") throw invalidOption("The fetch option must be a function.");
  return own && limitMs <= NODE_PATIENCE_MS ? own : patientFetch(own);
}

export function defaultsOf({ temperature, topP, maxTokens }: CommonOptions): ChatModel["defaults"] {
  return withoutUndefined({ temperature, topP, maxTokens });
}

export function idleTimeoutOf({ idleTimeout = "5m" }: CommonOptions): number {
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
  const given = options.apiKey ?? readVariable(keyVariable);
  const apiKey = typeof given === "function" ? given : checkKey(given);
  const headers = options.headers ?? {};
  const hasToken = Object.keys(headers).some((name) => name.toLowerCase() === "authorization");
  if (!apiKey && !hasToken && (service.needsKey?.(url) ?? isOwnServer(service, url))) {
    const message = `No API key for ${title}. Set ${keyVariable} where the worker runs, or pass apiKey to ${provider}().`;
    throw new MyelinError({ code: "MISSING_API_KEY", message });
  }
  return {
    url,
    origin: url.origin,
    apiKey,
    keySource: `${keyVariable}, or the apiKey option`,
    secrets: secretsIn(headers),
  };
}

export function secretsIn(headers: Record<string, string> = {}): string[] {
  return Object.values(headers).flatMap((secret) => secret?.split(" ").at(-1) || []);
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
  return { ...overConfigured(configured, call), model };
}

export function overConfigured(
  { temperature, topP, maxTokens, stop }: CommonOptions,
  call: ModelOptions,
): ModelOptions {
  checkToolChoice(call);
  return { temperature, topP, maxTokens, stop, ...withoutUndefined(call) };
}
