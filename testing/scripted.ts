import type { ChatModel } from "../src/chat-model/model.js";
import { modelFromStream } from "../src/chat-model/observed.js";
import { MyelinError } from "../src/errors/myelin-error.js";
import type { Message, ModelOptions } from "../src/format/index.js";
import { assistantMessage } from "../src/messages/messages.js";

/** A reply, an error to throw, or a function that works one of them out. */
export type ScriptedTurn =
  Message | Error | ((messages: readonly Message[], options: ModelOptions) => Message | Promise<Message>);

export interface ScriptedModel extends ChatModel {
  /** What it has been asked, oldest first. */
  readonly requests: readonly { messages: readonly Message[]; options: ModelOptions }[];
}

/** A model that gives the next reply of its script on each call, retries included, and streams it word by word. */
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
