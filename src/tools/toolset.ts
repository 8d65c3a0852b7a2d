import type { Tool } from "./tool.js";

/** Tools that are known only once something has been asked, such as those of an MCP server. */
export interface Toolset {
  readonly name: string;
  /** May be called again, in any process that needs the tools' functions. */
  tools(options?: { signal?: AbortSignal }): Promise<Tool[]>;
  close?(): Promise<void>;
}

export function isToolset(value: Tool | Toolset): value is Toolset {
  return typeof (value as Partial<Toolset> | undefined)?.tools === "function";
}
