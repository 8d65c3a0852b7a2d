import type { ChatModel } from "../chat-model/model.js";
import type { Message, ModelOptions, ToolInfo } from "../format/index.js";
import type { Context, Store } from "../runnable/context.js";
import type { Tool, ToolContext } from "../tools/tool.js";

/** The `ctx` that middleware hooks receive: the context of a node, plus the agent's name and values. */
export interface AgentContext extends Context {
  /** The name of the agent that is running. */
  readonly agentName: string;
  /** A store for this run of this agent. Its middleware and tools share it, and it survives waits and crashes. */
  readonly values: Store;
}

/**
 * The `ctx` that `beforeAgent` receives. It has no way to wait, because the hook runs again on any worker that needs a
 * tool that the hook added.
 */
export type SetupContext = Pick<AgentContext, "runId" | "agentName" | "signal" | "options" | "session" | "values">;

/** What `beforeAgent` may change for one run of an agent. */
export interface AgentSetup {
  /** The system message. */
  instruction: string | undefined;
  /** The tools that the agent can run. */
  tools: Tool[];
  /** The names of the tools whose result ends the agent and becomes its answer. */
  returnDirectly: string[];
}

/** What `beforeModel` and `afterModel` may change. A change also applies to the agent's later model calls. */
export interface ModelTurn {
  /** The conversation, without the instruction. Each message is frozen, so replace a message to change it. */
  messages: Message[];
  /** The tools that the model is offered. Only these can run. */
  tools: ToolInfo[];
}

/** One attempt at a model call, as `wrapModel` sees it. */
export interface ModelRequest {
  /** The model that will be called. */
  model: ChatModel;
  /** The messages that will be sent, including the system message. */
  messages: readonly Message[];
  /** The call options, including the tools that are offered. */
  options: ModelOptions;
}

/** A model's reply, either whole or as a stream of chunks. `wholeReply` turns either form into one message. */
export type ModelOutput = Message | AsyncIterable<Message>;

/** One tool call, as `wrapTool` sees it. */
export interface ToolRequest {
  /** The id that the model gave the call. */
  id: string;
  /** The name of the tool. */
  name: string;
  /**
   * The parsed arguments, not yet checked against the tool's schema. If they are not valid JSON, this is their text.
   */
  input: unknown;
}

/** The result of a tool: text, a `multimodal()` value, a value that becomes JSON, or an async iterable of these. */
export type ToolOutput = unknown;

// biome-ignore lint/suspicious/noConfusingVoidType: a hook that edits in place, or not at all, returns nothing
type Edits<Value> = Partial<Value> | void | Promise<Partial<Value> | void>;

/**
 * Hooks that run around an agent's model calls and tool calls. All of them are optional.
 *
 * Hooks run in the order of the `middleware` list. Wrappers nest, and the first is the outermost. They run inside the
 * activities of the model calls and tool calls. `beforeAgent`, `beforeModel` and `afterModel` either return the fields
 * that they change, or edit the lists of their argument in place.
 *
 * @example
 * ```ts
 * const noDeletes: Middleware = {
 *   wrapTool: (call, next) => (call.name === "delete" ? "Deleting is not allowed." : next(call)),
 * };
 * const careful = chatModelAgent({ name: "careful", model, tools, middleware: [noDeletes] });
 * ```
 */
export interface Middleware {
  /** Tools that the middleware adds to the agent. */
  readonly tools?: readonly Tool[];
  /**
   * Runs before the agent's first model call, and again before the first one after an interrupt is answered. It also
   * runs again on a worker that needs a tool that it added. Its changes apply to this run of the agent.
   */
  beforeAgent?(setup: AgentSetup, ctx: SetupContext): Edits<AgentSetup>;
  /**
   * Runs once before each model call, however often that call is retried. Its changes also apply to later calls. They
   * do not change the `messages` of the agent's result.
   */
  beforeModel?(turn: ModelTurn, ctx: AgentContext): Edits<ModelTurn>;
  /**
   * Runs after each reply. The reply is the last message, and must stay the last. The tool calls that the hook leaves
   * in the reply are the ones that run. If the hook waits, the model is not called again for this reply.
   *
   * The agent's result keeps the reply as the hook left it. Followers receive the reply's chunks before the hook runs,
   * so they get a `chunk-reset` event if it changes the text.
   */
  afterModel?(turn: ModelTurn, ctx: AgentContext): Edits<ModelTurn>;
  /** Runs when the agent has succeeded. It cannot change the result. */
  afterAgent?(result: { text: string; messages: readonly Message[] }, ctx: AgentContext): unknown;
  /**
   * Wraps each attempt at a model call. Its changes to the request or the reply apply to that attempt only. `next`
   * returns a message or a stream, and `wholeReply` turns either into a message.
   */
  wrapModel?(
    request: ModelRequest,
    next: (request: ModelRequest) => Promise<ModelOutput>,
    ctx: AgentContext,
  ): ModelOutput | Promise<ModelOutput>;
  /**
   * Wraps each tool call, whatever kind of result the tool has. It may change the input or the result, or return a
   * result without calling `next`.
   *
   * If it waits through `ctx`, it must do so before it calls `next`. The wrapper starts again after a wait, so an
   * earlier `next` would run the tool twice.
   */
  wrapTool?(call: ToolRequest, next: (call: ToolRequest) => Promise<ToolOutput>, ctx: ToolContext): ToolOutput;
  /** Receives the names of the agent's tools once they are known. Throw if the middleware cannot work with them. */
  checkTools?(names: readonly string[]): void;
}
