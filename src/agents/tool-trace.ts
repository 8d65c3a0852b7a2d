// What a rerun needs of a tool's call, and its message does not hold.

import { jsonOf } from "../failures/error-data.js";
import type { Message } from "../format/index.js";
import type { ToolOutput } from "../middleware/middleware.js";
import type { TracedBody, Tracing } from "../runnable/playback.js";
import { isAsyncIterable } from "../streams/iterable.js";
import { parseArguments } from "../tools/arguments.js";
import { isMultimodal, multimodal } from "../tools/multimodal.js";
import { type Addressee, joinChunks, toChunk } from "../tools/output.js";

interface ToolCallFacts {
  /** The model's arguments. */
  given: string;
  addressee: Addressee;
  /** Middleware stands between the tool and its message. */
  mayChange: boolean;
}

export interface TracedTool {
  call(input: unknown, run: () => ToolOutput | Promise<ToolOutput>): Promise<ToolOutput>;
  end(message: Message): void;
}

/** What a tool must have returned, for this to be its message. */
export const outputIn = ({ content, parts }: Message): unknown =>
  parts ? { ...multimodal(), content, parts } : content;

export function traceTool(trace: Tracing, { given, addressee, mayChange }: ToolCallFacts): TracedTool {
  trace.expectBody();
  if (mayChange) trace.expectChanges();

  async function* collected(stream: AsyncIterable<unknown>, body: TracedBody): AsyncGenerator<unknown> {
    const chunks: unknown[] = [];
    try {
      for await (const chunk of stream) {
        chunks.push(chunk);
        yield chunk;
      }
    } catch (error) {
      body.fail(error);
      throw error;
    } finally {
      body.end(
        outputIn(
          joinChunks(
            chunks.map((chunk) => toChunk(chunk, addressee)),
            addressee,
          ),
        ),
      );
    }
  }

  return {
    async call(input, run) {
      const isAsGiven = jsonOf(input) === jsonOf(parseArguments(given).input);
      const body = trace.enterBody(isAsGiven ? undefined : { value: input });
      try {
        const output = await run();
        if (isAsyncIterable(output)) return collected(output, body);
        // A date in it becomes its text, as it does in the message.
        const isObject = typeof output === "object" && output !== null;
        body.end(mayChange && isObject ? JSON.parse(JSON.stringify(output)) : output);
        return output;
      } catch (error) {
        body.fail(error);
        throw error;
      }
    },

    end(message) {
      trace.holdsOutput((output) => {
        if (typeof output === "string") return output === message.content && !message.parts ? {} : undefined;
        if (isMultimodal(output)) {
          const isHeld = output.content === message.content && jsonOf(output.parts) === jsonOf(message.parts ?? []);
          return isHeld ? {} : undefined;
        }
        return (JSON.stringify(output) ?? "") === message.content && !message.parts ? { isJson: true } : undefined;
      });
    },
  };
}
