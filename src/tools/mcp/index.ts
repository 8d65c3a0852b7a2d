import { z } from "zod";
import { findCertainProblem } from "../../json/json-schema.js";
import { type KnownKeys, warnOfUnknown } from "../../options/unknown-options.js";
import type { Tool, ToolContext } from "../tool.js";
import type { Toolset, ToolsetOptions } from "../toolset.js";
import { type Call, type Completion, requestOf, sendCall } from "./call.js";
import { Connection } from "./connection.js";
import { Elicitation } from "./elicitation.js";
import { type ListedTool, listEntries, readEntries, type Warn } from "./listing.js";
import { type McpOptions, settingsOf } from "./options.js";
import { toOutput } from "./result.js";

type Values = Record<string, unknown>;

const HOUR_MS = 60 * 60 * 1000;

const TOOLSET_KEYS: KnownKeys<ToolsetOptions> = { signal: true, session: true };

/**
 * Provides the tools of a Model Context Protocol server, over stdio or streamable HTTP. It needs the MCP SDK's client
 * package, which docs/mcp.md names. It starts or connects to the server at the first use. If you use it after
 * `close()`, it connects again.
 *
 * @example
 * ```ts
 * const files = mcp({ command: "my-server", args: ["--root", "."] });
 * const tracker = mcp({ url: "https://example.com/mcp", headers: { authorization: `Bearer ${token}` } });
 * const assistant = chatModelAgent({ name: "assistant", model, tools: [files, tracker] });
 * ```
 */
export function mcp(options: McpOptions): Required<Toolset> {
  const settings = settingsOf(options);
  const { name: server } = settings;
  const { include, prefix = "", retry } = options;
  const connection = new Connection(settings);
  const elicitation = settings.elicitation && new Elicitation(connection);
  const warn = warnOnce(server, options.onWarning);

  async function complete(call: Call, ctx: ToolContext): Promise<Completion> {
    // Outside a run there is no one to ask.
    if (elicitation && typeof ctx.interrupt === "function") return elicitation.run(call, ctx);
    return connection.request({
      ...requestOf(call),
      signal: ctx.signal,
      send: async (session, limits) => ({ result: await sendCall(session, call, limits) }),
    });
  }

  function toTool(tool: ListedTool, listedFor: Values | undefined): Tool {
    const { $schema: _dialect, ...parameters } = tool.inputSchema;
    const idempotent = tool.effects !== "once";
    return {
      name: tool.nameForModels,
      description: tool.description,
      parameters: { properties: {}, ...parameters },
      input: z.unknown().superRefine((value, context) => {
        const message = findCertainProblem(tool.inputSchema, value);
        if (message) context.addIssue({ code: "custom", message });
      }),
      idempotent,
      ...(idempotent && retry && { retry }),
      // A tool's activity has an hour by default, which must not end a call that the server is still allowed.
      ...(settings.timeoutMs > HOUR_MS / 2 && { timeout: settings.timeoutMs + HOUR_MS }),
      async run(input: Record<string, unknown>, ctx: ToolContext) {
        // In a run, the call is made as that run's user, whoever the tools were listed for.
        const session = settings.credentials && (ctx.session?.all() ?? listedFor);
        const account = await connection.account({ signal: ctx.signal, session });
        const { result, remark } = await complete({ tool, input, account }, ctx);
        return toOutput(result, tool, warn, remark);
      },
    };
  }

  return {
    name: server,
    async tools(given = {}) {
      warnOfUnknown("mcp.tools", given, TOOLSET_KEYS, [server]);
      const session = valuesOf(given.session);
      const entries = await connection.request({
        account: await connection.account({ signal: given.signal, session }),
        action: "list its tools",
        signal: given.signal,
        send: ({ client }, limits) => listEntries(client, limits),
      });
      return readEntries(entries, { server, include, prefix, warn }).map((tool) => toTool(tool, session));
    },
    async instructions(given = {}) {
      warnOfUnknown("mcp.instructions", given, TOOLSET_KEYS, [server]);
      if (options.instructions === false) return undefined;
      const text = await connection.request({
        account: await connection.account({ signal: given.signal, session: valuesOf(given.session) }),
        action: "give its instructions",
        signal: given.signal,
        send: async ({ client }) => client.getInstructions()?.trim(),
      });
      const naming = prefix && `, whose names begin with "${prefix}" here`;
      return text ? `MCP server "${server}" gives these instructions for its tools${naming}:\n\n${text}` : undefined;
    },
    close() {
      elicitation?.forget();
      return connection.close();
    },
  };
}

/** A task's context may be passed whole, and its session is a store. */
function valuesOf(session: ToolsetOptions["session"]): Values | undefined {
  return typeof session?.all === "function" ? session.all() : (session as Values | undefined);
}

/** The tools are listed again for each call, and a warning is news only once. */
function warnOnce(server: string, onWarning: McpOptions["onWarning"]): Warn {
  const said = new Set<string>();
  return (tool, news) => {
    const message = `The tool ${JSON.stringify(tool)} of MCP server "${server}" ${news}.`;
    if (said.has(message) || said.size >= 1000) return;
    said.add(message);
    try {
      if (onWarning) onWarning({ tool, message });
      else console.warn(`Myelin: ${message}`);
    } catch {
      // A listener that throws must not turn a call that has had its effect into a failure.
    }
  };
}
