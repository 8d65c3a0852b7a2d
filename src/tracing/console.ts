import type { Call, CallbackHandler } from "../callbacks/handler.js";
import { hasCode } from "../errors/myelin-error.js";
import type { Message } from "../format/index.js";
import { warnOfUnknown } from "../options/unknown-options.js";
import { shorten } from "../text/shorten.js";

/**
 * Creates a callback handler that prints one line when a model call, a tool call or an agent ends. The line has the
 * time taken and, for a model, the tokens. It goes to standard error, unless you pass a `write` function.
 *
 * @example
 * ```ts
 * const lines: string[] = [];
 * addGlobalCallback(consoleTracer({ write: (line) => lines.push(line) }));
 * ```
 */
export function consoleTracer({
  write = console.error,
  ...rest
}: {
  write?: (line: string) => void;
} = {}): CallbackHandler {
  warnOfUnknown<Parameters<typeof consoleTracer>[0]>("consoleTracer", rest, { write: true });
  const report = ({ component, name, startedAt, agentName }: Call, outcome: string): void => {
    const owner = agentName && component !== "Agent" ? ` of ${agentName}` : "";
    const line = `[trace] ${component} ${name}${owner}: ${Date.now() - startedAt} ms${outcome}`;
    // Names and errors may come from a model, and must not restyle the terminal or pass for another line.
    write(line.replace(/[\p{Cc}\p{Bidi_Control}]+/gu, " "));
  };
  return {
    components: ["ChatModel", "Tool", "Agent"],
    onEnd(call) {
      const usage = call.component === "ChatModel" ? (call.output as Message).meta?.usage : undefined;
      report(call, usage ? `, ${usage.inputTokens} tokens in, ${usage.outputTokens} out` : "");
    },
    onError: (call) =>
      report(call, hasCode(call.error, "INTERRUPTED") ? ", waits" : `, failed: ${shorten(call.error.message, 200)}`),
  };
}
