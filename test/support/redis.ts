import { once } from "node:events";
import { createServer } from "node:net";
import { hasProgram } from "./needs.ts";
import { launch } from "./processes.ts";

export const hasRedis = hasProgram("redis-server", "--version");

export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

export async function startRedis(given?: number) {
  const port = given ?? (await freePort());
  const server = launch("redis-server", ["--port", String(port), "--bind", "127.0.0.1", "--save", ""]);
  await server.says("Ready to accept connections");
  return { ...server, port, url: `redis://127.0.0.1:${port}` };
}
