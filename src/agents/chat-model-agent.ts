import { z } from "zod";
import { nodeInfo, type Outline, plainEdges } from "../compose/info.js";
import { type AgentPlan, END, MODEL_KEY, START, TOOLS_KEY } from "../engine/plan.js";
import type { AgentInput, AgentResult } from "../engine/rules/agent.js";
import { checkCount, checkName, invalidOption } from "../errors.js";
import { ROLES } from "../models/messages.js";
import { type Code, defineRunnable, type Runnable } from "../runnable.js";
import { planActivity, type TaskOptions } from "../task-options.js";
import { type Tool, tool } from "../tools/tool.js";
import { compileTools, type ToolsOptions } from "../tools/tools-node.js";
import { DEFAULT_MAX_RETRIES, type ModelTurnOptions, runModelTurn } from "./model-turn.js";

/** `timeout`, `heartbeatTimeout` and `taskQueue` apply to each model turn. Tools have their own. */
export interface ChatModelAgentOptions extends ModelTurnOptions, ToolsOptions, Omit<TaskOptions, "retry" | "local"> {
  name: string;
  /** What `asTool` tells a model about it. */
  description?: string;
  /** The most model turns in one run, not counting retries. Default 20. */
  maxIterations?: number;
}

export type Agent = Runnable<AgentInput, AgentResult>;

const messageSchema = z.looseObject({
  role: z.enum(ROLES),
  content: z.string(),
  toolCalls: z.array(z.looseObject({ id: z.string(), name: z.string(), arguments: z.string() })).optional(),
});

const inputSchema = z.union([z.string(), z.object({ messages: z.array(messageSchema).min(1) })], {
  error: "expected a string or { messages }",
});

const MODEL_SHAPE = "model turn";

/** An agent that calls its model, runs the tools the model asks for, and repeats until the model answers. */
export function chatModelAgent(options: ChatModelAgentOptions): Agent {
  const { timeout, heartbeatTimeout, taskQueue } = options;
  const name = checkName(options.name, "An agent's name");
  if (typeof options.model?.generate !== "function")
    throw invalidOption(`Agent "${name}" needs a model, such as openai().`);
  const maxRetries = checkCount(
    options.retry?.maxRetries ?? DEFAULT_MAX_RETRIES,
    `retry.maxRetries of agent "${name}"`,
    0,
  );
  const retry = { maximumAttempts: maxRetries + 1 };
  const tools = compileTools(name, options);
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
  };
  const children = new Map<string, Code>([
    [MODEL_KEY, { shape: MODEL_SHAPE, handler: (entry) => runModelTurn(options, entry) }],
    [TOOLS_KEY, tools.code],
  ]);
  const outline = (): Outline => ({
    kind: "Agent",
    options: { maxIterations: plan.maxIterations },
    nodes: [nodeInfo(MODEL_KEY, options.model), nodeInfo(TOOLS_KEY, defineRunnable(tools))],
    ...plainEdges([START, MODEL_KEY], [TOOLS_KEY, MODEL_KEY]),
    branches: [{ from: MODEL_KEY, targets: [TOOLS_KEY, END] }],
  });
  return defineRunnable({ plan, code: { children }, input: inputSchema, outline }, options.description);
}

/** Lets the model end the run with a result of its choosing. */
export const exitTool: Tool = tool({
  name: "exit",
  description: "Ends your work and gives the final result.",
  input: z.object({ final_result: z.string() }),
  idempotent: true,
  returnDirectly: true,
  run: ({ final_result }) => final_result,
});
