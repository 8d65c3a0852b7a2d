import type { Dirent } from "node:fs";
import { readdir } from "node:fs/promises";
import { join } from "node:path";

export interface WalkOptions {
  signal: AbortSignal | undefined;
  /** Asked for each folder and link. */
  enters(path: string, entry: Dirent): boolean | Promise<boolean>;
}

/** All that is below a folder, by relative path. A folder that cannot be listed counts as empty. */
export async function* walk(
  folder: string,
  { signal, enters }: WalkOptions,
): AsyncGenerator<{ path: string; entry: Dirent }> {
  const prefixes = [""];
  for (const prefix of prefixes) {
    signal?.throwIfAborted();
    for (const entry of await readdir(join(folder, prefix), { withFileTypes: true }).catch(() => [])) {
      const path = prefix + entry.name;
      yield { path, entry };
      if ((entry.isDirectory() || entry.isSymbolicLink()) && (await enters(path, entry))) prefixes.push(`${path}/`);
    }
  }
}
