import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { mcp } from "myelin";
import { onTestFinished } from "vitest";
import { scratchFolder } from "./helpers.ts";
import { skipIfFast } from "./needs.ts";
import { launch, ROOT } from "./processes.ts";

const EVERYTHING = join(ROOT, "node_modules/@modelcontextprotocol/server-everything/dist/index.js");
export const everythingOverStdio = { command: process.execPath, args: [EVERYTHING, "stdio"] };

export async function everythingOverHttp(wanted = "0") {
  const args = ["--import", join(ROOT, "test/fixtures/loopback-only.js"), EVERYTHING, "streamableHttp"];
  const server = launch(process.execPath, args, { env: { PORT: wanted } });
  await server.says(";");
  const [, port] = /port=(\d+);/.exec(server.output.stdout);
  return { ...server, port, url: `http://127.0.0.1:${port}/mcp` };
}

/** The server that misbehaves on request, and what it has noted. */
export function fixtureServer(env = {}) {
  const LEDGER = join(scratchFolder(), "ledger");
  const ledger = () => (existsSync(LEDGER) ? readFileSync(LEDGER, "utf8").trim().split("\n") : []);
  const args = [join(ROOT, "test/fixtures/mcp-server.js")];
  return {
    options: { name: "fixture", command: process.execPath, args, env: { LEDGER, ...env }, connectTimeout: "30s" },
    ledger,
    pids: () => ledger().flatMap((line) => (line.startsWith("start ") ? Number(line.slice(6)) : [])),
  };
}

export function toolsetOf(options) {
  if (options.command) skipIfFast();
  const toolset = mcp(options);
  onTestFinished(() => toolset.close());
  return toolset;
}

export async function toolsByName(options) {
  return Object.fromEntries((await toolsetOf(options).tools()).map((tool) => [tool.name, tool]));
}
