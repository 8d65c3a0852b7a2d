import { posix } from "node:path";
import { hasCode, invalidOption } from "../errors/myelin-error.js";
import { SESSION_KEYS } from "../format/index.js";
import { isPlainObject } from "../json/json.js";
import { cleanText, unreadable } from "../text/text-file.js";
import type { Backend, EditRequest, FileContext, FileInfo, GrepMatch } from "./backend.js";
import { type FileVerb, fileFailed, IS_BELOW_FILE, IS_FOLDER, notFound } from "./errors.js";
import { shownText } from "./formats/document-text.js";
import { planGlob } from "./glob.js";
import { grepFilter } from "./grep-filter.js";
import { compareText, selectLines } from "./lines.js";
import { editText, inStyleOf } from "./text-edit.js";
import { linearSearch } from "./text-search.js";

interface File {
  content: string;
  modifiedAt: string;
}

/** A run records an edit and not its result, so that parallel edits all count and history holds the file once. */
type Change = File | { edit: EditRequest; modifiedAt: string };

const rooted = (...paths: string[]): string => posix.resolve("/", ...paths);
const now = (): string => new Date().toISOString();

/**
 * Creates a backend that keeps files in memory, with `/` as its root. `initialFiles` maps each path to its text.
 *
 * In a run, changes are stored as session values, so they survive a crash and no other run sees them. All parallel
 * edits are applied, but if two change the same text, only the first is. Outside a run, the backend keeps the changes
 * itself, and runs start from those files. Searches use RE2, whose `\w` and `\b` know only ASCII.
 *
 * @example
 * ```ts
 * const backend = memoryFiles({ "/notes.txt": "The ferry leaves at 08:20." });
 * const agent = chatModelAgent({ name: "agent", model, middleware: [filesystem({ backend })] });
 * ```
 */
export function memoryFiles(initialFiles: Readonly<Record<string, string>> = {}): Backend {
  if (!isPlainObject(initialFiles) || Object.values(initialFiles).some((content) => typeof content !== "string")) {
    throw invalidOption('memoryFiles takes texts by path, as in { "/notes.txt": "Hello" }.');
  }
  const own = new Map<string, File>(
    Object.entries(initialFiles).map(([path, content]) => [rooted(path), { content, modifiedAt: now() }]),
  );

  function fileAt(path: string, { session }: FileContext): File | undefined {
    const changes = (session?.get(SESSION_KEYS.filePrefix + path) ?? []) as Change[];
    return changes.reduce(applyChange, own.get(path));
  }

  /** The paths of the files below a folder, relative to it. */
  function filesBelow(folder: string, { session }: FileContext): string[] {
    const keys = Object.keys(session?.all() ?? {}).filter((key) => key.startsWith(SESSION_KEYS.filePrefix));
    const paths = new Set([...own.keys(), ...keys.map((key) => key.slice(SESSION_KEYS.filePrefix.length))]);
    const prefix = posix.join(folder, "/");
    return [...paths].flatMap((path) => (path.startsWith(prefix) ? path.slice(prefix.length) : [])).sort(compareText);
  }

  /** A folder exists by the files in it. */
  function entriesBelow(folder: string, ctx: FileContext): FileInfo[] {
    const entries = new Map<string, FileInfo>();
    for (const path of filesBelow(folder, ctx)) {
      const { content = "", modifiedAt = now() } = fileAt(rooted(folder, path), ctx) ?? {};
      entries.set(path, { path, isDir: false, size: Buffer.byteLength(content), modifiedAt });
      for (let parent = posix.dirname(path); parent !== "."; parent = posix.dirname(parent)) {
        if (modifiedAt > (entries.get(parent)?.modifiedAt ?? "")) {
          entries.set(parent, { path: parent, isDir: true, size: 0, modifiedAt });
        }
      }
    }
    return [...entries.values()].sort((a, b) => compareText(a.path, b.path));
  }

  const isFolder = (path: string, ctx: FileContext): boolean => path === "/" || filesBelow(path, ctx).length > 0;

  function existing(given: string, verb: FileVerb, ctx: FileContext): string {
    const path = rooted(given);
    if (fileAt(path, ctx) || isFolder(path, ctx)) return path;
    throw notFound(given, verb);
  }

  return {
    async lsInfo({ path: given = "/" }, ctx = {}) {
      const path = existing(given, "list", ctx);
      if (!fileAt(path, ctx)) return entriesBelow(path, ctx).filter((entry) => !entry.path.includes("/"));
      return entriesBelow(posix.dirname(path), ctx).filter((entry) => entry.path === posix.basename(path));
    },

    async globInfo({ pattern, path = "/" }, ctx = {}) {
      const { base, matches } = await planGlob(pattern);
      const folder = base.startsWith("/") ? rooted(base) : rooted(existing(path, "search", ctx), base);
      return entriesBelow(folder, ctx).flatMap((info) =>
        matches(info.path) ? { ...info, path: base + info.path } : [],
      );
    },

    async read(request, ctx = {}) {
      const file = fileAt(existing(request.filePath, "read", ctx), ctx);
      if (!file) throw unreadable(request.filePath, IS_FOLDER);
      const source = cleanText(file.content);
      const text = request.asText ? await shownText(source, request.filePath, ctx.signal) : source;
      return { content: await selectLines([text], request) };
    },

    async grepRaw(request, ctx = {}) {
      const { accepts } = await grepFilter(request);
      const search = await linearSearch(request, ctx.signal);
      const start = existing(request.path ?? "/", "search", ctx);
      const names = fileAt(start, ctx) ? [""] : filesBelow(start, ctx).filter(accepts);
      const found: GrepMatch[][] = [];
      for (const path of names.map((name) => rooted(start, name))) {
        found.push(await search(cleanText(fileAt(path, ctx)?.content ?? ""), path));
      }
      return found.flat();
    },

    async write({ filePath, content }, ctx = {}) {
      const path = rooted(filePath);
      if (isFolder(path, ctx)) throw fileFailed(filePath, "write", IS_FOLDER);
      for (let parent = posix.dirname(path); parent !== "/"; parent = posix.dirname(parent)) {
        if (fileAt(parent, ctx)) throw fileFailed(filePath, "write", IS_BELOW_FILE);
      }
      const file = { content: inStyleOf(fileAt(path, ctx)?.content ?? "", content), modifiedAt: now() };
      if (ctx.session) ctx.session.set(SESSION_KEYS.filePrefix + path, [file]);
      else own.set(path, file);
    },

    async edit({ filePath, oldString, newString, replaceAll = false }, ctx = {}) {
      const path = existing(filePath, "edit", ctx);
      const file = fileAt(path, ctx);
      if (!file) throw fileFailed(filePath, "edit", IS_FOLDER);
      const edit = { filePath, oldString, newString, replaceAll };
      const content = editText(file.content, edit);
      if (ctx.session) ctx.session.append(SESSION_KEYS.filePrefix + path, { edit, modifiedAt: now() });
      else own.set(path, { content, modifiedAt: now() });
    },
  };
}

function applyChange(file: File | undefined, change: Change): File | undefined {
  if (!("edit" in change)) return change;
  try {
    return file && { content: editText(file.content, change.edit), modifiedAt: change.modifiedAt };
  } catch (error) {
    // A parallel task changed the same text first.
    if (hasCode(error, "FILE_FAILED")) return file;
    throw error;
  }
}
