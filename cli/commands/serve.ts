// `worker` and `dev`: they run until they are told to stop.
import { once } from "node:events";
import { quoteAll } from "../../src/errors.js";
import type { EmbeddedServerOptions } from "../../worker/embedded/acquire.js";
import { withConnection } from "../connection.js";
import { loadModule } from "../module.js";
import { stopSignal } from "../process.js";
import { say } from "../terminal.js";

export async function serveCommand(
  path: string | undefined,
  flags: EmbeddedServerOptions & { taskQueue: string },
): Promise<void> {
  const module = path === undefined ? undefined : await loadModule(path);
  await withConnection(flags, async ({ server, work }) => {
    const asked = once(stopSignal(), "abort");
    const worker = module && (await work(module.runnables, flags.taskQueue, "WARN"));
    say(`Temporal: ${server.address}`);
    if (server.uiUrl) say(`Web UI: ${server.uiUrl}`);
    if (module)
      say(
        `Worker: serving ${quoteAll(module.runnables.map(({ name }) => name))} on the task queue "${flags.taskQueue}"`,
      );
    say("Ready. Ctrl-C stops it.", "dim");
    // The lease on an embedded server does not keep a process alive by itself.
    const keepAlive = setInterval(() => {}, 2 ** 30);
    await Promise.race([asked, ...(worker ? [worker.stopped] : [])]).finally(() => clearInterval(keepAlive));
    if (worker) say("Stopping: running nodes get a few seconds to finish.", "dim");
  });
}
