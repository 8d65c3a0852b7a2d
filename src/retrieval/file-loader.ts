import { readdir, stat } from "node:fs/promises";
import { join, normalize, sep } from "node:path";
import { z } from "zod";
import { invalidOption, MyelinError, messageOf, quoteAll } from "../errors/myelin-error.js";
import { readDocumentFile } from "../filesystem/disk-read.js";
import type { Document } from "../format/index.js";
import { SIGNAL_KEYS, warnOfUnknown } from "../options/unknown-options.js";
import { checkEncoding } from "../text/encoding.js";
import { checkInput } from "./checks.js";
import type { Loader, RetrievalOptions } from "./types.js";

/** The options of `fileLoader()`. */
export interface FileLoaderOptions {
  /**
   * Which files to read from a folder. A file that you name directly is always read. Default ".md", ".txt", ".pdf",
   * ".docx", ".xlsx", ".html" and ".htm".
   */
  extensions?: readonly string[];
  /**
   * The encoding of files that are not Unicode, such as "gbk". Default: `MYELIN_ENCODING`, or else Myelin detects it
   * from the text.
   */
  encoding?: string;
}

const pathsSchema = z.array(z.string().min(1));

/**
 * Creates a loader for text, PDF, DOCX, XLSX and HTML files. It takes a path or a list of paths, and returns one
 * document for each file. A document's id is its path.
 *
 * It reads folders at any depth, but skips hidden files, Office's lock files and symbolic links. It throws
 * `UNREADABLE_FILE` for a file that is missing, binary, encrypted or scanned, or that has over 32 million characters.
 *
 * @example
 * ```ts
 * const load = fileLoader({ extensions: [".md"] });
 * const documents = await load(["notes/", "handbook.pdf"]);
 * ```
 */
export function fileLoader({
  extensions = [".md", ".txt", ".pdf", ".docx", ".xlsx", ".html", ".htm"],
  encoding,
  ...rest
}: FileLoaderOptions = {}): Loader<string | readonly string[]> {
  warnOfUnknown<FileLoaderOptions>("fileLoader", rest, { extensions: true, encoding: true });
  checkEncoding(encoding, "encoding");
  if (!Array.isArray(extensions) || !extensions.every((extension) => /^\.[^*]+$/.test(extension))) {
    throw invalidOption('extensions must be a list of endings with their dots, such as [".md"].');
  }
  return async (source, { signal, ...rest } = {}) => {
    warnOfUnknown<RetrievalOptions>("a loader", rest, SIGNAL_KEYS);
    const paths = await checkInput(pathsSchema, [source].flat(), "The file loader takes a path or a list of paths");
    const files = await Promise.all(paths.map((path) => filesAt(normalize(path), extensions)));
    const documents: Document[] = [];
    for (const file of new Set(files.flat())) {
      signal?.throwIfAborted();
      documents.push({ id: file.replaceAll(sep, "/"), text: await readDocumentFile(file, { signal, encoding }) });
    }
    return documents;
  };
}

async function filesAt(path: string, extensions: readonly string[]): Promise<string[]> {
  // What is wrong with a path is best said by the attempt to read it.
  if (!(await stat(path).catch(() => undefined))?.isDirectory()) return [path];
  const files = await filesBelow(path, extensions).catch((error) => {
    throw new MyelinError({ code: "UNREADABLE_FILE", message: `Cannot list "${path}": ${messageOf(error)}` });
  });
  if (files.length > 0) return files.sort();
  const message = `The folder "${path}" has no file that ends in ${quoteAll(extensions)}. Set the loader's extensions.`;
  throw new MyelinError({ code: "UNREADABLE_FILE", message });
}

/** Passes over what is hidden, and over links, which can lead in a circle or out of the folder. */
async function filesBelow(folder: string, extensions: readonly string[]): Promise<string[]> {
  const found: string[][] = [];
  for (const entry of await readdir(folder, { withFileTypes: true })) {
    // Word and Excel keep a file such as "~$report.docx" beside one that is open.
    if (/^(?:\.|~\$)/.test(entry.name)) continue;
    const path = join(folder, entry.name);
    const isWanted = extensions.some((extension) => entry.name.toLowerCase().endsWith(extension.toLowerCase()));
    if (entry.isDirectory()) found.push(await filesBelow(path, extensions));
    else if (entry.isFile() && isWanted) found.push([path]);
  }
  return found.flat();
}
