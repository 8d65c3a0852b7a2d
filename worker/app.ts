import { type Client, type ConnectOptions, connectTo, type NearWorker } from "../client/client.js";
import { messageOf } from "../src/errors/myelin-error.js";
import { warnOfUnknown } from "../src/options/unknown-options.js";
import type { EmbeddedServerOptions } from "./embedded/acquire.js";
import { provideServer } from "./embedded/provide.js";
import { createWorkerOn, WORKER_KEYS, type WorkerOptions } from "./worker.js";

/** The options of `startEmbedded`. They combine those of a worker and a client with the embedded server's ports. */
export interface EmbeddedOptions extends WorkerOptions, Omit<ConnectOptions, "interceptors">, EmbeddedServerOptions {}

/** A running server, worker and client, as `startEmbedded` returns them. */
export interface App {
  /** A client that starts runs on the worker's task queue. */
  client: Client;
  /** The server's "host:port". */
  address: string;
  /** The URL of Temporal's Web UI. If the server is not embedded, this is `MYELIN_UI_URL`. */
  uiUrl: string | undefined;
  /**
   * Stops the worker and closes the client. The server stops too, unless another process uses it. Open runs continue at
   * the next start.
   */
  close(): Promise<void>;
}

/**
 * Starts a Temporal server, a worker and a client for development. If `TEMPORAL_ADDRESS` is set, it uses that server
 * instead of starting one. The client gets the interceptors in `interceptors.client`.
 *
 * On the embedded server, the client hands a new run directly to this worker (Temporal's eager start), unless the run
 * has a priority or another task queue.
 *
 * @example
 * ```ts
 * const app = await startEmbedded({ runnables: [helper] });
 * console.log(await app.client.invoke(helper, "Is it warm?"));
 * await app.close();
 * ```
 */
export async function startEmbedded(options: EmbeddedOptions): Promise<App> {
  warnOfUnknown("startEmbedded", options, { ...WORKER_KEYS, searchAttributes: true, port: true, uiPort: true });
  const server = await provideServer(options);
  // On a shared cluster a start keeps to the client's own connection, which knows when the server throttles.
  const near: NearWorker | undefined = server.isEmbedded ? {} : undefined;
  const client = await connectTo(server, { ...options, interceptors: options.interceptors?.client }, near);
  const worker = await createWorkerOn({ ...server, release: async () => {} }, options, near).catch(async (error) => {
    await client.close();
    throw error;
  });
  // However the worker stops, by a signal too, whoever waits on the client must not wait for ever.
  const stopped = worker
    .run()
    .catch((error) => (options.onWarning ?? console.warn)(`The worker stopped: ${messageOf(error)}`))
    .then(() => client.close());
  return {
    client,
    address: server.address,
    uiUrl: server.uiUrl,
    close() {
      worker.shutdown().catch(() => {});
      return stopped;
    },
  };
}
