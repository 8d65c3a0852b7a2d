import type { ToolContext } from "../tools/tool.js";

export interface ToolRequest {
  id: string;
  name: string;
  /** The parsed arguments, before the tool's schema has seen them; their text, if they are not valid JSON. */
  input: unknown;
}

/** Text, a value that becomes JSON, or an async iterable of either. */
export type ToolOutput = unknown;

export interface Middleware {
  /**
   * Runs around each tool call, in the call's activity. The first middleware listed is the outermost. It may wait
   * through `ctx` before it calls `next`; a wait after `next` would run the tool again.
   */
  wrapTool?(call: ToolRequest, next: (call: ToolRequest) => Promise<ToolOutput>, ctx: ToolContext): ToolOutput;
  /** Runs at build time with the names of the tools it will wrap, and throws if it cannot work with them. */
  checkTools?(names: readonly string[]): void;
}
