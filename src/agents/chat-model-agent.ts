import { MODEL_KEYS } from "../chat-model/model.js";
import { nodeInfo, plainEdges } from "../compose/info.js";
import { checkCount, checkName, invalidOption } from "../errors/myelin-error.js";
import { type AgentPlan, END, LATE_TOOL_KEY, MODEL_KEY, START, TOOLS_KEY, type ToolCall } from "../format/index.js";
import type { Schema } from "../json/standard-schema.js";
import { planActivity, TASK_KEYS, type TaskOptions } from "../options/task-options.js";
import { type KnownKeys, warnOfUnknown, withoutKeys } from "../options/unknown-options.js";
import { type Code, defineRunnable } from "../runnable/compiled.js";
import type { Outline } from "../runnable/graph-info.js";
import type { TaskHandler } from "../runnable/task-context.js";
import type { Tool } from "../tools/tool.js";
import { isToolset, type Toolset } from "../tools/toolset.js";
import { AGENT_KEYS, type Agent, type AgentOptions, defineAgent, type TypedAgent } from "./agent.js";
import { agentContext, type IterationOptions, runIteration } from "./iteration.js";
import { DEFAULT_MAX_RETRIES, FAILOVER_KEYS, MODEL_RETRY_KEYS } from "./model-call.js";
import { runToolCall } from "./run-tool.js";
import { AgentSetter, digestOfTools, type Instruction } from "./setup.js";
import { SUB_AGENT_KEYS, type SubAgentOptions, withSubAgents } from "./teams.js";
import { compileTools, TOOL_SHAPE, TOOLS_NODE_KEYS, type ToolsOptions } from "./tools-node.js";
import { ANSWER_TOOL, TypedOutput } from "./typed-output.js";

/**
 * The options of `chatModelAgent`.
 *
 * `timeout`, `heartbeatTimeout` and `taskQueue` apply to each model call, and have the same defaults as for a node.
 * Each tool has its own settings.
 */
export interface ChatModelAgentOptions
  extends AgentOptions,
    IterationOptions,
    SubAgentOptions,
    Omit<ToolsOptions, "tools">,
    Omit<TaskOptions, "retry" | "local"> {
  /**
   * The system message. Give plain text, a `textTemplate()`, or a function of the session values. A function is called
   * before each model call.
   */
  instruction?: Instruction;
  /** The tools that the model may call. A toolset, such as `mcp()`, adds all of its tools. */
  tools?: readonly (Tool | Toolset)[];
  /**
   * The most model calls in one run of the agent. Retries do not count. If the agent needs more, it fails with
   * `MAX_ITERATIONS`. Default 20.
   */
  maxIterations?: number;
  /** The name of a session value in which the agent stores its final text. */
  outputKey?: string;
  /**
   * A schema for the answer. The parsed answer becomes the `output` of the result, and must be a JSON value.
   *
   * The model gets one more tool, `respond`, and gives its answer by calling it. JSON in a plain reply is accepted too.
   * If an answer does not match the schema, the model is told why and is asked again. After two such repairs, the agent
   * fails with `MODEL_INVALID_OUTPUT`. The conversation keeps only the final answer, as JSON text.
   *
   * A team returns the `output` of its last member. An agent that exits or transfers returns no `output`.
   */
  output?: Schema;
}

const MODEL_OPTION_KEYS: KnownKeys<ChatModelAgentOptions["modelOptions"]> = withoutKeys(MODEL_KEYS, "tools", "signal");

export const CHAT_MODEL_AGENT_KEYS: KnownKeys<ChatModelAgentOptions> = {
  ...AGENT_KEYS,
  ...SUB_AGENT_KEYS,
  ...TOOLS_NODE_KEYS,
  ...withoutKeys(TASK_KEYS, "local"),
  model: true,
  retry: MODEL_RETRY_KEYS,
  failover: FAILOVER_KEYS,
  modelInput: true,
  modelOptions: MODEL_OPTION_KEYS,
  stream: true,
  rewriteHistory: true,
  instruction: true,
  maxIterations: true,
  outputKey: true,
  output: true,
};

const MODEL_SHAPE = "model turn";

/**
 * Creates an agent that calls a model, runs the tools that the model asks for, and repeats until the model answers.
 * Each model call and each tool call is an activity, so a run continues after a crash.
 *
 * @example
 * ```ts
 * const forecaster = chatModelAgent({
 *   name: "forecaster",
 *   instruction: "Answer briefly.",
 *   model: openai(),
 *   tools: [weather],
 * });
 * const { text } = await client.invoke(forecaster, "Is it raining in Oslo?");
 * ```
 */
export function chatModelAgent<Output>(options: ChatModelAgentOptions & { output: Schema<Output> }): TypedAgent<Output>;
export function chatModelAgent(options: ChatModelAgentOptions): Agent;
export function chatModelAgent(options: ChatModelAgentOptions): Agent {
  warnOfUnknown("chatModelAgent", options, CHAT_MODEL_AGENT_KEYS, options.name);
  return buildChatModelAgent(options);
}

export function buildChatModelAgent(options: ChatModelAgentOptions): Agent {
  const { timeout, heartbeatTimeout, taskQueue, middleware = [], failover, tools: given = [] } = options;
  const name = checkName(options.name, "An agent's name");
  const models = [options.model, ...(typeof failover?.models === "function" ? [] : (failover?.models ?? []))];
  if (models.some((model) => typeof model?.generate !== "function") || (failover && !failover.models)) {
    throw invalidOption(`Agent "${name}" needs a model, such as openai(), and so does its failover if it has one.`);
  }
  const maxRetries = checkCount(
    options.retry?.maxRetries ?? DEFAULT_MAX_RETRIES,
    `retry.maxRetries of agent "${name}"`,
    0,
  );
  const retry = { maximumAttempts: maxRetries + (failover ? 2 : 1) };
  const toolsets = given.filter(isToolset);
  const isOpenEnded = toolsets.length > 0 || middleware.some(({ beforeAgent }) => beforeAgent);
  const tools = compileTools(
    name,
    { ...options, tools: given.filter((tool): tool is Tool => !isToolset(tool)) },
    { isOpenEnded },
  );
  const checksNames = isOpenEnded && !options.onUnknownTool;
  const setter = new AgentSetter({
    name,
    instruction: options.instruction,
    tools: tools.tools,
    toolsets,
    middleware,
    checksNames,
  });
  const output = options.output && new TypedOutput(options.output);
  const rival = output && tools.tools.find((tool) => tool.name === ANSWER_TOOL || tool.returnDirectly);
  if (rival)
    throw invalidOption(
      `Agent "${name}" has an output schema, so the tool "${rival.name}" can neither be called "${ANSWER_TOOL}" nor return directly.`,
    );
  const plan: AgentPlan = {
    kind: "agent",
    name,
    maxIterations: checkCount(options.maxIterations ?? 20, `maxIterations of agent "${name}"`),
    model: {
      kind: "task",
      shape: MODEL_SHAPE,
      taskKind: "ChatModel",
      activity: planActivity({ timeout, heartbeatTimeout, taskQueue, retry }, `agent "${name}"`),
    },
    tools: tools.plan,
    toolsDigest: digestOfTools(tools.plan.tools),
    outputKey: options.outputKey,
    hasAfterHooks: middleware.some(({ afterAgent }) => afterAgent) || undefined,
  };

  const runLateTool: TaskHandler = async (taskContext) => {
    const tool = await setter.findTool(
      taskContext,
      agentContext(taskContext),
      (taskContext.task.input as ToolCall).name,
    );
    return runToolCall(tool, options, taskContext);
  };
  const toolsCode = new Map(tools.code.children).set(LATE_TOOL_KEY, { shape: TOOL_SHAPE, handler: runLateTool });
  const children = new Map<string, Code>([
    [
      MODEL_KEY,
      { shape: MODEL_SHAPE, handler: (taskContext) => runIteration(options, { setter, output }, taskContext) },
    ],
    [TOOLS_KEY, { children: toolsCode }],
  ]);
  const outline = (): Outline => ({
    kind: "Agent",
    options: { maxIterations: plan.maxIterations },
    nodes: [nodeInfo(MODEL_KEY, options.model), nodeInfo(TOOLS_KEY, defineRunnable(tools))],
    ...plainEdges([START, MODEL_KEY], [TOOLS_KEY, MODEL_KEY]),
    branches: [{ from: MODEL_KEY, targets: [TOOLS_KEY, END] }],
  });
  return withSubAgents(defineAgent({ plan, code: { children }, outline }, options), options);
}
