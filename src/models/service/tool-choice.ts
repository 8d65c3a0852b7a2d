// Holding a model to `toolChoice`, also where its server will not.
import { invalidOption, MyelinError, quoteAll } from "../../errors/myelin-error.js";
import type { Message, ModelOptions, ToolCall } from "../../format/index.js";
import { userMessage } from "../../messages/messages.js";
import { wireName } from "./wire.js";

const MODES = ["forbidden", "allowed", "forced"];

export function forcesCall({ toolChoice }: ModelOptions): boolean {
  return toolChoice === "forced" || typeof toolChoice === "object";
}

export function checkToolChoice({ tools = [], toolChoice = "allowed" }: ModelOptions): void {
  const names = tools.map(({ name }) => name);
  if (typeof toolChoice === "object") {
    if (names.includes(toolChoice?.name)) return;
    throw invalidOption(`toolChoice names "${toolChoice?.name}", and the call's tools are: ${quoteAll(names)}.`);
  }
  if (!MODES.includes(toolChoice)) {
    throw invalidOption(`toolChoice is "${toolChoice}". Give { name }, or one of: ${quoteAll(MODES)}.`);
  }
  if (toolChoice === "forced" && names.length === 0) {
    throw invalidOption('toolChoice is "forced", and the call has no tools.');
  }
}

/** The same request without `toolChoice`: it offers only the tools that may be called, and asks for a forced call. */
export function chooseInWords<Options extends ModelOptions>(
  messages: readonly Message[],
  options: Options,
): { messages: readonly Message[]; options: Options } {
  const { toolChoice } = options;
  const named = typeof toolChoice === "object" ? toolChoice.name : undefined;
  const tools = toolChoice === "forbidden" ? [] : options.tools?.filter(({ name }) => !named || name === named);
  const request = userMessage(`Answer by calling ${named ? `the tool "${wireName(named)}"` : "one of your tools"}.`);
  return {
    messages: forcesCall(options) ? [...messages, request] : messages,
    options: { ...options, tools, toolChoice: undefined },
  };
}

export function requireForcedCall(
  options: ModelOptions,
  calls: readonly ToolCall[],
  origin: string,
  advice = "",
): void {
  const { toolChoice } = options;
  if (!forcesCall(options) || calls.some(({ name }) => typeof toolChoice !== "object" || name === toolChoice.name))
    return;
  const message = `${origin} did not make the tool call that was forced. ${advice}`.trim();
  throw new MyelinError({ code: "MODEL_INVALID_OUTPUT", message });
}
