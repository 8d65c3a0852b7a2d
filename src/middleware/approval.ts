import { z } from "zod";
import { invalidOption, MyelinError, quoteAll } from "../errors/myelin-error.js";
import { APPROVAL_KEY, type Interrupt } from "../format/index.js";
import { isPlainObject } from "../json/json.js";
import { requiredOf } from "../json/schema.js";
import { warnOfUnknown } from "../options/unknown-options.js";
import type { Middleware, ToolRequest } from "./middleware.js";

export interface ApprovalOptions {
  /** The names of the tools that need approval, or a test for each call, which must give the same answer every time. */
  tools: readonly string[] | ((call: ToolRequest) => boolean | Promise<boolean>);
}

/** The `info` of an approval's interrupt. */
export interface ApprovalRequest {
  toolName: string;
  arguments: unknown;
}

export interface ApprovalAnswer {
  approved: boolean;
  reason?: string;
}

const answerSchema = z.object({ approved: z.boolean(), reason: z.string().optional() });

/** Has a person approve a call before its tool starts. The model is told of a refusal, and the agent goes on. */
export function approval({ tools, ...rest }: ApprovalOptions): Middleware {
  warnOfUnknown<Partial<ApprovalOptions>>("approval", rest, { tools: true });
  if (typeof tools !== "function" && !Array.isArray(tools)) {
    throw invalidOption("approval needs `tools`: a list of names, or a function that tests a call.");
  }
  const needsApproval = typeof tools === "function" ? tools : ({ name }: ToolRequest) => tools.includes(name);
  return {
    // A misspelt name would leave the real tool unguarded.
    checkTools(names) {
      const unknown = typeof tools === "function" ? [] : tools.filter((name) => !names.includes(name));
      if (unknown.length === 0) return;
      const message = `approval names ${quoteAll(unknown)}, but the tools are ${quoteAll(names)}.`;
      throw new MyelinError({ code: "UNKNOWN_TOOL", message });
    },

    async wrapTool(call, next, ctx) {
      if (!(await needsApproval(call))) return next(call);
      const request: ApprovalRequest = { toolName: call.name, arguments: call.input };
      const { approved, reason } = await ctx.interrupt(request, { key: APPROVAL_KEY, schema: answerSchema });
      return approved ? next(call) : `tool '${call.name}' disapproved${reason ? `: ${reason}` : ""}`;
    },
  };
}

/** The call that an interrupt asks about, if it is an approval's. */
export function approvalIn({ info, schema }: Interrupt): ApprovalRequest | undefined {
  const isApproval =
    isPlainObject(info) && typeof info.toolName === "string" && requiredOf(schema ?? {}).includes("approved");
  return isApproval ? (info as unknown as ApprovalRequest) : undefined;
}
