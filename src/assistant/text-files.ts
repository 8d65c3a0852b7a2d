import { open } from "node:fs/promises";
import { resolve } from "node:path";
import { localDisk } from "../filesystem/local-disk.js";
import type { FileReader } from "../middleware/approval-diff.js";
import { isPdf, isZip } from "../text/file-kind.js";
import { unreadable } from "../text/text-file.js";
import type { ChatSettings } from "./settings.js";

const HEAD_BYTES = 32;

/**
 * The project's files, for showing what a call would change. Documents are left out: reading a PDF or a .docx gives
 * its text, so a write that destroys one would look like a small change.
 */
export function projectTextFiles(settings: ChatSettings): FileReader {
  const files = localDisk({ root: settings.root });
  return {
    async read(request) {
      // First, because it confines the path.
      const saved = await files.read(request);
      const file = await open(resolve(settings.root, request.filePath));
      const { buffer: head } = await file.read(Buffer.alloc(HEAD_BYTES)).finally(() => file.close());
      if (isPdf(head) || isZip(head)) throw unreadable(request.filePath, "it is a document, not text");
      return saved;
    },
  };
}
