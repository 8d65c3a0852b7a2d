// Server-sent events, read with fetch because EventSource can send neither a token nor a body.
import { EventSourceParserStream } from "eventsource-parser/stream";
import { ApiError, isOutage, unreachable } from "./http.js";

/** The server sends a keep-alive every 5 s, so a stream that is silent for this long has died unnoticed. */
const SILENCE_MS = 20_000;
const FIRST_DELAY_MS = 250;
const LONGEST_DELAY_MS = 3000;
const OUTAGE_CODES = ["SERVER_UNREACHABLE", "CLIENT_CLOSED"];

/** Resolves at the stream's proper end. A break rejects as an outage, and an error that the server sends as itself. */
export async function readStream<Message>(response: Response, take: (message: Message) => void): Promise<void> {
  const silence = new AbortController();
  let timer: number | undefined;
  const expectMore = (): void => {
    clearTimeout(timer);
    timer = window.setTimeout(() => silence.abort(), SILENCE_MS);
  };
  const reader = (response.body as NonNullable<Response["body"]>)
    .pipeThrough(new TextDecoderStream(), { signal: silence.signal })
    .pipeThrough(new EventSourceParserStream({ onComment: expectMore }))
    .getReader();
  try {
    while (true) {
      expectMore();
      const { done, value } = await reader.read().catch(() => Promise.reject(unreachable()));
      if (done || value.data === "[DONE]") return;
      const message = JSON.parse(value.data);
      // A run's events have errors too, but as objects.
      if (typeof message.error === "string") {
        throw new ApiError(message.error, OUTAGE_CODES.includes(message.code) ? 503 : 500, message.code);
      }
      take(message);
    }
  } finally {
    clearTimeout(timer);
    reader.cancel().catch(() => {});
  }
}

/** Tries again after each outage, until `attempt` ends in another way. Once `signal` aborts it resolves quietly. */
export async function outlastOutages(
  attempt: () => Promise<void>,
  signal: AbortSignal,
  onOutage: () => void,
): Promise<void> {
  for (let delay = FIRST_DELAY_MS; !signal.aborted; delay = Math.min(delay * 2, LONGEST_DELAY_MS)) {
    try {
      return await attempt();
    } catch (error) {
      if (signal.aborted) return;
      if (!isOutage(error)) throw error;
      onOutage();
    }
    await new Promise((resolve) => setTimeout(resolve, delay));
  }
}
