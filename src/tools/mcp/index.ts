import { createHash } from "node:crypto";
import type { Tool as ServerTool } from "@modelcontextprotocol/client";
import { z } from "zod";
import { MyelinError, quoteAll } from "../../errors/myelin-error.js";
import { findCertainProblem } from "../../json/json-schema.js";
import { SIGNAL_KEYS, warnOfUnknown } from "../../options/unknown-options.js";
import type { Tool, ToolContext } from "../tool.js";
import type { Toolset } from "../toolset.js";
import { Connection } from "./connection.js";
import { type McpOptions, settingsOf } from "./options.js";
import { toOutput } from "./result.js";

/**
 * The tools of a Model Context Protocol server, over stdio or streamable HTTP. Nothing starts or connects before the
 * first use. After `close()`, another use connects again.
 */
export function mcp(options: McpOptions): Required<Toolset> {
  const settings = settingsOf(options);
  const connection = new Connection(settings);
  return {
    name: settings.name,
    async tools({ signal, ...rest } = {}) {
      warnOfUnknown<Parameters<Toolset["tools"]>[0]>("mcp.tools", rest, SIGNAL_KEYS, [settings.name]);
      const { tools } = await connection.request({
        action: "list its tools",
        signal,
        send: (client, limits) => client.listTools(undefined, limits),
      });
      return choose(tools, options.include, settings.name).map((listed) => toTool(listed, connection, options));
    },
    close: () => connection.close(),
  };
}

function choose(listed: ServerTool[], include: readonly string[] | undefined, server: string): ServerTool[] {
  // A tool that runs only as one of the protocol's background tasks would refuse every call.
  const callable = listed.filter(({ execution }) => execution?.taskSupport !== "required");
  const names = callable.map(({ name }) => name);
  const unknown = include?.filter((name) => !names.includes(name)) ?? [];
  if (unknown.length === 0) return callable.filter(({ name }) => !include || include.includes(name));
  const message = `include names ${quoteAll(unknown)}, but the tools of MCP server "${server}" are ${quoteAll(names)}.`;
  throw new MyelinError({ code: "UNKNOWN_TOOL", message });
}

function toTool(listed: ServerTool, connection: Connection, { prefix = "", retry }: McpOptions): Tool {
  const { name, title, description, annotations, inputSchema } = listed;
  const { $schema: _dialect, ...parameters } = inputSchema;
  const idempotent = annotations?.readOnlyHint === true || annotations?.idempotentHint === true;
  return {
    name: nameForModels(prefix + name),
    description: description ?? title ?? "",
    parameters: { properties: {}, ...parameters },
    input: z.unknown().superRefine((value, context) => {
      const message = findCertainProblem(inputSchema, value);
      if (message) context.addIssue({ code: "custom", message });
    }),
    idempotent,
    ...(idempotent && retry && { retry }),
    async run(input: Record<string, unknown>, { signal }: ToolContext) {
      const result = await connection.request({
        action: `run "${name}"`,
        hasEffects: !idempotent,
        signal,
        send: (client, limits) => client.callTool({ name, arguments: input }, { ...limits, toolDefinition: listed }),
      });
      return toOutput(result);
    },
  };
}

const LONGEST_NAME = 64;

/** The protocol allows dots and longer names, and the providers of models do not. */
function nameForModels(name: string): string {
  const plain = name.replace(/[^\w-]/g, "_");
  if (plain.length <= LONGEST_NAME) return plain;
  const mark = `_${createHash("sha256").update(name).digest("hex").slice(0, 8)}`;
  return plain.slice(0, LONGEST_NAME - mark.length) + mark;
}
