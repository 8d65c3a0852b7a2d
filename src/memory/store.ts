// A store of memories, on any SQL database. The database finds a scope's rows by its key, and they are ranked here. So a
// search costs what that scope holds, and no row depends on how one release splits words.
import { createHash } from "node:crypto";
import {
  checkCount,
  invalidInput,
  invalidOption,
  isMyelinError,
  MyelinError,
  messageOf,
} from "../errors/myelin-error.js";
import { MEMORY_FORMAT, MEMORY_TABLES, type MemoryRow } from "../format/index.js";
import { warnOfUnknown } from "../options/unknown-options.js";
import type { Embedder, RetrievalOptions } from "../retrieval/types.js";
import { decodeVector, encodeVector, isVector, toUnit } from "../retrieval/vectors.js";
import { wellFormed } from "../text/shorten.js";
import { rank } from "./ranking.js";

/** One fact in a `MemoryStore`. */
export interface Memory {
  id: string;
  text: string;
  /** When the memory was first added, in ISO 8601 format. */
  createdAt: string;
}

/**
 * Stores memories, grouped by scope. A scope is a name of up to 512 bytes, such as a user's id. Each method sees only
 * the scope that you pass.
 *
 * The built-in stores open their database at the first use. They create the tables `myelin_memories` and
 * `myelin_memory_format` if those are missing.
 */
export interface MemoryStore {
  /**
   * Saves a text of up to 4,000 characters. Adding the same text again creates no second memory, so retries are safe.
   */
  add(scope: string, text: string, options?: RetrievalOptions): Promise<Memory>;
  /** Returns the memories that match the query, best first. The default `limit` is 5. */
  search(scope: string, query: string, options?: RetrievalOptions & { limit?: number }): Promise<Memory[]>;
  /** Deletes one memory, and returns whether it existed. */
  remove(scope: string, id: string): Promise<boolean>;
  /** Returns all memories in the scope, oldest first. */
  list(scope: string): Promise<Memory[]>;
  /** Returns the same memories as `list`, as JSONL text. */
  export(scope: string): Promise<string>;
  /** Deletes all memories in the scope, and returns how many there were. */
  erase(scope: string): Promise<number>;
  /** Closes the database. The store opens it again at the next use. */
  close(): Promise<void>;
}

export interface Database {
  /** Its parameters are written $1, $2. */
  query<Row>(sql: string, values?: readonly (string | null)[]): Promise<Row[]>;
  /** All or none, and one process at a time. */
  setUp(statements: readonly string[]): Promise<void>;
  close(): Promise<void>;
}

export const MAX_MEMORY_LENGTH = 4000;
const MAX_SCOPE_BYTES = 512;
export const DEFAULT_LIMIT = 5;

const { memories: MEMORIES, format: FORMAT } = MEMORY_TABLES;
const SCHEMA = [
  `CREATE TABLE IF NOT EXISTS ${MEMORIES} (scope TEXT NOT NULL, id TEXT NOT NULL, text TEXT NOT NULL, created_at TEXT NOT NULL, vector TEXT, PRIMARY KEY (scope, id))`,
  `CREATE TABLE IF NOT EXISTS ${FORMAT} (version INTEGER PRIMARY KEY)`,
  `INSERT INTO ${FORMAT} VALUES (${MEMORY_FORMAT}) ON CONFLICT DO NOTHING`,
];

/** PostgreSQL takes neither a NUL nor half an emoji. */
const storable = (text: string): string => wellFormed(text).replaceAll("\0", "\uFFFD");

/** One that had to be changed to be stored could meet another. */
export function checkScope(scope: unknown): string {
  if (
    typeof scope === "string" &&
    scope.trim() &&
    scope === storable(scope) &&
    Buffer.byteLength(scope) <= MAX_SCOPE_BYTES
  )
    return scope;
  throw invalidOption(
    `A scope of memories must be text of 1 to ${MAX_SCOPE_BYTES} bytes, such as a user's id, not ${JSON.stringify(scope)}.`,
  );
}

const toMemory = ({ id, text, created_at: createdAt }: MemoryRow): Memory => ({ id, text, createdAt });

/** So that memories which are added in one millisecond keep their order. */
let lastTime = 0;

/** `label` names the database in errors, and so must hold no password. */
export function memoryStore(label: string, open: () => Promise<Database>, embedder: Embedder | undefined): MemoryStore {
  if (embedder !== undefined && typeof embedder !== "function")
    throw invalidOption("embedder must be a function, such as openaiEmbedder().");
  let opening: Promise<Database> | undefined;

  async function prepare(): Promise<Database> {
    const database = await open();
    const readVersion = async (): Promise<number> =>
      Number((await database.query<{ version: number }>(`SELECT max(version) AS version FROM ${FORMAT}`))[0]?.version);
    try {
      // A role that may not create tables can still use them.
      const version = await readVersion().catch(() => database.setUp(SCHEMA).then(readVersion));
      if (version <= MEMORY_FORMAT) return database;
      throw new MyelinError({
        code: "NEWER_FORMAT",
        message: `${label} was written by a newer release of Myelin. Upgrade to read it.`,
      });
    } catch (error) {
      await database.close();
      throw error;
    }
  }

  async function query(sql: string, scope: string, ...values: (string | null)[]): Promise<MemoryRow[]> {
    checkScope(scope);
    try {
      opening ??= prepare().catch((error) => {
        opening = undefined;
        throw error;
      });
      return await (await opening).query<MemoryRow>(sql, [scope, ...values]);
    } catch (cause) {
      if (isMyelinError(cause)) throw cause;
      throw new MyelinError({
        code: "STORAGE_FAILED",
        message: `${label} failed: ${messageOf(cause)}`,
        retryable: true,
        cause,
      });
    }
  }

  async function embed(texts: string[], signal: AbortSignal | undefined): Promise<Float32Array[]> {
    const vectors = embedder && texts.length > 0 ? await embedder(texts, { signal }) : [];
    if (!embedder || (vectors?.length === texts.length && vectors.every(isVector))) return vectors.map(toUnit);
    throw invalidOption("An embedder must give one list of numbers for each text.");
  }

  /** Embeds the rows that were written with no embedder, or with one of another size. */
  async function vectorsOf(rows: MemoryRow[], size: number, signal: AbortSignal | undefined): Promise<Float32Array[]> {
    const vectors = new Map(rows.map((row) => [row, decodeVector(row.vector ?? "")]));
    const stale = rows.filter((row) => vectors.get(row)?.length !== size);
    for (const [index, vector] of (
      await embed(
        stale.map(({ text }) => text),
        signal,
      )
    ).entries()) {
      const row = stale[index] as MemoryRow;
      vectors.set(row, vector);
      await query(
        `UPDATE ${MEMORIES} SET vector = $3 WHERE scope = $1 AND id = $2 RETURNING id`,
        row.scope,
        row.id,
        encodeVector(vector),
      );
    }
    return [...vectors.values()];
  }

  // Sorted here, since a database's order of texts depends on its locale.
  const rowsOf = async (scope: string, columns = ""): Promise<MemoryRow[]> =>
    (await query(`SELECT scope, id, text, created_at${columns} FROM ${MEMORIES} WHERE scope = $1`, scope)).sort(
      (a, b) => (a.created_at + a.id < b.created_at + b.id ? -1 : 1),
    );
  const list = async (scope: string): Promise<Memory[]> => (await rowsOf(scope)).map(toMemory);

  return {
    async add(scope, given, { signal, ...rest } = {}) {
      warnOfUnknown<RetrievalOptions>("store.add", rest, { signal: true });
      checkScope(scope);
      const text = typeof given === "string" ? storable(given).trim() : "";
      if (!text || text.length > MAX_MEMORY_LENGTH)
        throw invalidInput(`A memory must be text of 1 to ${MAX_MEMORY_LENGTH} characters.`);
      // So an attempt that is repeated writes nothing new.
      const id = createHash("sha256").update(text).digest("hex").slice(0, 16);
      const [vector] = await embed([text], signal);
      lastTime = Math.max(lastTime + 1, Date.now());
      const [row] = await query(
        `INSERT INTO ${MEMORIES} VALUES ($1, $2, $3, $4, $5) ON CONFLICT (scope, id) DO UPDATE SET text = $3 RETURNING id, text, created_at`,
        scope,
        id,
        text,
        new Date(lastTime).toISOString(),
        vector ? encodeVector(vector) : null,
      );
      return toMemory(row as MemoryRow);
    },

    async search(scope, question, { limit = DEFAULT_LIMIT, signal, ...rest } = {}) {
      warnOfUnknown<Parameters<MemoryStore["search"]>[2]>("store.search", rest, { limit: true, signal: true });
      checkCount(limit, "limit");
      if (typeof question !== "string") throw invalidInput("A query must be text.");
      const rows = (await rowsOf(scope, embedder && ", vector")).reverse();
      if (rows.length === 0 || !question.trim()) return [];
      const [wanted] = await embed([question], signal);
      const meaning = wanted && { wanted, vectors: await vectorsOf(rows, wanted.length, signal) };
      const best = rank(
        rows.map(({ text }) => text),
        question,
        meaning,
      );
      return best.slice(0, limit).map((position) => toMemory(rows[position] as MemoryRow));
    },

    remove: async (scope, id) =>
      (await query(`DELETE FROM ${MEMORIES} WHERE scope = $1 AND id = $2 RETURNING id`, scope, storable(String(id))))
        .length > 0,

    list,

    export: async (scope) => (await list(scope)).map((memory) => `${JSON.stringify(memory)}\n`).join(""),

    erase: async (scope) => (await query(`DELETE FROM ${MEMORIES} WHERE scope = $1 RETURNING id`, scope)).length,

    async close() {
      const database = opening?.catch(() => undefined);
      opening = undefined;
      await (await database)?.close();
    },
  };
}
