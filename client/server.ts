// Which Temporal server to use.
import { loadClientConnectConfig } from "@temporalio/envconfig";
import { invalidOption, messageOf } from "../src/errors/myelin-error.js";
import type { KnownKeys } from "../src/options/unknown-options.js";
import { STORAGE_KEYS, type StorageOptions } from "../storage/data-converter.js";
import { dataDirOf } from "../storage/data-dir.js";
import type { RedisOptions } from "../storage/redis-channel.js";
import { joinEmbedded, type Lease } from "./lease.js";

export interface ServerOptions extends StorageOptions, RedisOptions {
  /** The server's "host:port". Default: `TEMPORAL_ADDRESS`, or the address in Temporal's configuration profile. */
  address?: string;
  /** The Temporal namespace. Default: `TEMPORAL_NAMESPACE`, or "default". */
  namespace?: string;
}

export const SERVER_KEYS: KnownKeys<ServerOptions> = {
  ...STORAGE_KEYS,
  redisUrl: true,
  address: true,
  namespace: true,
};

export interface Server {
  address: string;
  namespace: string;
  uiUrl?: string;
  isEmbedded?: true;
  /** The options that the SDK's two kinds of connection share. */
  connection: Omit<ReturnType<typeof loadClientConnectConfig>["connectionOptions"], "address"> & { address: string };
  /** Lets go of an embedded server, which stops when its last user has. */
  release(): Promise<void>;
}

const DEFAULT_ADDRESS = "localhost:7233";

function loadProfile(): ReturnType<typeof loadClientConnectConfig> {
  try {
    return loadClientConnectConfig();
  } catch (error) {
    throw invalidOption(
      `Temporal's settings cannot be read: ${messageOf(error)}. Check the TEMPORAL_ variables and temporal.toml.`,
    );
  }
}

/** The server that the user has named, if there is one. */
export function configuredServer(options: ServerOptions, fallbackAddress?: string): Server | undefined {
  const { connectionOptions, namespace } = loadProfile();
  const address = options.address || connectionOptions.address || fallbackAddress;
  if (!address) return undefined;
  return {
    address,
    namespace: options.namespace || namespace || "default",
    uiUrl: process.env.MYELIN_UI_URL?.replace(/\/+$/, "") || undefined,
    connection: { ...connectionOptions, address },
    release: async () => {},
  };
}

export function leasedServer({ port, uiPort, release }: Lease): Server {
  const address = `127.0.0.1:${port}`;
  return {
    address,
    namespace: "default",
    uiUrl: `http://127.0.0.1:${uiPort}`,
    isEmbedded: true,
    connection: { address },
    release,
  };
}

/** Never starts one. */
export async function findServer(options: ServerOptions): Promise<Server> {
  const configured = configuredServer(options);
  if (configured) return configured;
  const lease = await joinEmbedded(dataDirOf(options.dataDir));
  return lease ? leasedServer(lease) : (configuredServer(options, DEFAULT_ADDRESS) as Server);
}
