import { configuredServer, leasedServer, type Server, type ServerOptions } from "../../client/server.js";
import { dataDirOf } from "../../storage/data-dir.js";
import { acquireEmbedded, type EmbeddedServerOptions } from "./acquire.js";

/** The configured server if there is one, and otherwise the embedded one, which is started if need be. */
export async function provideServer(options: ServerOptions & EmbeddedServerOptions): Promise<Server> {
  return configuredServer(options) ?? leasedServer(await acquireEmbedded(dataDirOf(options.dataDir), options));
}
