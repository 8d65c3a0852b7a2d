import { messageOf } from "../errors/myelin-error.js";
import { isAsyncIterable } from "../streams/iterable.js";
import { shorten, wellFormed } from "../text/shorten.js";
import type { Middleware } from "./middleware.js";

const MAX_MESSAGE_LENGTH = 100_000;

const report = (error: unknown): string => `[tool error] ${wellFormed(shorten(messageOf(error), MAX_MESSAGE_LENGTH))}`;

/**
 * Creates middleware that turns a tool's error into the result `[tool error] MESSAGE`, so that the model can react to
 * it. Without it, the error fails the run. An idempotent tool uses up its retries first.
 *
 * @example
 * ```ts
 * const middleware = [safeTools()];
 * const agent = chatModelAgent({ name: "agent", model, tools, middleware });
 * ```
 */
export function safeTools(): Middleware {
  return {
    async wrapTool(call, next, { signal }) {
      try {
        const output = await next(call);
        return isAsyncIterable(output) ? guard(output, signal) : output;
      } catch (error) {
        signal.throwIfAborted();
        return report(error);
      }
    },
  };
}

async function* guard(stream: AsyncIterable<unknown>, signal: AbortSignal): AsyncGenerator<unknown> {
  let separator = "";
  try {
    for await (const chunk of stream) {
      separator = "\n";
      yield chunk;
    }
  } catch (error) {
    signal.throwIfAborted();
    yield separator + report(error);
  }
}
