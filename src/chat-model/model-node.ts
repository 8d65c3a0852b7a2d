import type { Message, ModelOptions } from "../format/index.js";
import { readMessages } from "../messages/check.js";
import type { Context } from "../runnable/context.js";
import { concatMessages } from "../streams/concat.js";
import { requireFinished } from "./endings.js";
import { type ChatModel, optionsInRun } from "./model.js";
import { asked } from "./observed.js";

/** A model's five retries, as a node's options. */
export const MODEL_TASK = { retry: { maximumAttempts: 6 } } as const;

/** Streams one reply inside a task, and returns it whole. */
export async function* streamReply(
  model: ChatModel,
  messages: readonly Message[],
  ctx: Pick<Context, "options" | "signal">,
  options: ModelOptions = {},
): AsyncGenerator<Message, Message> {
  const input = readMessages(messages);
  const chunks: Message[] = [];
  for await (const chunk of asked(model).stream(input, optionsInRun({ tools: model.tools, ...options }, ctx))) {
    chunks.push(chunk);
    yield chunk;
  }
  return requireFinished(concatMessages(chunks));
}
