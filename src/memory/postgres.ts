import { invalidOption } from "../errors/myelin-error.js";
import { warnOfUnknown } from "../options/unknown-options.js";
import type { Embedder } from "../retrieval/types.js";
import { explainMissing } from "../system/optional.js";
import { type Database, type MemoryStore, memoryStore } from "./store.js";

/** The options of `postgresMemory()`. */
export interface PostgresMemoryOptions {
  /** The database's address, such as "postgres://user:password@host/database". */
  url: string;
  /**
   * Makes searches rank by meaning as well as by keywords. Older memories get their vectors when a search first reads
   * them. If you change to a model with the same vector size, set the column `vector` to null.
   */
  embedder?: Embedder;
}

/** Two processes that create one table at once would collide, even with IF NOT EXISTS. */
const LOCK = "SELECT pg_advisory_xact_lock(hashtext('myelin_memories'))";

async function open(url: string): Promise<Database> {
  const { default: pg } = await import(/* turbopackOptional: true */ "pg").catch(
    explainMissing("postgresMemory()", ["pg"]),
  );
  const pool = new pg.Pool({ connectionString: url, allowExitOnIdle: true, connectionTimeoutMillis: 10_000 });
  // An idle connection that is lost is replaced, and must not end the process.
  pool.on("error", () => {});
  return {
    query: async (sql, values = []) => (await pool.query(sql, [...values])).rows,
    // Statements that are sent together are one transaction.
    setUp: async (statements) => void (await pool.query([LOCK, ...statements].join(";"))),
    close: () => pool.end(),
  };
}

/**
 * Creates a memory store in PostgreSQL, for workers on several machines. Install the package `pg` to use it.
 *
 * @example
 * ```ts
 * const store = postgresMemory({ url: "postgres://localhost/app" });
 * const remembering = memory({ store, scope: (session) => session.user });
 * ```
 */
export function postgresMemory(options: PostgresMemoryOptions): MemoryStore {
  warnOfUnknown("postgresMemory", options, { url: true, embedder: true });
  const url = options?.url;
  if (typeof url !== "string" || !/^postgres(ql)?:\/\//.test(url))
    throw invalidOption('postgresMemory needs a url that begins with "postgres://".');
  return memoryStore("The memories in PostgreSQL", () => open(url), options.embedder);
}
