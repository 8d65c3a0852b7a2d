// The options of a model call. A run stores them as call options, and a retry in its journal.
import type { JsonSchema } from "./json.js";

/** The description of a tool that a model receives. */
export interface ToolInfo {
  name: string;
  /** Tells the model what the tool is for. */
  description: string;
  /** The JSON Schema of the tool's arguments. */
  parameters: JsonSchema;
}

/** The options of one model call. They override the settings that the model was created with. */
export interface ModelOptions {
  /** The name of another model from the same provider. */
  model?: string;
  /** How random the reply is. Lower values make it more predictable. Default: the provider's. */
  temperature?: number;
  /** Samples only from the most likely tokens, up to this total probability. Default: the provider's. */
  topP?: number;
  /** The maximum number of tokens in the reply. */
  maxTokens?: number;
  /** Texts that end the reply when the model writes one of them. */
  stop?: readonly string[];
  /** The tools that the model may call. */
  tools?: readonly ToolInfo[];
  /** Whether the model may or must call a tool. `{ name }` forces a call to that tool. Default "allowed". */
  toolChoice?: "forbidden" | "allowed" | "forced" | { name: string };
  /**
   * Asks for a reply in JSON that matches this schema. Some servers ignore it. To have the reply validated, use
   * `generateStructured`.
   */
  responseFormat?: { name: string; schema: JsonSchema };
  /** Options for particular providers, under their names. Each provider reads only its own. */
  providerOptions?: ProviderOptions;
  /** Cancels the request. Inside a node, pass `ctx.signal`. */
  signal?: AbortSignal;
}

export interface OpenAICallOptions {
  /**
   * How much the model reasons, such as "none", "minimal", "low", "medium" or "high". The levels and the default depend
   * on the model.
   */
  reasoningEffort?: string;
  /** Extra fields for the request's body. */
  extraBody?: Record<string, unknown>;
}

/** @since 2. What only the Responses API takes. */
export interface ResponsesCallOptions {
  /**
   * Tools that OpenAI runs, in its API's format, such as `{ type: "web_search" }`. This option selects the Responses
   * API. The calls and their results are kept as blocks. An MCP server needs `require_approval: "never"`. Tools that
   * OpenAI defines but the caller must run, such as computer use, are not supported.
   */
  serverTools?: readonly Record<string, unknown>[];
  /** Asks for a summary of the reasoning, which becomes the reply's `reasoning`. It selects the Responses API. */
  reasoningSummary?: "auto" | "concise" | "detailed";
}

export interface ArkCallOptions extends OpenAICallOptions {
  /** Whether the model thinks before it answers. With "auto", the model decides. */
  thinking?: "enabled" | "disabled" | "auto";
}

/** An MCP server that Anthropic connects to, so it must be reachable from the internet. */
export interface HostedMcpServer {
  name: string;
  url: string;
  authorizationToken?: string;
}

export interface ClaudeCallOptions {
  /**
   * How Claude thinks before it answers. Use "adaptive" with newer models, and `{ budgetTokens }` with older ones.
   * Default: the model's own.
   */
  thinking?: "adaptive" | "disabled" | { budgetTokens: number };
  /** How much effort Claude spends on a reply. Default: the model's own. */
  effort?: "low" | "medium" | "high" | "xhigh" | "max";
  /** Asks Anthropic to cache the prompt for the next call. Default false. */
  cache?: boolean;
  /** Tools that Anthropic runs, in its API's format, such as `{ type: "web_search_20250305", name: "web_search" }`. */
  serverTools?: readonly Record<string, unknown>[];
  /**
   * MCP servers that Anthropic connects to, each as `{ name, url, authorizationToken }`. They must be reachable from
   * the internet.
   */
  mcpServers?: readonly HostedMcpServer[];
  /**
   * How many times Myelin continues a reply that Anthropic paused while it ran its own tools. The result is still one
   * message. Default 5.
   */
  maxContinuations?: number;
  /** The names of beta features to enable. */
  betas?: readonly string[];
  /** Extra fields for the request's body. */
  extraBody?: Record<string, unknown>;
}

/** Call options for particular providers, under their names. Each provider reads only its own. */
export interface ProviderOptions {
  /** For `openai()` and `azure()`. */
  openai?: OpenAICallOptions & ResponsesCallOptions;
  ark?: ArkCallOptions;
  ollama?: OpenAICallOptions;
  claude?: ClaudeCallOptions;
  /** A custom model's options go under its name. */
  [provider: string]: object | undefined;
}
