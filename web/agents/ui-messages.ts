// The AI SDK's UI messages, as far as the service sends them.

export interface UiPart {
  type: string;
  id?: string;
  text?: string;
  filename?: string;
  toolCallId?: string;
  input?: unknown;
  output?: unknown;
  errorText?: string;
  state?: string;
}

export interface UiMessage {
  id: string;
  role: "user" | "assistant";
  parts: UiPart[];
  metadata?: { runId: string; state: string; error?: string };
}

export interface UiChunk extends UiPart {
  delta?: string;
  toolName?: string;
  messageId?: string;
  messageMetadata?: UiMessage["metadata"];
}

/** Interrupts are left out, since the page answers them through their run. */
export function applyChunk(reply: UiMessage, chunk: UiChunk): void {
  const { parts } = reply;
  const { type, id, toolCallId } = chunk;
  const step = parts.findLastIndex((part) => part.type === "step-start");
  const callAt = parts.findLastIndex((part) => toolCallId !== undefined && part.toolCallId === toolCallId);
  const call = parts[callAt];
  if (chunk.messageMetadata) reply.metadata = chunk.messageMetadata;
  else if (type === "start-step") parts.push({ type: "step-start" });
  else if (type === "reset-step") parts.length = step + 1;
  else if (type === "text-start" || type === "reasoning-start")
    parts.push({ type: type.replace("-start", ""), id, text: "" });
  else if (type === "text-delta" || type === "reasoning-delta")
    (parts.findLast((part) => part.id === id) as UiPart).text += chunk.delta ?? "";
  else if (type === "tool-input-available" && callAt < step) parts.push({ ...chunk, type: `tool-${chunk.toolName}` });
  else if (call) Object.assign(call, { ...chunk, type: call.type, state: type.replace("tool-", "") });
}
