import type { Context } from "hono";
import { streamSSE } from "hono/streaming";
import { isMyelinError, messageOf } from "../../src/errors/myelin-error.js";

const KEEP_ALIVE_MS = 5000;

export interface Sent {
  data: unknown;
  id?: string;
}

/** The source is read only as fast as the client reads, so a slow one costs no more memory than a quick one. */
export function sendEvents(context: Context, source: (signal: AbortSignal) => AsyncIterable<Sent>): Response {
  context.header("x-accel-buffering", "no");
  return streamSSE(context, async (stream) => {
    const gone = new AbortController();
    stream.onAbort(() => gone.abort());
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
      if (!gone.signal.aborted)
        await send({ data: { error: messageOf(error), code: isMyelinError(error) ? error.code : undefined } });
    } finally {
      clearInterval(pulse);
    }
  });
}
