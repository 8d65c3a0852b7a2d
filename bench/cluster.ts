// A server set up as a shared cluster is, with its metrics.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { findTemporalCli } from "myelin/worker";
import { freePort } from "./servers.js";

export interface Cluster {
  address: string;
  dataDir: string;
  /** The sum of one of the server's counters so far. */
  count(metric: string): Promise<number>;
}

export async function onCluster(
  settings: Record<string, unknown>,
  use: (cluster: Cluster) => Promise<void>,
): Promise<void> {
  const [port, metricsPort] = [await freePort(), await freePort()];
  const args = [
    ...["server", "start-dev", "--headless", "--log-level", "never", "--ip", "127.0.0.1"],
    ...[
      "--port",
      String(port),
      "--metrics-port",
      String(metricsPort),
      "--search-attribute",
      "MyelinLabels=KeywordList",
    ],
    ...Object.entries(settings).flatMap(([name, value]) => [
      "--dynamic-config-value",
      `${name}=${JSON.stringify(value)}`,
    ]),
  ];
  const child = spawn(await findTemporalCli(), args, { stdio: ["ignore", "pipe", "inherit"] });
  const exited = once(child, "exit");
  const dataDir = mkdtempSync(join(tmpdir(), "myelin-bench-"));
  async function count(metric: string): Promise<number> {
    const lines = (await (await fetch(`http://127.0.0.1:${metricsPort}/metrics`)).text()).split("\n");
    const own = lines.filter((line) => line.startsWith(`${metric}{`) && line.includes('namespace="default"'));
    return own.reduce((sum, line) => sum + Number(line.split(" ").at(-1)), 0);
  }
  try {
    await Promise.race([once(child.stdout, "data"), exited]);
    child.stdout.resume();
    await use({ address: `127.0.0.1:${port}`, dataDir, count });
  } finally {
    child.kill("SIGKILL");
    await exited;
    rmSync(dataDir, { recursive: true, force: true });
  }
}
