import { z } from "zod";
import { invalidOption, MyelinError, quoteAll } from "../errors/myelin-error.js";
import { APPROVAL_KEY, type Message } from "../format/index.js";
import { canonicalJson } from "../json/json.js";
import { type Duration, formatDuration, toMilliseconds } from "../options/duration.js";
import { warnOfUnknown } from "../options/unknown-options.js";
import type { ApprovalRequest } from "./approval-request.js";
import { type CallDetails, detailsOf } from "./call-details.js";
import type { Middleware, ToolRequest } from "./middleware.js";

/** The options of `approval`. */
export interface ApprovalOptions {
  /**
   * The names of the tools that need approval, or a function that decides for each call. The function may be called
   * several times for one call, and must return the same answer each time.
   */
  tools: readonly string[] | ((call: ToolRequest) => boolean | Promise<boolean>);
  /** A call that nobody answers within this time counts as refused. By default the run waits without a limit. */
  timeout?: Duration;
}

/** The value that answers an approval's interrupt. An answer with any other key is refused. */
export interface ApprovalAnswer {
  /** Whether the tool may run. */
  approved: boolean;
  /** Why the call was refused or its arguments were changed. The model is told the reason. */
  reason?: string;
  /**
   * Replaces all the arguments that the model gave. They must match the tool's schema. The model is told which
   * arguments the tool ran with, unless the tool returns directly.
   */
  arguments?: unknown;
}

/** Strict, because a misspelt `arguments` would have the tool run with the model's. */
function answerSchemaFor(details: CallDetails | undefined) {
  // In a list of one, so that a client can check them, and a form still shows one field of JSON.
  const isPortable = details && !JSON.stringify(details.parameters).includes('"$ref"');
  const edited = z.unknown().meta(isPortable ? { allOf: [details.parameters] } : {});
  return z
    .strictObject({ approved: z.boolean(), reason: z.string().optional(), arguments: edited.optional() })
    .superRefine(async (answer, context) => {
      const problem =
        answer.approved && answer.arguments !== undefined && (await details?.findProblem(answer.arguments));
      if (problem) context.addIssue({ code: "custom", path: ["arguments"], message: problem });
    });
}

const refusalOf = (toolName: string | undefined): string => `tool '${toolName}' disapproved`;

/**
 * Creates middleware that asks a person before a tool starts. The run waits at an interrupt whose `info` is an
 * `ApprovalRequest`, and you resume it with an `ApprovalAnswer`. If the call is refused, the model is told so and the
 * agent continues.
 *
 * @example
 * ```ts
 * const agent = chatModelAgent({ name: "agent", model, tools, middleware: [approval({ tools: ["refund"] })] });
 * const started = await client.start(agent, "Refund order A7");
 * await started.waitForInterrupts();
 * await started.resume({ value: { approved: true } });
 * ```
 */
export function approval({ tools, timeout, ...rest }: ApprovalOptions): Middleware {
  warnOfUnknown<Partial<ApprovalOptions>>("approval", rest, { tools: true, timeout: true });
  if (typeof tools !== "function" && !Array.isArray(tools)) {
    throw invalidOption("approval needs `tools`: a list of names, or a function that tests a call.");
  }
  const timeoutMs = timeout === undefined ? undefined : toMilliseconds(timeout, "The timeout of approval");
  const unanswered = timeoutMs && {
    timeout: timeoutMs,
    default: { approved: false, reason: `no one answered within ${formatDuration(timeoutMs)}` },
  };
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
      const details = detailsOf(ctx);
      const options = { key: APPROVAL_KEY, schema: answerSchemaFor(details), ...unanswered };
      const {
        approved,
        reason,
        arguments: input = call.input,
      } = (await ctx.interrupt(request, options)) as ApprovalAnswer;
      const why = reason ? `: ${reason}` : "";
      if (!approved) return refusalOf(call.name) + why;
      if (details) details.isApproved = true;
      if (details && canonicalJson(input) !== canonicalJson(call.input))
        details.edit = {
          arguments: input,
          remark: `\n\n[A person changed the arguments before approving${why}. The tool ran with: ${JSON.stringify(input)}]`,
        };
      return next({ ...call, input });
    },
  };
}

/** Gives nothing unless this result of a tool says that its call was not approved. */
export function refusalIn({ content, toolName, extra }: Message): { reason?: string } | undefined {
  if (!extra?.standIn || !content.startsWith(refusalOf(toolName))) return undefined;
  return { reason: content.slice(refusalOf(toolName).length + ": ".length) || undefined };
}
