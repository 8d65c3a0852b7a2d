import { useChat } from "@ai-sdk/react";
import { DefaultChatTransport, getToolName, isToolUIPart, type UIMessage } from "ai";
import { useCallback, useEffect } from "react";

type Message = UIMessage<{ state: string; error?: string }>;

const API = "/api/chat/support";
const transport = new DefaultChatTransport<Message>({ api: API });

const TOOL_STATES: Record<string, string> = {
  "approval-requested": "waits for a manager",
  "output-available": "done",
  "output-denied": "declined",
  "output-error": "failed",
};

function Part({ part }: { part: Message["parts"][number] }) {
  if (part.type === "text") return <p>{part.text}</p>;
  if (!isToolUIPart(part)) return null;
  return (
    <p className="tool">{`${getToolName(part)} ${JSON.stringify(part.input)}: ${TOOL_STATES[part.state] ?? "working"}`}</p>
  );
}

export function Chat({ id }: { id: string }) {
  const { messages, setMessages, sendMessage, resumeStream, clearError, status } = useChat<Message>({ id, transport });
  const isBusy = status === "submitted" || status === "streaming";

  // The server's history is the truth, so this mends whatever has happened to the stream.
  const catchUp = useCallback(async () => {
    const response = await fetch(`${API}/${id}/messages`);
    if (!response.ok) return;
    const history: Message[] = await response.json();
    setMessages(history);
    clearError();
    if (history.some(({ metadata }) => metadata?.state === "running")) await resumeStream();
  }, [id, setMessages, clearError, resumeStream]);

  useEffect(() => void catchUp(), [catchUp]);

  // After a break, and while a reply waits for a manager or for the bank.
  const isBehind =
    status === "error" || messages.some(({ metadata }) => ["running", "waiting"].includes(metadata?.state ?? ""));
  useEffect(() => {
    if (isBusy || !isBehind) return;
    const timer = setInterval(() => catchUp().catch(() => {}), 1000);
    return () => clearInterval(timer);
  }, [isBusy, isBehind, catchUp]);

  return (
    <>
      {messages.map(({ id, role, parts, metadata }) => (
        <article key={id} aria-label={role}>
          {parts.map((part, index) => (
            // biome-ignore lint/suspicious/noArrayIndexKey: parts have no ids, and keep their order
            <Part key={index} part={part} />
          ))}
          {metadata?.error && <p role="alert">{metadata.error}</p>}
        </article>
      ))}
      <p role="status">{status === "error" ? "Reconnecting…" : isBusy ? "Working…" : "Ready"}</p>
      <form action={(form) => void sendMessage({ text: String(form.get("text")) })}>
        <input name="text" aria-label="Message" placeholder="How do refunds work?" autoComplete="off" required />
        <button type="submit" disabled={isBusy}>
          Send
        </button>
        {/* The hook's own stop() would only hang up, and the turn would go on. */}
        {isBusy && (
          <button type="button" onClick={() => fetch(`${API}/${id}/stop`, { method: "POST" })}>
            Stop
          </button>
        )}
      </form>
    </>
  );
}
