// A message, as transcripts, results and session files hold it.

/** Who a message is from. "system" gives instructions, "assistant" is the model, and "tool" is a tool's result. */
export type Role = "system" | "user" | "assistant" | "tool";

/** A piece of text in a message's `parts`. */
export interface TextPart {
  type: "text";
  text: string;
}

/** An image, audio, video or file in a message. Give a `url`, or base64 `data` with its `mimeType`. */
export interface MediaPart {
  type: "image" | "audio" | "video" | "file";
  url?: string;
  /** The content, in base64. */
  data?: string;
  mimeType?: string;
  /** The file's name. */
  name?: string;
  /** @since 2. What a provider needs back with media that its model made. */
  extra?: Record<string, unknown>;
}

/** A piece of text or media in a message's `parts`. */
export type Part = TextPart | MediaPart;

/** A model's request to run a tool. */
export interface ToolCall {
  /** Identifies the call. The result has the same value in `toolCallId`. */
  id: string;
  /** The tool's name. */
  name: string;
  /** The arguments as JSON text, exactly as the model wrote them. */
  arguments: string;
  /** In a stream, says which call this fragment belongs to. */
  index?: number;
  /** Data that must be sent back to the provider with the call. */
  extra?: Record<string, unknown>;
}

/** The tokens that one or more model calls used. An optional count is absent if the provider did not report it. */
export interface Usage {
  inputTokens: number;
  outputTokens: number;
  totalTokens: number;
  /** The part of `outputTokens` that was spent on reasoning. */
  reasoningTokens?: number;
  /** The part of `inputTokens` that was read from the provider's cache. */
  cachedInputTokens?: number;
  /** The part of `inputTokens` that was written to the provider's cache. */
  cacheWriteTokens?: number;
  /** @since 2. The cost, if the run's budget has `prices`. */
  cost?: number;
}

/** What the provider reported about a reply. */
export interface ResponseMeta {
  /**
   * Why the reply ended: "stop", "tool_calls", "length", "content_filter", "refusal", "context_window", or another word
   * from the server.
   */
  finishReason?: string;
  /** The tokens used. Absent if the server did not report them. */
  usage?: Usage;
  /** The log probabilities of the tokens, if the server sent them. */
  logProbs?: unknown[];
  /** @since 2. The provider's id for the reply. */
  id?: string;
  /** @since 2. The model that answered, as the provider names it. */
  model?: string;
}

/**
 * One message in a conversation, or one chunk of a streamed message. It is plain JSON. `content`, `parts`, `reasoning`
 * and `toolCalls` are called its flat fields, in contrast to `blocks`.
 */
export interface Message {
  role: Role;
  /** The message's text. */
  content: string;
  /** Media and more text, which follow `content`. */
  parts?: Part[];
  /** An optional name for the speaker. */
  name?: string;
  /** In a team's result, the agent that produced this reply or tool result. */
  agent?: string;
  /** The model's reasoning, or a summary of it. */
  reasoning?: string;
  /** In an assistant message, the tools that the model wants to run. */
  toolCalls?: ToolCall[];
  /** In a tool message, the id of the call that it answers. */
  toolCallId?: string;
  /** In a tool message, the name of the tool. */
  toolName?: string;
  /**
   * The content in order. It is kept only if the flat fields cannot express it, as with signed reasoning, tools that
   * the provider ran, or text between media. An ordinary message therefore holds its text only once. Use `blocksOf` to
   * read any message as blocks.
   */
  blocks?: Block[];
  /**
   * Set by Myelin after it fills the flat fields from `blocks`. From then on the flat fields take priority, so a field
   * that middleware empties stays empty.
   */
  flattened?: true;
  /** In a model's reply, the finish reason, the usage and other details from the provider. */
  meta?: ResponseMeta;
  /** Other data, from a provider or from your own code. */
  extra?: Record<string, unknown>;
}

interface Annotated {
  /** What a provider needs back with the block, under the provider's name: a signature, citations. */
  extra?: Record<string, unknown>;
}

export interface TextBlock extends Annotated {
  type: "text";
  text: string;
}

export interface ReasoningBlock extends Annotated {
  type: "reasoning";
  text: string;
}

/** A call that the application runs. */
export interface ToolCallBlock extends ToolCall {
  type: "tool-call";
}

export interface ToolResultBlock {
  type: "tool-result";
  toolCallId: string;
  toolName?: string;
  content: string;
  parts?: Part[];
}

/** A call that the provider ran: of a tool of its own, such as a web search, or of one on an MCP server. */
export interface HostedCallBlock extends Annotated {
  type: "server-tool-call" | "mcp-tool-call";
  id: string;
  name: string;
  /** JSON text. */
  arguments: string;
  /** The MCP server's name. */
  server?: string;
}

export interface HostedResultBlock extends Annotated {
  type: "server-tool-result" | "mcp-tool-result";
  toolCallId: string;
  /** As the provider gave it. */
  result: unknown;
  isError?: boolean;
}

/** Something that only its provider understands, and wants back. */
export interface OpaqueBlock extends Annotated {
  type: "opaque";
}

/**
 * One piece of a message's ordered content. Most types of block have a matching flat field in the message.
 *
 * - `text` and `reasoning` hold `text`. Their flat fields are `content` and `reasoning`.
 * - `image`, `audio`, `video` and `file` hold a `url`, or `data` and `mimeType`. Their flat field is `parts`.
 * - `tool-call` holds `id`, `name` and `arguments`. Its flat field is `toolCalls`.
 * - `tool-result` holds `toolCallId`, `content` and `parts`. Each one becomes a separate tool message.
 * - `server-tool-call` and `mcp-tool-call` are calls that the provider ran. They hold `id`, `name`, `arguments`, and
 *   for MCP the `server`.
 * - `server-tool-result` and `mcp-tool-result` are their results. They hold `toolCallId`, `result` and `isError`.
 * - `opaque` holds data in `extra` that only its provider understands.
 *
 * In a stream, a text or reasoning block continues from chunk to chunk, until a piece with `extra` ends it.
 */
export type Block =
  | ReasoningBlock
  | TextBlock
  | MediaPart
  | ToolCallBlock
  | ToolResultBlock
  | HostedCallBlock
  | HostedResultBlock
  | OpaqueBlock;
