import { quoteAll } from "../../errors/myelin-error.js";
import { runError } from "../../failures/error-data.js";
import {
  APPROVAL_REQUEST,
  FALLBACK_KEY,
  type Frame,
  LATE_TOOL_KEY,
  type Message,
  type RunState,
  since,
  type TaskFrame,
  type TaskPlan,
  type ToolCall,
  type ToolPlan,
  type ToolsPlan,
} from "../../format/index.js";
import { isPlainObject } from "../../json/json.js";
import { optionsFor } from "../core/call-options.js";
import { fanRule } from "../core/fan.js";
import { descend } from "../core/state.js";
import { workOfAgent } from "./agent-frame.js";

export function findTool(plan: ToolsPlan, name: string): ToolPlan | undefined {
  return plan.tools.find((tool) => tool.name === name || tool.aliases.includes(name));
}

/** The call option `tools` narrows a tools node to the tools that it names. */
function offeredIn(state: RunState, { plan, place }: Frame<ToolsPlan>): ToolsPlan {
  const names = optionsFor(state.options.callOptions, "ToolsNode", place)?.tools;
  return Array.isArray(names) ? { ...plan, tools: plan.tools.filter(({ name }) => names.includes(name)) } : plan;
}

/** These say more than "a tool failed". */
const KEPT_CODES = [
  "INVALID_TOOL_ARGUMENTS",
  "REQUEST_CHANGED",
  "NOT_JSON",
  "TOO_DEEP",
  "BUDGET_EXCEEDED",
  "SEARCH_BLOCKED",
  "MCP_FAILED",
];

function isToolCall(call: unknown): call is ToolCall {
  return isPlainObject(call) && [call.id, call.name, call.arguments].every((part) => typeof part === "string");
}

/** The positions of the calls under way whose tools cannot have begun. */
export function unbegunCalls(state: RunState, tools: Frame): number[] {
  const tasks = Object.keys(tools.children).map((id) => state.frames[id] as TaskFrame);
  // A task has no versions before its first activity, which a pause can hold back.
  const isUnbegun = ({ data }: TaskFrame): boolean =>
    data.waits[APPROVAL_REQUEST] !== undefined || (since(state, 2) && !data.versions && data.priorAttempts === 0);
  return tasks.filter(isUnbegun).map(({ slot }) => slot as number);
}

export const toolsRule = fanRule<ToolsPlan, ToolCall>({
  open(frame, input, state) {
    const { place } = frame;
    const plan = offeredIn(state, frame);
    const calls = isPlainObject(input) && input.role === "assistant" ? input.toolCalls : undefined;
    if (!Array.isArray(calls) || calls.length === 0 || !calls.every(isToolCall)) {
      const message = `"${plan.name}" takes an assistant message with at least one tool call, each with an id, a name and arguments as JSON text.`;
      return { error: runError("INVALID_INPUT", place.path, message) };
    }
    const unknown = plan.fallback ? undefined : calls.find(({ name }) => !findTool(plan, name));
    if (unknown) {
      const known = quoteAll(plan.tools.map(({ name }) => name));
      const message = `The model called the tool "${unknown.name}", which "${plan.name}" does not have. Its tools: ${known}.`;
      return { error: runError("UNKNOWN_TOOL", place.path, message) };
    }
    return { items: calls, limit: plan.sequential ? 1 : calls.length, inOrder: plan.sequential };
  },

  child(frame, { id, name: calledAs, arguments: text }, index, state) {
    const { place, data } = frame;
    const plan = offeredIn(state, frame);
    const tool = findTool(plan, calledAs);
    const name = tool?.name ?? calledAs;
    // A name that the model made up can be anything, and an activity type cannot.
    const inner = descend(place, tool?.name ?? "unknown", `tool:${name}:${id}`);
    if (!tool || tool.isLate) inner.site.keys.splice(-1, 1, tool ? LATE_TOOL_KEY : FALLBACK_KEY);
    if (place.outlet) {
      inner.outlet = [
        { type: "slot", index, length: data.items.length, toolCallId: id, toolName: name },
        ...place.outlet,
      ];
    }
    const call: ToolCall = { id, name, arguments: text };
    const task = tool?.task ?? (plan.fallback as TaskPlan);
    const work = { ...workOfAgent(state, state.frames[frame.parent ?? ""]), input: call };
    return { plan: task, place: inner, input: work, show: { kind: "tool", input: call } };
  },

  /** In the order of the calls, which programs rely on. But one that waits for an answer holds no later one back. */
  progressed(transition, { parent, children, data }) {
    const { state } = transition;
    const owner = state.frames[parent ?? ""];
    if (!owner || !since(state, 2)) return;
    const busy = Object.keys(children).flatMap((id) =>
      state.frames[id]?.parked ? [] : Number(state.frames[id]?.slot),
    );
    for (const [index, result] of data.results.slice(0, Math.min(data.started, ...busy)).entries())
      if (result) transition.ruleOf(owner).callEnded?.(transition, owner, index, result as Message);
  },

  failing(frame, state) {
    if (since(state, 2)) frame.data.unbegun = unbegunCalls(state, frame);
  },

  explain({ plan, place }, { id, name }, _index, error) {
    const isOwn = KEPT_CODES.includes(error.code ?? "");
    const path = error.located && error.path ? error.path : [...place.path, findTool(plan, name)?.name ?? name];
    const message = `Tool "${name}" (call ${id}) of "${plan.name}" failed: ${error.message}`;
    return { ...runError("TOOL_FAILED", path, message, error), ...(isOwn && { code: error.code }) };
  },
});
