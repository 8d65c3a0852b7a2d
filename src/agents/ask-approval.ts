import { approval } from "../middleware/approval.js";
import { detailsOf } from "../middleware/call-details.js";
import type { ToolOutput, ToolRequest } from "../middleware/middleware.js";
import { checkArguments } from "../tools/arguments.js";
import { approvalTestOf } from "../tools/own-approval.js";
import type { Tool, ToolContext } from "../tools/tool.js";

type Invoke = (call: ToolRequest) => Promise<ToolOutput>;

/** Puts the approval that a tool itself asks for before `invoke`, which must refuse invalid arguments. */
export function afterOwnApproval(tool: Tool, ctx: ToolContext, invoke: Invoke): Invoke {
  const test = approvalTestOf(tool);
  if (!test) return invoke;
  const layer = approval({
    async tools({ input }) {
      if (detailsOf(ctx)?.isApproved) return false;
      const checked = await checkArguments(tool, input);
      return checked.ok && test(checked.value, ctx);
    },
  });
  return async (call) => layer.wrapTool?.(call, invoke, ctx);
}
