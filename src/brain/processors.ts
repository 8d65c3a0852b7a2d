// Ready-made processors around a model. They keep a conversation as a list of messages in the memory.

import { buildToolsNode, TOOLS_NODE_KEYS, type ToolsNodeOptions } from "../agents/tools-node.js";
import { type ChatModel, MODEL_KEYS, optionsInRun } from "../chat-model/model.js";
import { MODEL_TASK, streamReply } from "../chat-model/model-node.js";
import { askForStructured, STRUCTURED_KEYS, type StructuredOptions } from "../chat-model/structured.js";
import { checkCount, invalidInput, MyelinError } from "../errors/myelin-error.js";
import type { Message, ModelOptions } from "../format/index.js";
import type { Schema } from "../json/standard-schema.js";
import { withCallIds } from "../messages/call-ids.js";
import { systemMessage } from "../messages/messages.js";
import { type KnownKeys, onlyKnown, warnOfUnknown, withoutKeys } from "../options/unknown-options.js";
import { onlyCalls } from "../runnable/playback.js";
import type { Runnable } from "../runnable/runnable.js";
import { brainprint } from "./brainprint.js";
import type { BrainContext, BrainReader, ProcessorFunction } from "./neuron.js";

interface Conversation {
  /** The memory key that holds the messages. Default "messages". */
  messagesKey?: string;
}

interface Prompting<Memory> extends Conversation {
  model: ChatModel;
  /** The system message, which is sent first. */
  instruction?: string;
  /** Returns the messages to send after the instruction. Default: the messages in the memory. */
  prompt?: (brain: BrainReader<Memory>) => readonly Message[];
}

const PROMPTING_KEYS: KnownKeys<Prompting<unknown>> = {
  messagesKey: true,
  model: true,
  instruction: true,
  prompt: true,
};

/** The options of `chatProcessor`. They include a model's call options, such as `tools` and `temperature`. */
export interface ChatProcessorOptions<Memory> extends Prompting<Memory>, Omit<ModelOptions, "signal" | "model"> {
  /** Returns the message to append instead of the model's reply. */
  onReply?: (reply: Message) => Message;
}

/** The options of `structuredProcessor`. */
export interface StructuredProcessorOptions<Memory, Value>
  extends Prompting<Memory>,
    Omit<StructuredOptions<Value>, "signal" | "model" | "schema"> {
  /** The schema that the model's answer must match. */
  schema: Schema<Value>;
  /** The memory key that stores the value. */
  outputKey: string;
}

const untyped = <Memory>(brain: BrainContext<Memory>): BrainContext => brain as unknown as BrainContext;

function messagesIn(brain: BrainReader, key: string): Message[] {
  const messages = brain.getMemory(key);
  if (Array.isArray(messages) && messages.length > 0) return messages;
  throw invalidInput(`The memory has no messages under "${key}".`);
}

function promptFor<Memory>(
  { instruction, prompt, messagesKey = "messages" }: Omit<Prompting<Memory>, "model">,
  brain: BrainContext<Memory>,
): Message[] {
  return [
    ...(instruction ? [systemMessage(instruction)] : []),
    ...(prompt?.(brain) ?? messagesIn(untyped(brain), messagesKey)),
  ];
}

/**
 * Makes a processor that sends the memory's messages to a model, streams the reply, and appends it to the messages. Its
 * neuron gets 6 attempts by default.
 *
 * @example
 * ```ts
 * const print = brainprint<{ messages: Message[] }>("chat");
 * print.addNeuron("reply", chatProcessor({ model, instruction: "Be brief." }));
 * print.addEntryLink("reply");
 * await client.invoke(print.compile(), { messages: [userMessage("Hello")] });
 * ```
 */
export function chatProcessor<Memory = Record<string, unknown>>(
  options: ChatProcessorOptions<Memory>,
): ProcessorFunction<Memory> {
  warnOfUnknown("chatProcessor", options, { ...withoutKeys(MODEL_KEYS, "signal"), ...PROMPTING_KEYS, onReply: true });
  const { model, instruction, prompt, messagesKey = "messages", onReply = (reply) => reply, ...call } = options;
  async function* chat(brain: BrainContext<Memory>): AsyncGenerator<Message> {
    const reply = yield* streamReply(model, promptFor(options, brain), brain, call);
    untyped(brain).appendMemory(
      messagesKey,
      onReply({ ...reply, toolCalls: reply.toolCalls && withCallIds(reply.toolCalls) }),
    );
  }
  return Object.assign(onlyCalls(chat), { taskOptions: MODEL_TASK });
}

/**
 * Makes a processor that runs the tool calls of the memory's last message, and appends their results to the messages.
 * Each call is an activity. It takes the options of `toolsNode`, and `messagesKey`, whose default is "messages".
 *
 * @example
 * ```ts
 * const print = brainprint<{ messages: Message[] }>("act");
 * print.addNeuron("tools", toolsProcessor({ tools: [weather] }));
 * ```
 */
export function toolsProcessor<Memory = Record<string, unknown>>(
  options: ToolsNodeOptions & Conversation,
): ProcessorFunction<Memory> {
  warnOfUnknown("toolsProcessor", options, { ...TOOLS_NODE_KEYS, messagesKey: true });
  const { messagesKey = "messages" } = options;
  const tools = buildToolsNode(options);
  return onlyCalls(async (typed: BrainContext<Memory>) => {
    const brain = untyped(typed);
    brain.appendMemory(messagesKey, ...(await brain.call(tools, messagesIn(brain, messagesKey).at(-1) as Message)));
  });
}

/**
 * Makes a processor that asks a model for a value that matches a schema, and stores the value in the memory. Its neuron
 * gets 6 attempts by default.
 *
 * @example
 * ```ts
 * const print = brainprint("triage");
 * const schema = z.object({ isUrgent: z.boolean() });
 * print.addNeuron("classify", structuredProcessor({ model, schema, outputKey: "verdict" }));
 * ```
 */
export function structuredProcessor<Memory = Record<string, unknown>, Value = unknown>(
  options: StructuredProcessorOptions<Memory, Value>,
): ProcessorFunction<Memory> {
  warnOfUnknown("structuredProcessor", options, {
    ...withoutKeys(STRUCTURED_KEYS, "signal"),
    ...PROMPTING_KEYS,
    outputKey: true,
  });
  const { model, instruction, prompt, messagesKey, outputKey, ...call } = options;
  async function extract(brain: BrainContext<Memory>): Promise<void> {
    const value = await askForStructured(model, promptFor(options, brain), { ...call, ...optionsInRun({}, brain) });
    untyped(brain).setMemory({ [outputKey]: value });
  }
  return Object.assign(onlyCalls(extract), { taskOptions: MODEL_TASK });
}

/** The options of `toolAgentBrain`. */
export interface ToolAgentBrainOptions extends Omit<ToolsNodeOptions, "name"> {
  name: string;
  /** What the brain does. `asTool` shows this text to the model. */
  description?: string;
  model: ChatModel;
  /** The system message. */
  instruction?: string;
  /** How many model calls may follow one user message. One more fails with `MAX_ITERATIONS`. Default 20. */
  maxIterations?: number;
}

/** The memory of a `toolAgentBrain`, which holds the conversation. */
export interface ToolAgentMemory {
  messages: Message[];
}

/**
 * Makes a brain that calls a model and runs the tools that it asks for, until the model answers without a tool call.
 * Its two neurons are "llm" and "action".
 *
 * @example
 * ```ts
 * const forecaster = toolAgentBrain({ name: "forecaster", model, tools: [weather] });
 * const memory = await client.invoke(forecaster, { messages: [userMessage("Is it warm in Oban?")] });
 * console.log(memory.messages.at(-1)?.content);
 * ```
 */
export function toolAgentBrain(
  options: ToolAgentBrainOptions,
): Runnable<Partial<ToolAgentMemory> | undefined, ToolAgentMemory> {
  warnOfUnknown(
    "toolAgentBrain",
    options,
    { ...TOOLS_NODE_KEYS, description: true, model: true, instruction: true, maxIterations: true },
    options.name,
  );
  const { name, description, model, instruction, maxIterations = 20, ...toolOptions } = options;
  checkCount(maxIterations, `maxIterations of "${name}"`);
  const prompt = (brain: BrainReader<ToolAgentMemory>): Message[] => {
    const messages = messagesIn(brain as unknown as BrainReader, "messages");
    const turns = messages
      .slice(messages.findLastIndex(({ role }) => role === "user") + 1)
      .filter(({ role }) => role === "assistant");
    if (turns.length < maxIterations) return messages;
    throw new MyelinError({
      code: "MAX_ITERATIONS",
      message: `"${name}" exceeds max iterations: it needs more than ${maxIterations} model turns.`,
    });
  };
  const print = brainprint<ToolAgentMemory>(name, { description });
  print.addNeuron("llm", chatProcessor({ model, instruction, prompt, tools: options.tools }));
  print.addNeuron(
    "action",
    toolsProcessor(onlyKnown<ToolsNodeOptions & Conversation>(toolOptions, { ...TOOLS_NODE_KEYS, messagesKey: true })),
  );
  print.addEntryLink("llm");
  print.addLink("action", "llm");
  print.addLinkToCastGroup("llm", "continue", [print.addLink("llm", "action")]);
  print.addLinkToCastGroup("llm", "end", [print.addEndLink("llm")]);
  print.bindCastGroupSelect("llm", (brain) =>
    brain.getMemory("messages").at(-1)?.toolCalls?.length ? "continue" : "end",
  );
  return print.compile();
}
