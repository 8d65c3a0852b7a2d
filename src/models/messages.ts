export type Role = "system" | "user" | "assistant" | "tool";

export interface TextPart {
  type: "text";
  text: string;
}

/** Give a `url`, or base64 `data` with its `mimeType`. */
export interface MediaPart {
  type: "image" | "audio" | "video" | "file";
  url?: string;
  data?: string;
  mimeType?: string;
  name?: string;
}

export type Part = TextPart | MediaPart;

export interface ToolCall {
  id: string;
  name: string;
  /** JSON text, as the model wrote it. */
  arguments: string;
  /** In a stream, the call that this fragment belongs to. */
  index?: number;
  /** What the provider needs back with the call. */
  extra?: Record<string, unknown>;
}

export interface Usage {
  inputTokens: number;
  outputTokens: number;
  totalTokens: number;
  reasoningTokens?: number;
  cachedInputTokens?: number;
}

export interface ResponseMeta {
  /** "stop", "tool_calls", "length", "content_filter", "refusal", or whatever else the server said. */
  finishReason?: string;
  /** Absent if the server did not report it. */
  usage?: Usage;
  logProbs?: unknown[];
}

/** A whole message, or one chunk of a streamed one. */
export interface Message {
  role: Role;
  content: string;
  /** Media and further text, after `content`. */
  parts?: Part[];
  name?: string;
  reasoning?: string;
  toolCalls?: ToolCall[];
  toolCallId?: string;
  toolName?: string;
  meta?: ResponseMeta;
  extra?: Record<string, unknown>;
}

type Details = Omit<Partial<Message>, "role" | "content">;

export function systemMessage(content: string, details: Details = {}): Message {
  return { role: "system", content, ...details };
}

export function userMessage(content: string, details: Details = {}): Message {
  return { role: "user", content, ...details };
}

export function assistantMessage(content: string, details: Details = {}): Message {
  return { role: "assistant", content, ...details };
}

export function toolMessage(content: string, details: Details & { toolCallId: string }): Message {
  return { role: "tool", content, ...details };
}

export const ROLES: readonly Role[] = ["system", "user", "assistant", "tool"];

export function isMessage(value: unknown): value is Message {
  if (typeof value !== "object" || value === null) return false;
  const { role, content } = value as Partial<Message>;
  return typeof content === "string" && ROLES.includes(role as Role);
}

/** Combines each counter that either side reports. */
export function combineUsage(
  left: Usage | undefined,
  right: Usage | undefined,
  combine: (a: number, b: number) => number,
): Usage | undefined {
  if (!left || !right) return left ?? right;
  const usage = { ...left };
  for (const key of Object.keys(right) as (keyof Usage)[]) usage[key] = combine(left[key] ?? 0, right[key] ?? 0);
  return usage;
}
