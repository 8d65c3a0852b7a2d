export { type AsToolOptions, asTool } from "./as-tool.js";
export { type Tool, type ToolContext, type ToolOptions, tool } from "./tool.js";
export { type ToolsNodeOptions, toolsNode } from "./tools-node.js";
