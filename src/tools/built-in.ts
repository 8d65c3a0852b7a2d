import { inLanguage, type Language } from "../text/language.js";
import { type Tool, type ToolOptions, tool } from "./tool.js";

/** A tool whose description follows the language. */
export function builtInTool<Input>({
  description,
  ...options
}: Omit<ToolOptions<Input>, "description"> & { description: Record<Language, string> }): Tool {
  return describedBy(tool({ ...options, description: "" }), () => inLanguage(description));
}

export function describedBy(made: Tool, describe: () => string): Tool {
  return Object.defineProperty(made, "description", { get: describe, enumerable: true });
}
