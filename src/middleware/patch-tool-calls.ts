import type { Message, ToolCall } from "../format/index.js";
import { toolMessage } from "../messages/messages.js";
import { warnOfUnknown } from "../options/unknown-options.js";
import { inLanguage } from "../text/language.js";
import type { Middleware } from "./middleware.js";

const cancelled = ({ name, id }: ToolCall): string =>
  inLanguage({ en: `The call ${id} of tool '${name}' was cancelled.`, zh: `工具 '${name}' 的调用 ${id} 已取消。` });

/**
 * Creates middleware that adds a result for each tool call in the conversation that has none, because providers refuse
 * such a conversation. `result(call)` returns the text. The default text says that the call was cancelled.
 *
 * @example
 * ```ts
 * const middleware = [patchToolCalls({ result: ({ name }) => `${name} did not finish.` })];
 * const agent = chatModelAgent({ name: "agent", model, tools, middleware });
 * ```
 */
export function patchToolCalls({
  result = cancelled,
  ...rest
}: {
  result?: (call: ToolCall) => string;
} = {}): Middleware {
  warnOfUnknown<Parameters<typeof patchToolCalls>[0]>("patchToolCalls", rest, { result: true });
  const patchesAfter = (messages: readonly Message[], index: number): Message[] => {
    const answered = new Set<string | undefined>();
    for (let next = index + 1; messages[next]?.role === "tool"; next++) answered.add(messages[next]?.toolCallId);
    const open = messages[index]?.toolCalls?.filter(({ id }) => !answered.has(id)) ?? [];
    return open.map((call) => toolMessage(result(call), { toolCallId: call.id, toolName: call.name }));
  };
  return {
    beforeModel: ({ messages }) => ({
      messages: messages.flatMap((message, index) =>
        message.toolCalls ? [message, ...patchesAfter(messages, index)] : message,
      ),
    }),
  };
}
