import { statSync } from "node:fs";
import { createRequire } from "node:module";

/** Changes when a file is written, replaced by a rename, created or removed. */
export function stampOf(file: string): string {
  try {
    const { ino, size, mtimeMs, ctimeMs } = statSync(file);
    return `${ino} ${size} ${mtimeMs} ${ctimeMs}`;
  } catch {
    return "absent";
  }
}

/** Changes when the name of a package or an alias begins to lead to a file. */
export function stampOfName(name: string, importer: string): string {
  try {
    return createRequire(importer).resolve(name);
  } catch (error) {
    return String((error as NodeJS.ErrnoException).code);
  }
}
