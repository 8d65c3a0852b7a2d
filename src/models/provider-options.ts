// The options that only some providers have. Each can be configured on the model, and overridden for a call.

export interface OpenAICallOptions {
  /** Which levels there are depends on the model: "none", "minimal", "low", "medium", "high" and so on. */
  reasoningEffort?: string;
  /** Further fields for the request's body. */
  extraBody?: Record<string, unknown>;
}

export interface ArkCallOptions extends OpenAICallOptions {
  thinking?: "enabled" | "disabled" | "auto";
}

/** An MCP server that Anthropic connects to, so it must be reachable from the internet. */
export interface HostedMcpServer {
  name: string;
  url: string;
  authorizationToken?: string;
}

export interface ClaudeCallOptions {
  /** Newer models take "adaptive", and older ones a budget. Default: the model's own. */
  thinking?: "adaptive" | "disabled" | { budgetTokens: number };
  effort?: "low" | "medium" | "high" | "xhigh" | "max";
  /** Has the service cache the prompt for the next call. Default false. */
  cache?: boolean;
  /** Tools that Anthropic runs, as its API defines them: `{ type: "web_search_20250305", name: "web_search" }`. */
  serverTools?: readonly Record<string, unknown>[];
  mcpServers?: readonly HostedMcpServer[];
  /** How often a reply that those tools have paused is sent back to go on. Default 5. */
  maxContinuations?: number;
  /** The names of beta features to switch on. */
  betas?: readonly string[];
  /** Further fields for the request's body. */
  extraBody?: Record<string, unknown>;
}

export interface ProviderOptions {
  /** For Azure too. */
  openai?: OpenAICallOptions;
  ark?: ArkCallOptions;
  ollama?: OpenAICallOptions;
  claude?: ClaudeCallOptions;
  /** A custom model's options go under its name. */
  [provider: string]: object | undefined;
}
