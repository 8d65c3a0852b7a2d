// `mcp`: a module's runnables as the tools of an MCP server on standard input and output.
import { Console } from "node:console";
import { once } from "node:events";
import { Access } from "../../server/common/access.js";
import { DEFAULT_LIMITS, OPERATOR } from "../../server/common/options.js";
import { createMcpServer, missingSdk, toolsOf } from "../../server/mcp/tools.js";
import { withConnection } from "../common/connection.js";
import { loadModule } from "../common/module.js";
import { stopSignal } from "../common/process.js";

export async function mcpCommand(path: string, flags: { taskQueue?: string; worker?: boolean }): Promise<void> {
  // Standard output belongs to the protocol, and the module's code runs in this process.
  globalThis.console = new Console(process.stderr);
  const { serveStdio } = await import(/* turbopackOptional: true */ "@modelcontextprotocol/server/stdio").catch(
    missingSdk,
  );
  const { runnables, served, lastingQueue } = await loadModule(path);
  const tools = toolsOf(runnables);
  const taskQueue = flags.taskQueue ?? (flags.worker === false ? undefined : lastingQueue);
  await withConnection({ taskQueue }, async ({ client, work }) => {
    if (flags.worker !== false) await work(served, client.taskQueue, "ERROR", { shutdownGraceTime: "1s" });
    const access = new Access({ client, runnables, limits: DEFAULT_LIMITS }, OPERATOR);
    const server = serveStdio(() => createMcpServer(access, tools));
    await Promise.race([once(process.stdin, "end"), once(stopSignal(), "abort")]);
    await server.close();
  });
}
