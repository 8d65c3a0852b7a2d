import { posix } from "node:path";
import { SESSION_KEYS, type Write } from "../../src/format/index.js";
import type { RecordedTask } from "./script.js";

/** The files in which a recorded task's middleware has saved results. */
export class SavedFiles {
  private readonly text: string;
  private readonly writes: readonly Write[];

  constructor(task: RecordedTask | undefined) {
    const entries = [...(task?.entries.values() ?? [])];
    this.text = JSON.stringify([task?.end, entries]);
    this.writes =
      task?.end?.result?.writes?.session ??
      entries.flatMap(({ writes = [] }) => writes.flatMap(([store, write]) => (store === "session" ? write : [])));
  }

  /** The notice that takes a result's place names its file. */
  names(path: string): boolean {
    return this.text.includes(JSON.stringify(path).slice(1, -1));
  }

  /** `memoryFiles` keeps a file in the session, with the time at which it was written. */
  writesOf(path: string): Write[] {
    const key = SESSION_KEYS.filePrefix + posix.resolve("/", path);
    return this.writes.filter((write) => write.op === "set" && write.key === key).slice(-1);
  }
}
