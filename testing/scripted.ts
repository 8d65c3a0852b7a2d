import type { ChatModel } from "../src/chat-model/model.js";
import { modelFromStream } from "../src/chat-model/observed.js";
import { MyelinError } from "../src/errors/myelin-error.js";
import type { Message, ModelOptions } from "../src/format/index.js";
import { assistantMessage } from "../src/messages/messages.js";

/** A reply, an error to throw, or a function that makes a reply from the request. */
export type ScriptedTurn =
  Message | Error | ((messages: readonly Message[], options: ModelOptions) => Message | Promise<Message>);

/** The model that `scripted` returns. */
export interface ScriptedModel extends ChatModel {
  /** The requests that the model has received, oldest first. */
  readonly requests: readonly { messages: readonly Message[]; options: ModelOptions }[];
}

/**
 * Makes a model for tests. Each call, even a retry, gets the next reply of the script, which streams word by word.
 *
 * @example
 * ```ts
 * const model = scripted([calls("weather", { city: "Oslo" }), says("It is cold.")]);
 * await inMemory().invoke(chatModelAgent({ name: "guide", model, tools: [weather] }), "Is it warm in Oslo?");
 * expect(model.requests).toHaveLength(2);
 * ```
 */
export function scripted(script: readonly ScriptedTurn[]): ScriptedModel {
  const requests: ScriptedModel["requests"][number][] = [];
  const model = modelFromStream({ provider: "scripted" }, async function* (messages, options = {}) {
    const turn = script[requests.length];
    requests.push({ messages: [...messages], options });
    if (!turn) {
      const message = `The scripted model was called ${requests.length} times, and its script has ${script.length} turns.`;
      throw new MyelinError({ code: "MODEL_FAILED", message });
    }
    if (turn instanceof Error) throw turn;
    const reply = typeof turn === "function" ? await turn(messages, options) : turn;
    if (reply.blocks) return yield reply;
    for (const word of reply.content.match(/\s*\S+|\s+/g) ?? []) yield assistantMessage(word);
    const toolCalls = reply.toolCalls?.map((call, index) => ({
      ...call,
      index,
      id: call.id || `call_${requests.length}_${index + 1}`,
    }));
    yield {
      ...reply,
      content: "",
      toolCalls,
      meta: { finishReason: toolCalls ? "tool_calls" : "stop", ...reply.meta },
    };
  });
  return { ...model, requests };
}

/** A reply of text, for `scripted`. */
export function says(text: string, details?: Omit<Partial<Message>, "role" | "content">): Message {
  return assistantMessage(text, details);
}

/** A reply that calls a tool. */
export function calls(name: string, input?: unknown): Message;
/** A reply that calls several tools at once. */
export function calls(...several: readonly (readonly [name: string, input?: unknown])[]): Message;
export function calls(...given: readonly unknown[]): Message {
  const pairs = (typeof given[0] === "string" ? [given] : given) as [string, unknown][];
  return assistantMessage("", {
    toolCalls: pairs.map(([name, input = {}]) => ({ id: "", name, arguments: JSON.stringify(input) })),
  });
}
