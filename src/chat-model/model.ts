import type { Message, ModelOptions, ProviderOptions, ToolInfo } from "../format/index.js";
import type { KnownKeys } from "../options/unknown-options.js";
import type { Context } from "../runnable/context.js";
import { concatMessages } from "../streams/concat.js";

/** Identifies a model in traces and logs. */
export interface ModelInfo {
  /** The provider's name, such as "openai" or "claude". */
  provider: string;
  /** The configured model. A call's `model` option overrides it. */
  model?: string;
}

/**
 * A language model, which takes messages and returns a reply. You can call it directly, give it to an agent, or use it
 * as a node.
 *
 * A model does not retry a failed call. Inside a run, Temporal retries it. If you implement this interface, throw a
 * `MyelinError` with `retryable` to say whether a retry could help.
 */
export interface ChatModel {
  /** The provider and the model's name, for traces and logs. */
  readonly info?: ModelInfo;
  /** The settings that the model was created with, for traces. */
  readonly defaults?: Pick<ModelOptions, "temperature" | "topP" | "maxTokens">;
  /** The tools that `withTools` attached to this model. */
  readonly tools?: readonly ToolInfo[];
  /** Sends the messages, and returns the whole reply as one assistant message. */
  generate(messages: readonly Message[], options?: ModelOptions): Promise<Message>;
  /**
   * Sends the messages, and yields the reply in chunks. Join them with `concatMessages`. Breaking out of the loop
   * closes the request.
   */
  stream(messages: readonly Message[], options?: ModelOptions): AsyncIterable<Message>;
}

export const MODEL_KEYS: KnownKeys<ModelOptions> = {
  model: true,
  temperature: true,
  topP: true,
  maxTokens: true,
  stop: true,
  tools: true,
  toolChoice: true,
  responseFormat: true,
  providerOptions: true,
  signal: true,
};

export async function readWhole(stream: AsyncIterable<Message>): Promise<Message> {
  const chunks: Message[] = [];
  for await (const chunk of stream) chunks.push(chunk);
  return concatMessages(chunks);
}

export function isChatModel(value: unknown): value is ChatModel {
  const { generate, stream } = (value ?? {}) as Partial<ChatModel>;
  return typeof generate === "function" && typeof stream === "function";
}

export function infoOf({ name, description, parameters }: ToolInfo): ToolInfo {
  return { name, description, parameters };
}

/** The options for a call that a task makes: the run's call options win, and their `tools` are names to keep. */
export function optionsInRun(
  own: ModelOptions,
  { options, signal }: Pick<Context, "options" | "signal">,
): ModelOptions {
  const { tools: names, ...given } = options;
  const tools = own.tools?.filter(({ name }) => !Array.isArray(names) || names.includes(name));
  const providerOptions = mergeProviderOptions(own.providerOptions, given.providerOptions as ProviderOptions);
  return { ...own, ...given, ...(providerOptions && { providerOptions }), tools: tools?.map(infoOf), signal };
}

export function mergeProviderOptions(own?: ProviderOptions, given?: ProviderOptions): ProviderOptions | undefined {
  if (!own || !given) return own ?? given;
  const names = Object.keys({ ...own, ...given });
  return Object.fromEntries(names.map((name) => [name, { ...own[name], ...given[name] }]));
}
