import { readdir, realpath, stat } from "node:fs/promises";
import { basename, dirname, isAbsolute, join, resolve } from "node:path";
import { checkName, invalidOption } from "../errors/myelin-error.js";
import { warnOfUnknown } from "../options/unknown-options.js";
import { checkEncoding } from "../text/encoding.js";
import type { Backend, FileContext, FileInfo, MultiModalReader, Shell, StreamingShell } from "./backend.js";
import { Confinement } from "./confinement.js";
import { grepDisk } from "./disk-grep.js";
import { readBlocks, readMedia } from "./disk-read.js";
import { walk } from "./disk-walk.js";
import { editFile, overwriteFile } from "./disk-write.js";
import { explain, type FileVerb } from "./errors.js";
import { planGlob } from "./glob.js";
import { compareText, selectLines } from "./lines.js";
import { localShell, type ShellOptions } from "./local-shell.js";
import { findRipgrep } from "./ripgrep.js";

/**
 * A list of folders or single files, or a function of `{ runId, session }` that returns one. They need not exist yet. A
 * relative path starts at the root.
 */
export type Folders = readonly string[] | ((ctx: FileContext) => readonly string[] | Promise<readonly string[]>);

/** The options of `localDisk`. */
export interface LocalDiskOptions extends ShellOptions {
  /**
   * The folder where relative paths start. A path that leaves it, through `..` or a link, is refused, and such links
   * are not listed. Default: the working directory.
   */
  root?: string;
  /**
   * Folders or files outside the root that may be read. Give a list, or a function of `{ runId, session }` that returns
   * one. They need not exist yet, and a relative path starts at the root.
   */
  readable?: Folders;
  /** Folders or files outside the root that may be read and written. It takes the same forms as `readable`. */
  writable?: Folders;
  /**
   * Whether searches use ripgrep: the packaged one, or else `rg` on the `PATH`. Ripgrep honours `.gitignore`. With
   * `false`, or if there is no ripgrep, searches use RE2 inside the process. RE2 is slower, and its `\w` and `\b` know
   * only ASCII. Default true.
   *
   * Ripgrep misreads some encodings, and finding those files takes a second pass. In a tree of more than 2,000 files,
   * that pass is made only for a pattern with non-ASCII characters. Other patterns can then miss matches in UTF-32 and
   * in UTF-16 without a byte-order mark. They can also miss `^` after a lone CR, and `.` or `\w` on an accented letter
   * of a code page.
   */
  ripgrep?: boolean;
  /**
   * The code page of files that are not Unicode, such as "gbk". A file that does not fit it is refused, and the error
   * names the line. Default: the variable `MYELIN_ENCODING`, or else the code page is detected from the text.
   *
   * Detection needs about eight Chinese, Japanese or Korean characters, or about twenty Cyrillic letters. A repeated
   * word counts once. With less text the file is refused, but a search of its folder still finds the ASCII text in it.
   *
   * Two kinds of file can be mistaken for Windows-1252: a file in another Latin code page, such as Windows-1250 or
   * 1254, and, rarely, a file with only one short non-ASCII word. A file whose bytes are valid UTF-8 is always read as
   * UTF-8.
   */
  encoding?: string;
}

/** What `localDisk` returns. Pass it as a `backend`, and also as a `shell` or a `streamingShell`. */
export interface LocalDisk extends Backend, MultiModalReader, Shell, StreamingShell {}

/**
 * Creates a backend for the worker's files below a root folder. It is also a shell.
 *
 * Writes are atomic, and all processes take turns at a file, so parallel edits lose nothing. A write keeps the file's
 * permissions and the symbolic links to it, but not its hard links. One read or search can hold up to 32 million
 * characters. A file of more than 128 MB cannot be changed.
 *
 * A PDF, DOCX or XLSX file may have up to 256 MB. It is parsed on a separate thread, which is limited to 2 minutes and
 * a heap of 2 GB. The XML in a DOCX or XLSX file may unpack to 128 MB, measured while it is unpacked. The tables of one
 * file may have 10 million cells.
 *
 * Commands start in the root, but are not confined to it. They run in bash, or else in sh, with no input, so they need
 * a Unix system. A command's process group is killed when the command ends, when the run is cancelled, and when the
 * worker dies.
 *
 * @example
 * ```ts
 * const disk = localDisk({ root: "./project", readable: ["../docs"] });
 * const middleware = [approval({ tools: ["execute"] }), filesystem({ backend: disk, shell: disk })];
 * ```
 */
export function localDisk(options: LocalDiskOptions = {}): LocalDisk {
  warnOfUnknown("localDisk", options, {
    root: true,
    readable: true,
    writable: true,
    ripgrep: true,
    encoding: true,
    commandTimeout: true,
    maxOutput: true,
    env: true,
  });
  if (typeof options !== "object") throw invalidOption("localDisk takes an object, as in localDisk({ root }).");
  const root = resolve(checkName(options.root ?? ".", "The root"));
  const encoding = checkEncoding(options.encoding, "encoding");
  const readable = foldersOf(options.readable, "readable");
  const writable = foldersOf(options.writable, "writable");

  /** The one way to the disk. */
  async function at<Result>(
    path: string,
    verb: FileVerb,
    ctx: FileContext,
    work: (realPath: string, confinement: Confinement) => Promise<Result>,
  ): Promise<Result> {
    const others = [...(await writable(ctx)), ...(verb === "write" || verb === "edit" ? [] : await readable(ctx))];
    try {
      ctx.signal?.throwIfAborted();
      const confinement = await Confinement.to(root, others);
      return await work(await confinement.resolve(path), confinement);
    } catch (error) {
      ctx.signal?.throwIfAborted();
      throw explain(error, path, verb);
    }
  }

  const read: Backend["read"] = (request, ctx = {}) =>
    at(request.filePath, "read", ctx, async (path) => ({
      content: await selectLines(
        readBlocks(path, request.filePath, { signal: ctx.signal, encoding, asText: request.asText }),
        request,
      ),
    }));

  return {
    ...localShell(root, options),
    read,

    async multiModalRead(request, ctx = {}) {
      const { filePath, pages } = request;
      const part = await at(filePath, "read", ctx, (path) => readMedia(path, filePath, { pages, signal: ctx.signal }));
      return part ? { parts: [part] } : read(request, ctx);
    },

    lsInfo: ({ path }, ctx = {}) =>
      at(path || ".", "list", ctx, async (folder, confinement) => {
        if (!(await stat(folder)).isDirectory()) return describe(dirname(folder), [basename(folder)], confinement);
        return describe(folder, await readdir(folder), confinement);
      }),

    async globInfo({ pattern, path }, ctx = {}) {
      const { base, depth, matches } = await planGlob(pattern);
      const start = isAbsolute(base) ? base : await at(path || ".", "search", ctx, (real) => realpath(real));
      return at(isAbsolute(base) ? base : join(start, base), "search", ctx, async (folder, confinement) => {
        const found: string[] = [];
        const entries = walk(folder, {
          signal: ctx.signal,
          async enters(below, entry) {
            if (entry.name === ".git" || below.split("/").length >= depth) return false;
            // Links can lead in a circle, which only a limit on the depth ends.
            if (entry.isDirectory() || depth === Infinity) return entry.isDirectory();
            return (await targetOf(join(folder, below), confinement)) !== undefined;
          },
        });
        for await (const entry of entries) if (matches(entry.path)) found.push(entry.path);
        return (await describe(folder, found, confinement)).map((info) => ({ ...info, path: base + info.path }));
      });
    },

    grepRaw: (request, ctx = {}) =>
      at(request.path || ".", "search", ctx, async (path, confinement) => {
        const ripgrep = options.ripgrep === false ? undefined : await findRipgrep();
        return grepDisk(path, request, {
          ripgrep,
          encoding,
          signal: ctx.signal,
          show: (file) => confinement.show(file),
        });
      }),

    write: ({ filePath: name, content }, ctx = {}) =>
      at(name, "write", ctx, (realPath) => overwriteFile({ realPath, name, encoding, signal: ctx.signal }, content)),

    edit: (request, ctx = {}) =>
      at(request.filePath, "edit", ctx, (realPath) =>
        editFile({ realPath, name: request.filePath, encoding, signal: ctx.signal }, request),
      ),
  };
}

function foldersOf(given: Folders | undefined, label: string): (ctx: FileContext) => Promise<readonly string[]> {
  const check = (folders: unknown): readonly string[] => {
    if (Array.isArray(folders)) return folders.map((folder) => checkName(folder, `Each folder in ${label}`));
    throw invalidOption(`${label} must be a list of folders, or a function that gives one.`);
  };
  if (typeof given === "function") return async (ctx) => check(await given(ctx));
  const fixed = check(given ?? []);
  return async () => fixed;
}

/** Gives nothing for a link that leads nowhere, or where the tools may not go. */
async function targetOf(path: string, confinement: Confinement): Promise<string | undefined> {
  const target = await realpath(path).catch(() => undefined);
  return target && confinement.allows(target) ? target : undefined;
}

async function describe(folder: string, paths: string[], confinement: Confinement): Promise<FileInfo[]> {
  const infos = paths.sort(compareText).map(async (path): Promise<FileInfo[]> => {
    const target = await targetOf(join(folder, path), confinement);
    const stats = target && (await stat(target).catch(() => undefined));
    if (!stats) return [];
    const isDir = stats.isDirectory();
    return [{ path, isDir, size: isDir ? 0 : stats.size, modifiedAt: stats.mtime.toISOString() }];
  });
  return (await Promise.all(infos)).flat();
}
