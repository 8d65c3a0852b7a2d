// How a run stands, as the result of an MCP tool.
import type { CallToolResult } from "@modelcontextprotocol/server";
import type { AgentResult } from "../../src/format/index.js";
import { isAgentPlan } from "../../src/format/index.js";
import { isPlainObject } from "../../src/json/json.js";
import { compiledOf } from "../../src/runnable/compiled.js";
import type { Access } from "../common/access.js";
import { findRunnable, type statusOf } from "../runs/operations.js";

export type Status = Awaited<ReturnType<typeof statusOf>>;

export const isOpen = ({ state }: Status): boolean => state === "running" || state === "waiting";

export const failureResult = (text: string): CallToolResult => ({ content: [{ type: "text", text }], isError: true });

function valueResult(value: unknown): CallToolResult {
  const text = typeof value === "string" ? value : (JSON.stringify(value) ?? "");
  return { content: [{ type: "text", text }], ...(isPlainObject(value) && { structuredContent: value }) };
}

export function resultOf({ settings }: Access, status: Status): CallToolResult {
  const { id: runId, name, state, result, error, interrupts, receiving } = status;
  if (state === "completed") {
    const answer = isAgentPlan(compiledOf(findRunnable(settings.runnables, name)).plan) && (result as AgentResult);
    return valueResult(answer ? (answer.output ?? answer.text) : result);
  }
  if (!isOpen(status)) return failureResult(error?.message ?? "The run was cancelled.");
  return valueResult({
    runId,
    state,
    interrupts: interrupts.map(({ id, info, schema }) => ({ id, info, schema })),
    receiving,
    next:
      interrupts.length > 0 ? "Ask the user, and pass their answer to run_answer." : "Call run_status for the result.",
  });
}
