// One writer at a time for a file, among all processes.
import { mkdir } from "node:fs/promises";
import { dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

/** A holder that has been silent for this long is taken for dead. */
const STALE_MS = 20_000;
const LONGEST_WAIT_MS = 3 * STALE_MS;

/** The last in line for each path, so that writers in one process take turns without polling. */
const queues = new Map<string, Promise<unknown>>();

/** `assertHeld` throws if the lock was lost, as when the process stood still. Call it just before the write. */
export function withLock(
  path: string,
  signal: AbortSignal | undefined,
  work: (assertHeld: () => void) => Promise<void>,
): Promise<void> {
  const turn = (queues.get(path) ?? Promise.resolve()).then(async () => {
    const lost = new AbortController();
    const release = await acquire(path, signal, (error) => lost.abort(error));
    // A lock that cannot be removed goes stale, and the work is done all the same.
    await work(() => lost.signal.throwIfAborted()).finally(() => release().catch(() => {}));
  });
  const settled: Promise<unknown> = turn
    .catch(() => {})
    .then(() => queues.get(path) === settled && queues.delete(path));
  queues.set(path, settled);
  return turn;
}

async function acquire(
  path: string,
  signal: AbortSignal | undefined,
  onCompromised: (error: Error) => void,
): Promise<() => Promise<void>> {
  // Loaded late: importing it installs signal handlers.
  const { default: lockfile } = await import("proper-lockfile");
  await mkdir(dirname(path), { recursive: true });
  const deadline = Date.now() + LONGEST_WAIT_MS;
  // The package's own retries cannot be cancelled, and would also wait out a folder that cannot be written.
  for (;;) {
    signal?.throwIfAborted();
    try {
      return await lockfile.lock(path, { realpath: false, stale: STALE_MS, onCompromised });
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "ELOCKED" || Date.now() > deadline) throw error;
    }
    await sleep(10 + Math.random() * 40);
  }
}
