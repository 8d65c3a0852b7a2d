import { LRUCache } from "lru-cache";
import type { LogReference } from "../src/engine/protocol.js";
import type { TaskHost } from "../src/tasks/host.js";

interface CachedLog {
  entries: unknown[];
  characters: number;
}

const MAX_CHARACTERS = 64_000_000;
const OVERHEAD_CHARACTERS = 200;

/** The worker's copy of the logs that its tasks have used. Logs only grow, so a copy is never wrong, only short. */
export class LogCache {
  private readonly logs = new LRUCache<string, CachedLog>({
    maxSize: MAX_CHARACTERS,
    sizeCalculation: ({ characters }) => characters + OVERHEAD_CHARACTERS,
  });

  /** With `latest`, it also asks for what was added after the reference was made. The entries are frozen. */
  async read(reference: LogReference, host: TaskHost, { latest = false } = {}): Promise<unknown[]> {
    const key = `${host.historyId}/${reference.id}`;
    const log = this.logs.get(key) ?? { entries: [], characters: 0 };
    const tailStart = reference.length - reference.tail.length;
    const fetchPage = async (): Promise<number> => {
      const from = log.entries.length;
      const page = await host.readLog(reference.id, from);
      if (page.length < reference.length) throw new Error("The run no longer holds the log that this task needs.");
      extend(log, from, page.entries);
      return page.length;
    };

    while (log.entries.length < tailStart) await fetchPage();
    extend(log, tailStart, reference.tail);
    let { length } = reference;
    if (latest)
      do length = await fetchPage();
      while (log.entries.length < length);
    // A new object, because the cache does not weigh one again that it already holds.
    this.logs.set(key, { ...log });
    return log.entries.slice(0, length);
  }
}

/** Another task may have extended the same log meanwhile. */
function extend(log: CachedLog, from: number, entries: readonly unknown[]): void {
  for (const entry of entries.slice(log.entries.length - from)) {
    log.entries.push(freeze(entry));
    log.characters += JSON.stringify(entry).length;
  }
}

function freeze<Value>(value: Value): Value {
  if (typeof value === "object" && value !== null) for (const part of Object.values(Object.freeze(value))) freeze(part);
  return value;
}
