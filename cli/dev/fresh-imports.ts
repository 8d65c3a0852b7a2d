// Imports a module again and again in one process, and knows which files the latest import has read.
import Module, { createRequire, register } from "node:module";
import { dirname, isAbsolute, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { MessageChannel } from "node:worker_threads";
import { allowTypeScript } from "../common/module.js";
import type { HookData, ImportReport } from "./import-hooks.js";
import { stampOf, stampOfName } from "./stamp.js";
import { candidatesFor, isUserFile, LOAD_KEY } from "./user-files.js";

type Resolver = (request: string, parent: { filename?: string } | undefined, ...rest: unknown[]) => string;

const { cache } = createRequire(import.meta.url);
/** Node 20 has no public hook for `require`, and tsx wraps this same function. */
const loader = Module as unknown as { _resolveFilename: Resolver; _pathCache: Record<string, string> };

interface Watched {
  stamp: string;
  look(): string;
}

export class FreshImports {
  private readonly loads = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
  private watched = new Map<string, Watched>();
  /** Those of the user's files that a `require` has asked for. */
  private readonly required = new Set<string>();

  static async install(): Promise<FreshImports> {
    // The hooks that come later are asked first, and these need tsx's answers.
    await allowTypeScript();
    const imports = new FreshImports();
    imports.hookImport();
    imports.hookRequire();
    return imports;
  }

  private get load(): number {
    return Atomics.load(this.loads, 0);
  }

  /** Forgets the files of the load before. */
  begin(): void {
    Atomics.add(this.loads, 0, 1);
    this.watched = new Map();
    // "./tools" may have become "./tools/index.js".
    for (const [key, file] of Object.entries(loader._pathCache)) if (isUserFile(file)) delete loader._pathCache[key];
    for (const key of Object.keys(cache)) if (this.required.has(withoutQuery(key))) delete cache[key];
  }

  readonly import = (file: string): Promise<Record<string, unknown>> => {
    this.watch(file);
    this.required.add(file);
    return import(`${pathToFileURL(file).href}?${LOAD_KEY}=${this.load}`);
  };

  watch(file: string, stamp = stampOf(file)): void {
    if (!this.watched.has(file)) this.watched.set(file, { stamp, look: () => stampOf(file) });
  }

  /** Only the resolver knows which file would satisfy an alias or a package's name. */
  private watchName(name: string, importer: string): void {
    const key = JSON.stringify([name, importer]);
    if (this.watched.has(key)) return;
    const entry = { stamp: "", look: () => stampOfName(name, importer) };
    // Before the look, whose failure leads here again.
    this.watched.set(key, entry);
    entry.stamp = entry.look();
  }

  /** Whether a file has changed since it was read, or since the last call. */
  takeChange(): boolean {
    let hasChanged = false;
    for (const entry of this.watched.values()) {
      const now = entry.look();
      hasChanged ||= now !== entry.stamp;
      entry.stamp = now;
    }
    return hasChanged;
  }

  private hookImport(): void {
    const { port1: reports, port2: port } = new MessageChannel();
    const data: HookData = { port, loads: this.loads };
    register("./import-hooks.js", { parentURL: import.meta.url, data, transferList: [port] });
    reports.on("message", (report: ImportReport) => {
      if ("file" in report) this.required.add(report.file);
      if (report.load !== this.load) return;
      if ("file" in report) this.watch(report.file, report.stamp);
      else this.watchName(report.name, report.importer);
    });
    reports.unref();
  }

  private hookRequire(): void {
    const next = loader._resolveFilename;
    loader._resolveFilename = (request, parent, ...rest) => {
      const from = withoutQuery(parent?.filename ?? "");
      if (!isAbsolute(from) || !isUserFile(from)) return next.call(Module, request, parent, ...rest);
      try {
        const found = next.call(Module, request, parent, ...rest);
        const file = withoutQuery(found);
        // A native addon cannot be loaded twice.
        if (isAbsolute(file) && isUserFile(file) && !file.endsWith(".node")) {
          this.required.add(file);
          this.watch(file);
        }
        return found;
      } catch (error) {
        if (request.startsWith("."))
          for (const file of candidatesFor(resolve(dirname(from), request))) this.watch(file);
        else this.watchName(request, from);
        throw error;
      }
    };
  }
}

const withoutQuery = (name: string): string => name.replace(/\?.*/, "");
