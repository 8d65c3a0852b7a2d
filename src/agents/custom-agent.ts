import { nodeInfo, plainEdges } from "../compose/info.js";
import { endsAgent } from "../engine/index.js";
import { checkName, invalidOption } from "../errors/myelin-error.js";
import {
  type AgentAction,
  type CustomAgentPlan,
  type CustomAgentWork,
  END,
  type HandlerResult,
  type Message,
  type Peer,
  RUN_KEY,
  START,
} from "../format/index.js";
import { readMessages } from "../messages/check.js";
import { assistantMessage } from "../messages/messages.js";
import { planActivity, TASK_KEYS, type TaskOptions } from "../options/task-options.js";
import { type KnownKeys, warnOfUnknown, withoutKeys } from "../options/unknown-options.js";
import type { Context } from "../runnable/context.js";
import type { Outline } from "../runnable/graph-info.js";
import { isWiring } from "../runnable/playback.js";
import { collect, type TaskContext } from "../runnable/task-context.js";
import { concatMessages } from "../streams/concat.js";
import { isAsyncIterable } from "../streams/iterable.js";
import { type HistoryRewriter, readRecord, readView } from "../tasks/conversation-view.js";
import { checkAction } from "../tools/tool.js";
import { AGENT_KEYS, type Agent, type AgentOptions, defineAgent } from "./agent.js";
import { SUB_AGENT_KEYS, type SubAgentOptions, withSubAgents } from "./teams.js";

/** What the `run` function of a custom agent receives. */
export interface CustomAgentInput {
  /** The conversation, ready to send to a model. The messages of other agents have become user messages. */
  messages: Message[];
  /** The same conversation in its original form. A message from an agent has that agent's name in `agent`. */
  record: Message[];
  /** Whether the caller would like streamed messages. The agent is free to ignore this. */
  enableStreaming: boolean;
  /** The agents to which this agent can transfer the conversation. */
  targets: Peer[];
}

/** What the `run` function of a custom agent yields. One event may have any of these fields. */
export interface CustomAgentEvent {
  /** A message for the conversation. A string becomes an assistant message. Chunks are streamed to followers. */
  message?: string | Message | AsyncIterable<Message>;
  /** A value that followers of the run receive. It does not enter the conversation. */
  data?: unknown;
  /** An action, such as an exit or a transfer to another agent. */
  action?: AgentAction;
}

/** The options of `customAgent`. The timeouts, `retry` and `taskQueue` work as they do for a node. */
export interface CustomAgentOptions extends AgentOptions, SubAgentOptions, Omit<TaskOptions, "local"> {
  /**
   * The agent's work, as an async generator. Like a node, it starts again from the top after a wait or a retry. Myelin
   * records each event when it is yielded, and then skips as many events as it has already recorded.
   */
  run(input: CustomAgentInput, ctx: Context): AsyncIterable<CustomAgentEvent>;
  /**
   * Decides how the agent sees a message from another agent. Return nothing to hide the message. By default, the
   * message becomes a user message that begins with "For context:".
   */
  rewriteHistory?: HistoryRewriter;
  /** The name of a session value in which the agent stores the text of its last message. */
  outputKey?: string;
}

const CUSTOM_AGENT_KEYS: KnownKeys<CustomAgentOptions> = {
  ...AGENT_KEYS,
  ...SUB_AGENT_KEYS,
  ...withoutKeys(TASK_KEYS, "local"),
  run: true,
  rewriteHistory: true,
  outputKey: true,
};

const SHAPE = "custom agent";

/**
 * Creates an agent from your own async generator. The generator runs as one activity, with the `ctx` of a node.
 *
 * @example
 * ```ts
 * const counter = customAgent({
 *   name: "counter",
 *   async *run({ messages }) {
 *     yield { message: `There are ${messages.length} messages.` };
 *   },
 * });
 * ```
 */
export function customAgent(options: CustomAgentOptions): Agent {
  warnOfUnknown("customAgent", options, CUSTOM_AGENT_KEYS, options.name);
  const name = checkName(options.name, "An agent's name");
  if (typeof options.run !== "function") throw invalidOption(`Agent "${name}" needs a run function.`);
  const task = { kind: "task", shape: SHAPE, activity: planActivity(options, `agent "${name}"`) } as const;
  const plan: CustomAgentPlan = { kind: "custom-agent", name, task, outputKey: options.outputKey };
  const children = new Map([
    [RUN_KEY, { shape: SHAPE, handler: (taskContext: TaskContext) => runGenerator(options, taskContext) }],
  ]);
  const outline = (): Outline => ({
    kind: "Agent",
    options: {},
    nodes: [nodeInfo(RUN_KEY, options.run)],
    ...plainEdges([START, RUN_KEY], [RUN_KEY, END]),
  });
  return withSubAgents(defineAgent({ plan, code: { children }, outline }, options), options);
}

async function runGenerator(options: CustomAgentOptions, taskContext: TaskContext): Promise<HandlerResult> {
  const { task, ctx, trace, playback } = taskContext;
  if (!isWiring(options.run)) {
    if (playback && (await playback.body())) return {};
    trace?.enterBody();
  }
  const input: CustomAgentInput = {
    messages: await readView(taskContext, options.rewriteHistory),
    record: await readRecord(taskContext),
    enableStreaming: task.enableStreaming !== false,
    targets: (task.input as CustomAgentWork).targets,
  };
  const events = options.run(input, ctx);
  if (!isAsyncIterable(events)) throw invalidOption("its run function must be an async generator.");
  const streamed: Message[] = [];
  for await (const { message: given, data, action } of events) {
    if (data !== undefined) await ctx.emit(data);
    if (given === undefined && !action) continue;
    await taskContext.say(async () => {
      const whole = isAsyncIterable(given)
        ? concatMessages(await collect(taskContext, given as AsyncIterable<Message>))
        : given;
      if (whole !== given) streamed.push(whole as Message);
      const [message] =
        whole === undefined ? [] : readMessages([typeof whole === "string" ? assistantMessage(whole) : whole]);
      return { message, action: action && checkAction(action) };
    });
    if (endsAgent(action)) break;
  }
  return streamed.length > 0
    ? { streamed: { whole: assistantMessage(streamed.map(({ content }) => content).join("")) } }
    : {};
}
