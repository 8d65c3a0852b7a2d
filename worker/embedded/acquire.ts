// Becoming a user of the embedded server, and starting it if no one else has.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { joinEmbedded, type Lease } from "../../client/lease.js";
import { invalidOption, MyelinError, messageOf } from "../../src/errors/myelin-error.js";
import type { Ports } from "../../src/format/index.js";
import type { KeeperSettings } from "./keeper.js";

export interface EmbeddedServerOptions {
  /** The embedded server's port. Default: 7233 if it is free, and otherwise any free port. */
  port?: number;
  /** The port of the embedded Web UI. Default: 8233 if it is free, and otherwise any free port. */
  uiPort?: number;
}

const KEEPER = fileURLToPath(new URL("keeper.js", import.meta.url));

/** The lease outlives the keeper: if that is killed, one of the users starts another on the same ports. */
export async function acquireEmbedded(dataDir: string, { port, uiPort }: EmbeddedServerOptions): Promise<Lease> {
  for (const given of [port, uiPort]) {
    if (given !== undefined && !(Number.isInteger(given) && given > 0 && given < 65_536)) {
      throw invalidOption(`A port must be a whole number from 1 to 65535, not ${given}.`);
    }
  }
  if (port !== undefined && port === uiPort)
    throw invalidOption(`The server and its Web UI cannot both have port ${port}.`);
  const first = await joinOrStart(dataDir, { port, uiPort });
  if ((port ?? first.port) !== first.port || (uiPort ?? first.uiPort) !== first.uiPort) {
    await first.release();
    const message = `A server for ${dataDir} is already running, on port ${first.port} with its Web UI on ${first.uiPort}. Use those ports, or stop its users first.`;
    throw new MyelinError({ code: "PORT_IN_USE", message });
  }
  let current = Promise.resolve<Lease | undefined>(first);
  let released = false;
  const renewAfter = async ({ closed }: Lease): Promise<void> => {
    await closed;
    if (released) return;
    // If that fails, clients and workers go on as they would without any other server: they say so, and wait.
    current = joinOrStart(dataDir, { port: first.port, uiPort: first.uiPort }).catch(() => undefined);
    const renewed = await current;
    if (renewed) void renewAfter(renewed);
  };
  void renewAfter(first);
  return {
    ...first,
    async release() {
      released = true;
      await (await current)?.release();
    },
  };
}

async function joinOrStart(dataDir: string, ports: Partial<Ports>): Promise<Lease> {
  const running = await joinEmbedded(dataDir);
  if (running) return running;
  // What starts a server is loaded late, since most commands find one running.
  const { findTemporalCli } = await import("./temporal-cli.js");
  const cli = await findTemporalCli();
  const unlock = await lockFolder(dataDir);
  try {
    const lease = (await joinEmbedded(dataDir)) ?? (await startKeeper({ dataDir, cli, ...ports }));
    if (lease) return lease;
    throw new MyelinError({
      code: "SERVER_START_FAILED",
      message: `The embedded server's keeper ended at once. Check that ${dataDir} is writable.`,
    });
  } finally {
    await unlock().catch(() => {});
  }
}

/** Held only while a server is being started, so that two never open one database. */
async function lockFolder(dataDir: string): Promise<() => Promise<void>> {
  const { default: lockfile } = await import("proper-lockfile");
  try {
    if (await mkdir(dataDir, { recursive: true, mode: 0o700 })) await writeFile(join(dataDir, ".gitignore"), "*\n");
    return await lockfile.lock(dataDir, {
      lockfilePath: join(dataDir, "start.lock"),
      stale: 5000,
      retries: { retries: 600, factor: 1, minTimeout: 100 },
      onCompromised: () => {},
    });
  } catch (error) {
    const message = `Cannot use ${dataDir} for the embedded server's data: ${messageOf(error)}. Set MYELIN_DATA_DIR to a folder that you can write to.`;
    throw new MyelinError({ code: "SERVER_START_FAILED", message });
  }
}

async function startKeeper(settings: KeeperSettings): Promise<Lease | undefined> {
  // Detached, so that Ctrl-C in this terminal does not stop a server that others use.
  const keeper = spawn(process.execPath, [KEEPER, JSON.stringify(settings)], {
    cwd: settings.dataDir,
    detached: true,
    windowsHide: true,
    stdio: ["ignore", "pipe", "ignore"],
    env: { ...process.env, NODE_OPTIONS: "" },
  });
  keeper.unref();
  await Promise.race([once(keeper.stdout, "data"), once(keeper.stdout, "close")]);
  keeper.stdout.destroy();
  return joinEmbedded(settings.dataDir);
}
