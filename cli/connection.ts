import { type Client, connectTo } from "../client/client.js";
import type { Server } from "../client/server.js";
import type { Runnable } from "../src/runnable.js";
import type { EmbeddedServerOptions } from "../worker/embedded/acquire.js";
import { provideServer } from "../worker/embedded/provide.js";
import { say } from "./terminal.js";

export interface Connection {
  client: Client;
  server: Server;
  /** Starts a worker, which is shut down with the connection. The promise inside settles when the worker stops. */
  work(
    runnables: readonly Runnable[],
    taskQueue: string,
    logLevel: "WARN" | "ERROR",
  ): Promise<{ stopped: Promise<void> }>;
}

/** Uses the configured server or the embedded one for the length of `use`. */
export async function withConnection<Value>(
  options: EmbeddedServerOptions,
  use: (connection: Connection) => Promise<Value>,
): Promise<Value> {
  const server = await provideServer(options);
  const client = await connectTo(server, { onWarning: (message) => say(message, "yellow") });
  let shutdown: (() => Promise<void>) | undefined;
  const work: Connection["work"] = async (runnables, taskQueue, logLevel) => {
    // Loaded late: most commands need no worker, and its native module is slow to load.
    const { createWorkerOn, installRuntime } = await import("../worker/worker.js");
    installRuntime(logLevel);
    const worker = await createWorkerOn({ ...server, release: async () => {} }, { runnables, taskQueue });
    shutdown = worker.shutdown;
    const stopped = worker.run();
    // A worker that fails ends the waits on the client, and its error comes out of the shutdown.
    stopped.catch(() => client.close());
    return { stopped };
  };
  try {
    return await use({ client, server, work });
  } finally {
    await Promise.resolve(shutdown?.()).finally(() => client.close());
  }
}
