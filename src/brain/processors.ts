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
  /** The key of the memory that holds the messages. Default "messages". */
  messagesKey?: string;
}

interface Prompting<Memory> extends Conversation {
  model: ChatModel;
  /** The system message. */
  instruction?: string;
  /** What the model is sent after the instruction. Default: the messages in the memory. */
  prompt?: (brain: BrainReader<Memory>) => readonly Message[];
}

const PROMPTING_KEYS: KnownKeys<Prompting<unknown>> = {
  messagesKey: true,
  model: true,
  instruction: true,
  prompt: true,
};

export interface ChatProcessorOptions<Memory> extends Prompting<Memory>, Omit<ModelOptions, "signal" | "model"> {
  /** Edits the reply before it is appended. */
  onReply?: (reply: Message) => Message;
}

export interface StructuredProcessorOptions<Memory, Value>
  extends Prompting<Memory>,
    Omit<StructuredOptions<Value>, "signal" | "model" | "schema"> {
  schema: Schema<Value>;
  /** The key of the memory that gets the value. */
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

/** Streams the model's reply, and appends it to the messages. */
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

/** Runs the tool calls of the last message, each as an activity, and appends their results. */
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

/** Asks the model for a value that fits the schema, and stores it. */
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

export interface ToolAgentBrainOptions extends Omit<ToolsNodeOptions, "name"> {
  name: string;
  description?: string;
  model: ChatModel;
  instruction?: string;
  /** The most model calls after one user message. Default 20. */
  maxIterations?: number;
}

export interface ToolAgentMemory {
  messages: Message[];
}

/** A brain of two neurons, "llm" and "action", that calls tools until the model answers. */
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
