// A server's result as a tool's.
import type { CallToolResult, ContentBlock } from "@modelcontextprotocol/client";
import { MyelinError } from "../../errors/myelin-error.js";
import type { MediaPart } from "../../format/index.js";
import { canonicalJson } from "../../json/json.js";
import { type Multimodal, multimodal } from "../multimodal.js";

export function toOutput({ content = [], structuredContent, isError }: CallToolResult): string | Multimodal {
  const parts = content.flatMap(partsOf);
  // Servers are asked to repeat structured content as text. Most do, and a model need not read it twice.
  if (structuredContent !== undefined && !parts.some((part) => spells(part, structuredContent))) {
    parts.push(JSON.stringify(structuredContent));
  }
  const output = multimodal(...parts);
  if (isError) throw new MyelinError({ code: "TOOL_FAILED", message: output.content || "The server gave no reason." });
  return output.parts.length > 0 ? output : output.content;
}

function partsOf(block: ContentBlock): (string | MediaPart)[] {
  switch (block.type) {
    case "text":
      return [block.text];
    case "image":
    case "audio":
      return [{ type: block.type, data: block.data, mimeType: block.mimeType }];
    case "resource_link":
      // As text: the address means something to the server, and a model's provider could not fetch it.
      return [`[resource ${block.uri}] ${[block.name, block.description].filter(Boolean).join(": ")}`];
    case "resource": {
      const { resource } = block;
      const { uri, mimeType = "application/octet-stream" } = resource;
      const label = `[resource ${uri}]`;
      if ("text" in resource) return [label, resource.text];
      // Providers refuse most files that are not media or PDF, so text goes as text.
      if (/^text\/|^application\/json/.test(mimeType)) return [label, Buffer.from(resource.blob, "base64").toString()];
      const type = (["image", "audio", "video"] as const).find((kind) => mimeType.startsWith(`${kind}/`)) ?? "file";
      return [label, { type, data: resource.blob, mimeType, name: uri.split("/").at(-1) }];
    }
  }
}

function spells(part: string | MediaPart, value: unknown): boolean {
  try {
    return typeof part === "string" && canonicalJson(JSON.parse(part)) === canonicalJson(value);
  } catch {
    return false;
  }
}
