// Node's hooks for `import`, which run on a thread of their own. They give each load its own copy of the user's files,
// and report those files.
import type { InitializeHook, ResolveHook } from "node:module";
import { fileURLToPath } from "node:url";
import type { MessagePort } from "node:worker_threads";
import { stampOf } from "./stamp.js";
import { candidatesFor, isUserFile, LOAD_KEY } from "./user-files.js";

/** The stamp is taken before the file is read, so no change can slip in between. */
interface ImportedFile {
  file: string;
  stamp: string;
}

/** An import of a package or an alias that has found nothing. */
interface MissingName {
  name: string;
  importer: string;
}

export type ImportReport = { load: number } & (ImportedFile | MissingName);

export interface HookData {
  port: MessagePort;
  /** Holds the number of the latest load, in shared memory. */
  loads: Int32Array;
}

let port: MessagePort;
let loads: Int32Array;

export const initialize: InitializeHook<HookData> = (data) => {
  ({ port, loads } = data);
};

/** Gives nothing unless the file is the user's. The URL of a CommonJS file has no number, so it gets the latest. */
function loadOf(url: string): string | undefined {
  if (!url.startsWith("file:")) return undefined;
  const latest = isUserFile(fileURLToPath(url)) ? String(Atomics.load(loads, 0)) : undefined;
  return new URL(url).searchParams.get(LOAD_KEY) ?? latest;
}

export const resolve: ResolveHook = async (specifier, context, next) => {
  const { parentURL = "" } = context;
  const load = loadOf(parentURL);
  if (load === undefined) return next(specifier, context);
  const post = (what: ImportedFile | MissingName): void => port.postMessage({ load: Number(load), ...what });
  const report = (file: string): void => post({ file, stamp: stampOf(file) });
  try {
    const resolved = await next(specifier, context);
    if (!resolved.url.startsWith("file:") || !isUserFile(fileURLToPath(resolved.url))) return resolved;
    report(fileURLToPath(resolved.url));
    const url = new URL(resolved.url);
    url.searchParams.set(LOAD_KEY, load);
    return { ...resolved, url: url.href };
  } catch (error) {
    if (/^(\.|\/|file:)/.test(specifier)) candidatesFor(fileURLToPath(new URL(specifier, parentURL))).forEach(report);
    else post({ name: specifier, importer: fileURLToPath(parentURL) });
    throw error;
  }
};
