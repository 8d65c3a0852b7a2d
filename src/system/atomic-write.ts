import { randomUUID } from "node:crypto";
import type { Stats } from "node:fs";
import { mkdir, open, readFile, rename, rm } from "node:fs/promises";
import { basename, dirname, join } from "node:path";

/**
 * A reader sees the old file or the new, never a part. Once this resolves, the new one is on the disk. It gets the
 * permissions of `like`, and its owner where the process may give a file away.
 */
export async function writeAtomically(path: string, bytes: Uint8Array, like?: Stats): Promise<void> {
  if ((await readFile(path).catch(() => undefined))?.equals(bytes)) return;
  await mkdir(dirname(path), { recursive: true });
  // The name is cut, as it may already be as long as a name can be.
  const draft = join(dirname(path), `${basename(path).slice(0, 64)}.${randomUUID()}.tmp`);
  try {
    const file = await open(draft, "wx", like?.mode);
    try {
      await file.writeFile(bytes);
      if (like) {
        await file.chown(like.uid, like.gid).catch(() => {});
        await file.chmod(like.mode);
      }
      await file.sync();
    } finally {
      await file.close();
    }
    await rename(draft, path);
  } finally {
    await rm(draft, { force: true });
  }
  // Windows cannot open a folder, and needs no such step.
  const folder = await open(dirname(path), "r").catch(() => undefined);
  await folder?.sync().finally(() => folder.close());
}
