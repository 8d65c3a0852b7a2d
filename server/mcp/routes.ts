import type { McpHttpHandler } from "@modelcontextprotocol/server";
import type { Access, Settings } from "../common/access.js";
import { createRouter, FAILURE, type Router } from "../common/routing.js";
import { createMcpServer, missingSdk, toolsOf } from "./tools.js";

/** It keeps no session, so any copy of the handler can take any request. */
export function mcpRoutes({ runnables, limits }: Settings): Router {
  const tools = toolsOf(runnables);
  let handler: Promise<McpHttpHandler> | undefined;
  const load = async (): Promise<McpHttpHandler> => {
    const { createMcpHandler } = await import(/* turbopackOptional: true */ "@modelcontextprotocol/server").catch(
      missingSdk,
    );
    // The tools never change, so there is nothing to listen for.
    const options = { maxRequestBodySize: limits.bodyBytes, maxSubscriptions: 0 };
    return createMcpHandler(({ authInfo }) => createMcpServer(authInfo?.extra?.access as Access, tools), options);
  };
  const router = createRouter();
  router.openAPIRegistry.registerPath({
    method: "post",
    path: "/mcp",
    operationId: "callMcp",
    summary: "The runnables as tools, by MCP's Streamable HTTP",
    responses: { 200: { description: "As MCP has it" }, ...FAILURE },
  });
  router.all("/mcp", async ({ req, var: { access } }) => {
    handler ??= load();
    return (await handler).fetch(req.raw, { authInfo: { token: "", clientId: "", scopes: [], extra: { access } } });
  });
  return router;
}
