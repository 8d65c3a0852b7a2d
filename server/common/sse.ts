import type { Context } from "hono";
import { streamSSE } from "hono/streaming";
import { type Env, type Failure, failureOf } from "./routing.js";
import { reserveStream } from "./stream-limit.js";

const KEEP_ALIVE_MS = 5000;

export interface Sent {
  data: unknown;
  id?: string;
}

export type Source = (signal: AbortSignal) => AsyncIterable<Sent>;

export interface Protocol {
  headers?: Record<string, string>;
  /** The event for a failure after the stream has begun. Default: its body. */
  failure?(body: Failure["body"]): unknown;
  /** The data of a last event, as it is. */
  last?: string;
}

/**
 * `open` does the request's work, and is not called if the user has too many streams. If it gives no source, the answer
 * is 204. The source is read only as fast as the client reads, so a slow one costs no more memory than a quick one.
 */
export async function sendEvents(
  context: Context<Env>,
  open: () => Promise<Source | undefined>,
  { headers, failure = (body) => body, last }: Protocol = {},
): Promise<never> {
  const { access } = context.var;
  const free = reserveStream(access);
  const source = await open().catch((error) => {
    free();
    throw error;
  });
  if (!source) {
    free();
    return context.body(null, 204) as never;
  }
  for (const [name, value] of Object.entries({ "x-accel-buffering": "no", ...headers })) context.header(name, value);
  const response = streamSSE(context, async (stream) => {
    const gone = new AbortController();
    stream.onAbort(() => gone.abort());
    // Some servers tell of a client that has left in this way alone.
    const { signal } = context.req.raw;
    const leave = (): void => stream.abort();
    if (signal.aborted) leave();
    signal.addEventListener("abort", leave);
    let writes = 0;
    const write = (text: string): Promise<unknown> => {
      writes++;
      return stream.write(text).finally(() => writes--);
    };
    const pulse = setInterval(() => writes === 0 && write(":\n\n"), KEEP_ALIVE_MS);
    const send = ({ data, id }: Sent): Promise<unknown> =>
      write(`${id === undefined ? "" : `id: ${id}\n`}data: ${JSON.stringify(data)}\n\n`);
    try {
      for await (const sent of source(gone.signal)) {
        if (gone.signal.aborted) break;
        await send(sent);
      }
    } catch (error) {
      if (!gone.signal.aborted) await send({ data: failure(failureOf(error, access).body) });
    } finally {
      clearInterval(pulse);
      signal.removeEventListener("abort", leave);
      free();
    }
    if (last) await write(`data: ${last}\n\n`);
  });
  // A middleware that compresses would hold the events back.
  response.headers.set("cache-control", "no-cache, no-transform");
  return response as never;
}
