// PostgreSQL and Redis from the system's packages, on loopback and for the length of one part.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";

export interface Server {
  url: string;
  stop(): Promise<void>;
}

export async function freePort(): Promise<number> {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}

async function launch(command: string, args: string[], user: object = {}): Promise<() => Promise<void>> {
  const child = spawn(command, args, { ...user, cwd: tmpdir() });
  const exited = once(child, "exit");
  let output = "";
  await new Promise((resolve, reject) => {
    exited.then(() => reject(new Error(`${command} did not start: ${output}`)), reject);
    for (const stream of [child.stdout, child.stderr]) {
      stream.on("data", (text) => {
        output = output.slice(-1000) + text;
        if (/ready to accept connections/i.test(output)) resolve(undefined);
      });
    }
  });
  return async () => {
    child.kill("SIGINT");
    await exited;
  };
}

export async function startRedis(): Promise<Server> {
  const port = await freePort();
  const stop = await launch("redis-server", ["--port", String(port), "--bind", "127.0.0.1", "--save", ""]);
  return { url: `redis://127.0.0.1:${port}`, stop };
}

/** With its default settings, so every commit reaches the disk, as the Temporal server's do. */
export async function startPostgres(): Promise<Server> {
  // Debian keeps these programs off the PATH.
  const versions = "/usr/lib/postgresql";
  const bin = existsSync(versions) ? join(versions, readdirSync(versions).sort().at(-1) ?? "", "bin") : "";
  const folder = mkdtempSync(join(tmpdir(), "myelin-postgres-"));
  const idOf = (flag: string): number => Number(execFileSync("id", [flag, "postgres"]));
  // It refuses to run as root.
  const user = process.getuid?.() === 0 ? { uid: idOf("-u"), gid: idOf("-g") } : undefined;
  if (user) chownSync(folder, user.uid, user.gid);
  execFileSync(join(bin, "initdb"), ["-D", folder, "-U", "bench", "-A", "trust"], {
    ...user,
    cwd: folder,
    stdio: "ignore",
  });
  const port = await freePort();
  const stop = await launch(
    join(bin, "postgres"),
    ["-D", folder, "-h", "127.0.0.1", "-p", String(port), "-k", folder],
    user,
  );
  return {
    url: `postgresql://bench@127.0.0.1:${port}/postgres`,
    stop: () => stop().finally(() => rmSync(folder, { recursive: true, force: true })),
  };
}
