// An index on disk: a line of header, and then a line of JSON for each entry.
import { createHash } from "node:crypto";
import { type FileHandle, open } from "node:fs/promises";
import { resolve } from "node:path";
import { isMyelinError, MyelinError, messageOf } from "../errors/myelin-error.js";
import { INDEX_FORMAT, INDEX_MARK, type IndexEntry, type IndexHeader } from "../format/index.js";
import { isPlainObject } from "../json/json.js";
import { writeAtomically } from "../system/atomic-write.js";
import { withLock } from "../system/lock.js";

const HEADER_BYTES = 512;

const sha256 = (data: string | Buffer): string => createHash("sha256").update(data).digest("hex");

/** Readers need no lock, because a writer replaces the whole file at once. */
export class IndexFile {
  readonly path: string;
  private cached: { checksum: string; entries: readonly IndexEntry[] } | undefined;

  constructor(
    path: string,
    private readonly kind: IndexHeader["kind"],
  ) {
    this.path = resolve(path);
  }

  /** Gives the very same list for as long as the file is unchanged. A file that is not there yet is empty. */
  async read(): Promise<readonly IndexEntry[]> {
    try {
      const file = await open(this.path, "r");
      return await this.readFrom(file).finally(() => file.close());
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === "ENOENT") return [];
      throw this.failure("read", error);
    }
  }

  async update(change: (entries: readonly IndexEntry[]) => IndexEntry[], signal?: AbortSignal): Promise<void> {
    try {
      await withLock(this.path, signal, async (assertHeld) => {
        const entries = change(await this.read());
        const body = entries.map((entry) => `${JSON.stringify(entry)}\n`).join("");
        const checksum = sha256(body);
        const header: IndexHeader = { format: INDEX_MARK, version: INDEX_FORMAT, kind: this.kind, checksum };
        assertHeld();
        await writeAtomically(this.path, Buffer.from(`${JSON.stringify(header)}\n${body}`));
      });
    } catch (error) {
      signal?.throwIfAborted();
      throw this.failure("write", error);
    }
  }

  invalid(problem: string): MyelinError {
    return new MyelinError({ code: "INVALID_INDEX", message: `The index "${this.path}" ${problem}` });
  }

  private async readFrom(file: FileHandle): Promise<readonly IndexEntry[]> {
    const { buffer, bytesRead } = await file.read(Buffer.alloc(HEADER_BYTES), 0, HEADER_BYTES, 0);
    const bodyStart = buffer.subarray(0, bytesRead).indexOf("\n") + 1;
    const checksum = this.checkHeader(buffer.toString("utf8", 0, bodyStart));
    if (this.cached?.checksum === checksum) return this.cached.entries;

    const body = (await file.readFile()).subarray(bodyStart);
    if (sha256(body) !== checksum) throw this.invalid("is damaged. Delete it, and add its documents again.");
    const lines = body.toString().split("\n").slice(0, -1);
    this.cached = { checksum, entries: lines.map((line) => JSON.parse(line)) };
    return this.cached.entries;
  }

  /** Gives the body's checksum. */
  private checkHeader(line: string): string {
    let header: unknown;
    try {
      header = JSON.parse(line);
    } catch {
      // Reported below, like any other foreign file.
    }
    if (!isPlainObject(header) || header.format !== INDEX_MARK || !Number.isInteger(header.version)) {
      throw this.invalid("is damaged, or is another kind of file. Choose another path, or delete it.");
    }
    if (header.version !== INDEX_FORMAT) {
      throw this.invalid(
        `has format version ${header.version}, and this Myelin reads ${INDEX_FORMAT}. Upgrade Myelin.`,
      );
    }
    if (header.kind !== this.kind) throw this.invalid(`is a ${header.kind} index, not a ${this.kind} index.`);
    return String(header.checksum);
  }

  private failure(verb: string, error: unknown): MyelinError {
    if (isMyelinError(error)) return error;
    const { code = "" } = error as NodeJS.ErrnoException;
    if (code === "EISDIR") return this.invalid("is a folder. Give the path of a file.");
    const message = `Cannot ${verb} the index "${this.path}": ${messageOf(error)}`;
    const retryable = ["ELOCKED", "ECOMPROMISED", "EMFILE", "EBUSY"].includes(code);
    return new MyelinError({ code: "STORAGE_FAILED", message, retryable });
  }
}
