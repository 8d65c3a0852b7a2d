import type { Store } from "../runnable/context.js";
import type { Tool } from "./tool.js";

/** What a `Toolset` receives when it is asked for its tools or instructions. */
export interface ToolsetOptions {
  /** Cancels the request. */
  signal?: AbortSignal;
  /**
   * The session values of the calling run. An agent passes plain values. A node can pass its whole `ctx` as the
   * options.
   */
  session?: Record<string, unknown> | Store;
}

/** A group of tools that must be looked up before use, such as those of an MCP server. Put it in an agent's `tools`. */
export interface Toolset {
  /** Identifies the toolset in errors. */
  readonly name: string;
  /** Lists the tools. Myelin may call it again, in any process that needs to run one of them. */
  tools(options?: ToolsetOptions): Promise<Tool[]>;
  /**
   * Returns advice on how to use the tools. An agent asks for it when it lists the tools, and adds it after its own
   * instruction.
   */
  instructions?(options?: ToolsetOptions): Promise<string | undefined>;
  /** Releases the toolset's connections and processes. */
  close?(): Promise<void>;
}

export function isToolset(value: Tool | Toolset): value is Toolset {
  return typeof (value as Partial<Toolset> | undefined)?.tools === "function";
}
