import { execFileSync, spawnSync } from "node:child_process";
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { isAvailable } from "./needs.ts";
import { freePort } from "./redis.ts";

/** Debian keeps the server's programs off the PATH. */
const DEBIAN = "/usr/lib/postgresql";
const bin = [
  ...(process.env.PATH ?? "").split(delimiter),
  ...(existsSync(DEBIAN) ? readdirSync(DEBIAN).map((version) => join(DEBIAN, version, "bin")) : []),
].find((folder) => ["initdb", "pg_ctl"].every((name) => existsSync(join(folder, name))));

export const hasPostgres = isAvailable(bin !== undefined, "PostgreSQL is not installed.");

export async function startPostgres() {
  const [folder, port] = [mkdtempSync(join(tmpdir(), "myelin-postgres-")), await freePort()];
  // It refuses to run as root.
  const [uid, gid] =
    process.getuid?.() === 0 ? ["-u", "-g"].map((flag) => Number(spawnSync("id", [flag, "nobody"]).stdout)) : [];
  if (uid) chownSync(folder, uid, gid);
  const run = (program, ...args) =>
    execFileSync(join(bin, program), ["-D", join(folder, "data"), ...args], { uid, gid, cwd: folder, stdio: "ignore" });
  run("initdb", "--username", "test", "--auth", "trust", "--encoding", "UTF8", "--locale", "C", "--no-sync");
  run("pg_ctl", "-w", "-o", `-h 127.0.0.1 -p ${port} -k ${folder} -F`, "start");
  return {
    url: `postgres://test@127.0.0.1:${port}`,
    stop() {
      run("pg_ctl", "-m", "immediate", "stop");
      rmSync(folder, { recursive: true });
    },
  };
}
