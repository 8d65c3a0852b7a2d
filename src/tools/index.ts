export { type AsToolOptions, asTool } from "./as-tool.js";
export { type DuckDuckGoOptions, duckDuckGo } from "./duckduckgo/index.js";
export { mcp } from "./mcp/index.js";
export type { McpOptions } from "./mcp/options.js";
export { isMultimodal, type Multimodal, multimodal } from "./multimodal.js";
export { type JsonSchemaToolOptions, type Tool, type ToolContext, type ToolOptions, tool } from "./tool.js";
export { type ToolsNodeOptions, toolsNode } from "./tools-node.js";
export type { Toolset } from "./toolset.js";
