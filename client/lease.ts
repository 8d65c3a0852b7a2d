// The embedded server has a keeper process, and each user of the server holds a connection to the keeper. The system
// closes that connection however the user dies, so the keeper always knows when the last one has gone.
import { readFile } from "node:fs/promises";
import { createConnection } from "node:net";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { type ErrorCode, MyelinError } from "../src/errors/myelin-error.js";
import type { KeeperRecord, Ports } from "../src/format/index.js";

/** The keeper sends its id as soon as it is reached, and this once the server is up or has failed to start. */
export type KeeperReport = Ports | { error: { code: ErrorCode; message: string } };

export interface Lease extends Ports {
  /** Resolves when the connection to the keeper has closed, for whatever reason. */
  closed: Promise<unknown>;
  /** For the last user, it resolves once the server has stopped. */
  release(): Promise<void>;
}

const GREETING_TIMEOUT_MS = 5000;

export const recordPath = (dataDir: string): string => join(dataDir, "server.json");

export async function readRecord(dataDir: string): Promise<KeeperRecord | undefined> {
  try {
    const record = JSON.parse(await readFile(recordPath(dataDir), "utf8"));
    return record.keeperPort > 0 && record.keeperPort < 65_536 ? record : undefined;
  } catch {
    return undefined;
  }
}

/** Gives nothing if no server is running on this folder. One that is stopping is waited for. */
export async function joinEmbedded(dataDir: string): Promise<Lease | undefined> {
  const record = await readRecord(dataDir);
  if (!record) return undefined;
  const socket = createConnection(record.keeperPort, "127.0.0.1");
  const reader = createInterface({ input: socket });
  const closed = new Promise((done) => socket.once("close", done)).then(() => reader.close());
  for (const emitter of [socket, reader]) emitter.on("error", () => {});
  const lines = reader[Symbol.asyncIterator]();
  const nextLine = (): Promise<string | undefined> =>
    lines.next().then(
      ({ value }) => value,
      () => undefined,
    );

  const impatience = setTimeout(() => socket.destroy(), GREETING_TIMEOUT_MS);
  const greeting = await nextLine();
  clearTimeout(impatience);
  const line = greeting === record.id ? await nextLine() : undefined;
  const report: KeeperReport | undefined = line ? JSON.parse(line) : undefined;
  if (!report || "error" in report) {
    socket.destroy();
    if (report) throw new MyelinError(report.error);
    return undefined;
  }
  // A lease alone must not keep its process running.
  socket.unref();
  return {
    ...report,
    closed,
    async release() {
      socket.ref().end();
      await closed;
    },
  };
}
