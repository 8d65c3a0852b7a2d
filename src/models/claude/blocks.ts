// Between our blocks and Claude's. What ours have no field for is kept under `extra.claude`, and goes back unchanged.

import type { Block, Part, ToolCall } from "../../format/index.js";
import { isPlainObject } from "../../json/json.js";
import { argumentsAsObject } from "../history/arguments.js";
import { isBlank } from "../history/text.js";
import { type Wire, wireName } from "../service/wire.js";

export interface WireBlock extends Wire {
  type: string;
}

const keep = (fields: Wire): { extra: { claude: Wire } } => ({ extra: { claude: fields } });

/** `inputJson` is a call's input as it was streamed. */
export function fromWireBlock(wire: WireBlock, inputJson: string): Block {
  const { type } = wire;
  if (type === "text") {
    const { text, citations } = wire;
    return { type, text: text as string, ...(Array.isArray(citations) && citations.length > 0 && keep({ citations })) };
  }
  if (type === "thinking") {
    const { thinking, signature } = wire;
    return { type: "reasoning", text: thinking as string, ...(signature ? keep({ type, signature }) : {}) };
  }
  if (type === "redacted_thinking") return { type: "reasoning", text: "", ...keep(wire) };
  if (type === "tool_use" || type === "server_tool_use" || type === "mcp_tool_use")
    return fromWireCall(wire, inputJson);
  if (!type.endsWith("_tool_result")) return { type: "opaque", ...keep(wire) };
  const { tool_use_id, content, ...rest } = wire;
  const failed = rest.is_error === true || (isPlainObject(content) && String(content.type).endsWith("_error"));
  return {
    type: type === "mcp_tool_result" ? "mcp-tool-result" : "server-tool-result",
    toolCallId: tool_use_id as string,
    result: content,
    ...(failed && { isError: true }),
    ...keep(rest),
  };
}

function fromWireCall({ id, name, input, ...rest }: WireBlock, inputJson: string): Block {
  const call = { id: id as string, name: name as string, arguments: inputJson || JSON.stringify(input ?? {}) };
  if (rest.type === "server_tool_use") return { type: "server-tool-call", ...call, ...keep(rest) };
  if (rest.type === "mcp_tool_use") {
    return { type: "mcp-tool-call", ...call, server: rest.server_name as string, ...keep(rest) };
  }
  // Nearly every call is a direct one, which is also what no caller means.
  const isDirect = !isPlainObject(rest.caller) || rest.caller.type === "direct";
  return { type: "tool-call", ...call, ...(isDirect && !rest.toolset_name ? {} : keep(rest)) };
}

/** Claude refuses reasoning that it has not signed and tools that it has not run, so those are left out. */
export function toAssistantBlock(block: Block): WireBlock[] {
  const given = "extra" in block ? block.extra?.claude : undefined;
  const kept = isPlainObject(given) ? (given as WireBlock) : undefined;
  if (block.type === "text") return toWirePart(block).map((text) => ({ ...kept, ...text }));
  if (block.type === "tool-call") return [{ ...kept, ...toWireCall(block) }];
  if (!kept) return [];
  switch (block.type) {
    case "reasoning":
      return [kept.type === "thinking" ? { ...kept, thinking: block.text } : kept];
    case "server-tool-call":
    case "mcp-tool-call":
      return [{ ...kept, id: block.id, name: block.name, input: argumentsAsObject(block.arguments) }];
    case "server-tool-result":
    case "mcp-tool-result":
      return [{ ...kept, tool_use_id: block.toolCallId, content: block.result }];
    default:
      return [kept];
  }
}

export function toWireCall({ id, name, arguments: input }: ToolCall): WireBlock {
  return { type: "tool_use", id, name: wireName(name), input: argumentsAsObject(input) };
}

/** Blank text is left out, because Claude refuses it. */
export const toWireText = (text: string): WireBlock[] => (isBlank(text) ? [] : [{ type: "text", text }]);

export function toWirePart(part: Part): WireBlock[] {
  if (part.type === "text") return toWireText(part.text);
  const { url, data = "", mimeType, name: title } = part;
  const source = url ? { type: "url", url } : { type: "base64", media_type: mimeType, data };
  if (part.type === "image") return [{ type: "image", source }];
  if (url || mimeType === "application/pdf") return [{ type: "document", source, title }];
  const text = { type: "text", media_type: "text/plain", data: Buffer.from(data, "base64").toString() };
  return [{ type: "document", source: text, title }];
}
