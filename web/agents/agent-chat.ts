// One chat with an agent of the module, and the stream that keeps it up to date.
import { ApiError, asError, chatPath, get, post, request, runPath } from "../api/http.js";
import { outlastOutages, readStream } from "../api/stream.js";
import type { InboxItem, Question, RunDetails } from "../api/types.js";
import type { Phase } from "../chat/conversation.js";
import { applyChunk, type UiChunk, type UiMessage } from "./ui-messages.js";

/** No stream is open during a wait, and the answer may be given anywhere. */
const WAITING_POLL_MS = 3000;

/** `crypto.randomUUID` is missing on a page without TLS. */
export const newId = (): string => crypto.getRandomValues(new BigUint64Array(1)).join("");

/** Only the inbox says why an answer was refused. It lags, and a user may not be allowed it, so the status says what is open. */
async function questionsOf(runId: string, signal: AbortSignal): Promise<Question[]> {
  const { name, interrupts } = await get<RunDetails>(runPath(runId), signal);
  const query = new URLSearchParams({ name, search: runId });
  const inbox = await get<InboxItem[]>(`/interrupts?${query}`, signal).catch(() => []);
  signal.throwIfAborted();
  return interrupts.map((open) => ({
    ...open,
    refusal: inbox.find((item) => item.runId === runId && item.id === open.id)?.refusal,
  }));
}

export class AgentChat {
  messages: UiMessage[] = [];
  interrupts: Question[] = [];
  phase: Phase = "loading";
  error: Error | undefined;
  private reading = new AbortController();
  private isClosed = false;

  constructor(
    private readonly name: string,
    readonly id: string,
    private readonly onChange: () => void,
  ) {}

  get runId(): string | undefined {
    return this.messages.findLast(({ metadata }) => metadata)?.metadata?.runId;
  }

  /** Shows the history, and the turns that are in progress. */
  pickUp(): void {
    void this.follow();
  }

  /** Resolves once the chat has the message. */
  async send(text: string): Promise<void> {
    const message: UiMessage = { id: newId(), role: "user", parts: [{ type: "text", text }] };
    const response = await request(chatPath(this.name), { method: "POST", body: { id: this.id, message } });
    await response.body?.cancel();
    this.pickUp();
  }

  async stop(): Promise<void> {
    await post(chatPath(this.name, this.id, "stop"));
    this.pickUp();
  }

  close(): void {
    this.isClosed = true;
    this.reading.abort();
  }

  private async follow(): Promise<void> {
    this.reading.abort();
    if (this.isClosed) return;
    this.reading = new AbortController();
    const { signal } = this.reading;
    this.error = undefined;
    await outlastOutages(
      () => this.read(signal),
      signal,
      () => this.enter("reconnecting"),
    ).catch((error: unknown) => {
      this.error =
        error instanceof ApiError && error.status === 404
          ? new Error("This chat does not exist, or has been deleted.")
          : asError(error);
      this.enter("idle");
    });
  }

  private async read(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      this.messages = await get<UiMessage[]>(chatPath(this.name, this.id, "messages"), signal);
      const states = this.messages.map(({ metadata }) => metadata?.state);
      const isWaiting = states.includes("waiting");
      this.interrupts = isWaiting ? await questionsOf(this.runId as string, signal) : [];
      this.enter(states.includes("running") ? "working" : isWaiting ? "waiting" : "idle");
      if (this.phase === "idle") return;
      if (this.phase === "waiting") await new Promise((resolve) => setTimeout(resolve, WAITING_POLL_MS));
      else await this.readReplies(await request(chatPath(this.name, this.id, "stream"), { signal }), signal);
    }
  }

  private async readReplies(response: Response, signal: AbortSignal): Promise<void> {
    let reply: UiMessage | undefined;
    if (response.status === 204) return;
    await readStream<UiChunk>(response, (chunk) => {
      if (signal.aborted) return;
      if (chunk.type === "start") {
        reply = this.messages.find(({ id }) => id === chunk.messageId);
        if (reply) reply.parts = [];
      }
      // Unlike a turn's own failure, this one is not in the messages.
      if (chunk.type === "error" && reply?.metadata?.state !== "failed") throw new Error(chunk.errorText);
      if (reply) applyChunk(reply, chunk);
      this.onChange();
    });
  }

  private enter(phase: Phase): void {
    this.phase = phase;
    this.onChange();
  }
}
