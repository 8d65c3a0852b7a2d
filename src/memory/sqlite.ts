import { mkdir } from "node:fs/promises";
import { dirname, resolve } from "node:path";
import { checkName } from "../errors/myelin-error.js";
import { warnOfUnknown } from "../options/unknown-options.js";
import type { Embedder } from "../retrieval/types.js";
import { explainMissing } from "../system/optional.js";
import { type Database, type MemoryStore, memoryStore } from "./store.js";

/** The options of `sqliteMemory()`. */
export interface SqliteMemoryOptions {
  /** The database file, which is created if it is missing. Default "data/memory.db". */
  path?: string;
  /**
   * Makes searches rank by meaning as well as by keywords. Older memories get their vectors when a search first reads
   * them. If you change to a model with the same vector size, set the column `vector` to null.
   */
  embedder?: Embedder;
}

/** It has native code, so its name is kept from bundlers, and it is loaded from node_modules. */
const PACKAGE = ["lib", "sql"].join("");

async function open(path: string): Promise<Database> {
  const { default: Sqlite }: { default: typeof import("libsql") } = await import(
    /* webpackIgnore: true */ /* turbopackIgnore: true */ PACKAGE
  ).catch(explainMissing("sqliteMemory()", [PACKAGE]));
  if (path !== ":memory:") await mkdir(dirname(path), { recursive: true });
  const database = new Sqlite(path);
  // Without a write-ahead log, what is erased is gone from the disk at once.
  database.exec("PRAGMA busy_timeout = 5000; PRAGMA secure_delete = ON");
  return {
    query: async (sql, values = []) => {
      const ordered = [...sql.matchAll(/\$(\d)/g)].map(([, number]) => values[Number(number) - 1]);
      return database.prepare(sql.replace(/\$\d/g, "?")).all(ordered) as never;
    },
    setUp: async (statements) => void database.exec(["BEGIN IMMEDIATE", ...statements, "COMMIT"].join(";")),
    close: async () => void database.close(),
  };
}

/**
 * Creates a memory store in a SQLite file. All processes on one machine can share it.
 *
 * @example
 * ```ts
 * const store = sqliteMemory({ path: "data/memory.db" });
 * await store.add("ada", "Ada is vegetarian.");
 * const found = await store.search("ada", "vegetarian");
 * ```
 */
export function sqliteMemory(options: SqliteMemoryOptions = {}): MemoryStore {
  warnOfUnknown("sqliteMemory", options, { path: true, embedder: true });
  const given = checkName(options.path ?? "data/memory.db", "The path of sqliteMemory");
  const path = given === ":memory:" ? given : resolve(given);
  return memoryStore(`The memories in "${path}"`, () => open(path), options.embedder);
}
