import type { ChatModel } from "../chat-model/model.js";
import type { Message, ModelOptions, ToolInfo } from "../format/index.js";
import type { Context, Store } from "../runnable/context.js";
import type { Tool, ToolContext } from "../tools/tool.js";

export interface AgentContext extends Context {
  readonly agentName: string;
  /** For this run of this agent alone: its middleware and tools share them, and they outlast waits and crashes. */
  readonly values: Store;
}

/** `beforeAgent` runs again on a worker that needs a tool which it has added, so it cannot wait. */
export type SetupContext = Pick<AgentContext, "runId" | "agentName" | "signal" | "options" | "session" | "values">;

export interface AgentSetup {
  instruction: string | undefined;
  tools: Tool[];
  /** The names of the tools whose result ends the run. */
  returnDirectly: string[];
}

export interface ModelTurn {
  /** Without the instruction. They are frozen, so replace a message to change it. */
  messages: Message[];
  /** What the model is offered. Only these can run. */
  tools: ToolInfo[];
}

export interface ModelRequest {
  model: ChatModel;
  messages: readonly Message[];
  options: ModelOptions;
}

/** A whole reply, or its chunks. `wholeReply` joins them. */
export type ModelOutput = Message | AsyncIterable<Message>;

export interface ToolRequest {
  id: string;
  name: string;
  /** The parsed arguments, before the tool's schema has seen them; their text, if they are not valid JSON. */
  input: unknown;
}

/** Text, `multimodal()`, a value that becomes JSON, or an async iterable of any of them. */
export type ToolOutput = unknown;

// biome-ignore lint/suspicious/noConfusingVoidType: a hook that edits in place, or not at all, returns nothing
type Edits<Value> = Partial<Value> | void | Promise<Partial<Value> | void>;

/**
 * The hooks run in the order of the list, and the wrappers nest with the first outermost. All of them ride in the
 * activities of model calls and tool calls.
 */
export interface Middleware {
  /** Tools that it brings along. */
  readonly tools?: readonly Tool[];
  /** Before the first iteration, and the first after an answer. */
  beforeAgent?(setup: AgentSetup, ctx: SetupContext): Edits<AgentSetup>;
  /** Once an iteration, however often the model is retried. Its edits last. */
  beforeModel?(turn: ModelTurn, ctx: AgentContext): Edits<ModelTurn>;
  /** The reply is the last message, and must stay so. Its calls, as they are left, are the ones that run. */
  afterModel?(turn: ModelTurn, ctx: AgentContext): Edits<ModelTurn>;
  /** On success only. */
  afterAgent?(result: { text: string; messages: readonly Message[] }, ctx: AgentContext): unknown;
  /** Around each attempt. Its edits last for that attempt. */
  wrapModel?(
    request: ModelRequest,
    next: (request: ModelRequest) => Promise<ModelOutput>,
    ctx: AgentContext,
  ): ModelOutput | Promise<ModelOutput>;
  /** It may wait through `ctx` before it calls `next`; a wait after `next` would run the tool again. */
  wrapTool?(call: ToolRequest, next: (call: ToolRequest) => Promise<ToolOutput>, ctx: ToolContext): ToolOutput;
  /** Runs with the names of the tools once they are known, and throws if it cannot work with them. */
  checkTools?(names: readonly string[]): void;
}
