import { randomUUID } from "node:crypto";
import type { ToolCall } from "../format/index.js";

/** Results are matched to calls by id, so a missing or repeated one is replaced. */
export function withCallIds(calls: readonly ToolCall[]): ToolCall[] {
  const seen = new Set<string>();
  return calls.map((call) => {
    const id = call.id && !seen.has(call.id) ? call.id : `call_${randomUUID().replaceAll("-", "").slice(0, 24)}`;
    seen.add(id);
    return { ...call, id };
  });
}
