import { graphInfo, nodeInfo } from "../compose/info.js";
import { checkName, invalidOption, MyelinError } from "../errors/myelin-error.js";
import {
  FALLBACK_KEY,
  type Message,
  type TaskPlan,
  type ToolCall,
  type ToolPlan,
  type ToolsPlan,
} from "../format/index.js";
import { isPlainObject } from "../json/json.js";
import { planActivity } from "../options/task-options.js";
import { type KnownKeys, warnOfUnknown } from "../options/unknown-options.js";
import { type Code, type Compiled, defineRunnable } from "../runnable/compiled.js";
import type { Outline } from "../runnable/graph-info.js";
import type { Runnable } from "../runnable/runnable.js";
import type { Tool, ToolContext } from "../tools/tool.js";
import { isToolset, type Toolset } from "../tools/toolset.js";
import { attemptsOf, type CallHooks, runToolCall } from "./run-tool.js";

export interface ToolsOptions extends CallHooks {
  tools?: readonly Tool[];
  /** Runs the tool calls of one reply one after another. By default they run at the same time. */
  sequential?: boolean;
  /**
   * Returns the result for a call to a tool that is not listed. `text` holds the call's arguments as JSON text. Without
   * this function, such a call fails the run with `UNKNOWN_TOOL`.
   */
  onUnknownTool?: (name: string, text: string, ctx: ToolContext) => unknown;
}

/** The options of `toolsNode`. */
export interface ToolsNodeOptions extends ToolsOptions {
  /** The name of the runnable. Default "tools". */
  name?: string;
  /** The tools that a message may call. To use a toolset here, pass `await toolset.tools()`. */
  tools: readonly Tool[];
}

export const TOOLS_NODE_KEYS: KnownKeys<ToolsNodeOptions> = {
  name: true,
  tools: true,
  sequential: true,
  onUnknownTool: true,
  middleware: true,
  rewriteArguments: true,
};

/**
 * Creates a runnable that runs the tool calls of an assistant message, each as an activity. It returns one tool message
 * for each call, in the order of the calls. Use it to run tools in a graph or a chain, without an agent.
 *
 * @example
 * ```ts
 * const lookUp = chain("look-up")
 *   .append(withTools(model, [weather]))
 *   .append(toolsNode({ tools: [weather] }))
 *   .compile();
 * ```
 */
export function toolsNode(options: ToolsNodeOptions): Runnable<Message, Message[]> {
  warnOfUnknown("toolsNode", options, TOOLS_NODE_KEYS, options.name);
  return buildToolsNode(options);
}

export function buildToolsNode(options: ToolsNodeOptions): Runnable<Message, Message[]> {
  return defineRunnable(compileTools(checkName(options.name ?? "tools", "A tools node's name"), options));
}

/**
 * Attempts beyond the tool's own, which only report that it was cut off. While workers keep dying these are cut off too.
 * There is a limit because middleware runs in them, and may be what kills the worker.
 */
const SPARE_ATTEMPTS = 11;
export const TOOL_SHAPE = "tool";

/** With `isOpenEnded` there may be more tools in a run, so middleware cannot judge their names yet. */
export function compileTools(
  name: string,
  options: ToolsOptions,
  { isOpenEnded = false } = {},
): Compiled & { plan: ToolsPlan; tools: readonly Tool[] } {
  const { sequential, onUnknownTool, middleware = [] } = options;
  const stray = middleware.findIndex((layer) => typeof layer !== "object" || layer === null);
  if (stray >= 0) throw invalidOption(`Middleware ${stray} of "${name}" is not an object. Call it, as in safeTools().`);
  const tools = [...(options.tools ?? []), ...middleware.flatMap((layer) => layer.tools ?? [])];
  checkTools(name, tools);
  if (!onUnknownTool && !isOpenEnded)
    for (const layer of middleware) layer.checkTools?.(tools.map((tool) => tool.name));

  const children = new Map<string, Code>(
    tools.map((tool) => [
      tool.name,
      { shape: TOOL_SHAPE, handler: (taskContext) => runToolCall(tool, options, taskContext) },
    ]),
  );
  const plan: ToolsPlan = {
    kind: "tools",
    name,
    tools: tools.map((tool) => planTool(tool)),
    sequential: sequential || undefined,
  };
  if (onUnknownTool) {
    const standIn = ({ name, arguments: text }: Omit<ToolCall, "id">): Tool => ({
      name,
      description: "",
      parameters: {},
      run: (_input, ctx) => onUnknownTool(name, text, ctx),
    });
    plan.fallback = planTask(standIn({ name: "onUnknownTool", arguments: "" }));
    children.set(FALLBACK_KEY, {
      shape: TOOL_SHAPE,
      handler: (taskContext) => runToolCall(standIn(taskContext.task.input as ToolCall), options, taskContext),
    });
  }
  const outline = (): Outline => ({
    kind: "ToolsNode",
    options: { sequential },
    nodes: tools.map((tool) => ({
      ...nodeInfo(tool.name, tool),
      input: tool.parameters,
      ...(tool.runnable && { info: graphInfo(tool.runnable) }),
    })),
  });
  return { plan, code: { children }, outline, tools };
}

export function checkTools(owner: string, tools: readonly Tool[]): void {
  const names = new Set<string>();
  for (const [index, tool] of tools.entries()) {
    if (isToolset(tool as Tool | Toolset)) {
      throw invalidOption(
        `"${owner}" cannot list the toolset "${tool.name}" as an agent can. Pass await toolset.tools().`,
      );
    }
    if (typeof tool?.run !== "function") {
      throw invalidOption(
        `Tool ${index} of "${owner}" is not a tool. Make one with tool(), or with asTool() from a runnable.`,
      );
    }
    if (typeof tool.name !== "string" || !tool.name || !isPlainObject(tool.parameters)) {
      throw invalidOption(
        `Tool ${index} of "${owner}" needs a name, and a JSON Schema as parameters. tool() derives one from a zod input.`,
      );
    }
    for (const name of [tool.name, ...(tool.aliases ?? [])]) {
      if (names.has(name))
        throw new MyelinError({ code: "DUPLICATE_NAME", message: `"${owner}" has two tools called "${name}".` });
      names.add(name);
    }
  }
}

export function planTool(tool: Tool, { returnsDirectly = tool.returnDirectly, isLate = false } = {}): ToolPlan {
  const { name, aliases = [] } = tool;
  return {
    name,
    aliases: [...aliases],
    task: planTask(tool),
    returnDirectly: returnsDirectly || undefined,
    isLate: isLate || undefined,
  };
}

function planTask(tool: Tool): TaskPlan {
  const { timeout, heartbeatTimeout, taskQueue } = tool;
  const retry = { ...tool.retry, maximumAttempts: attemptsOf(tool) };
  const activity = planActivity({ timeout, heartbeatTimeout, taskQueue, retry }, `tool "${tool.name}"`);
  if (activity.retry.maximumAttempts > 0) activity.retry.maximumAttempts += SPARE_ATTEMPTS;
  return { kind: "task", shape: TOOL_SHAPE, activity, taskKind: "ToolsNode" };
}
