// Transcripts, journals and the writes to a store are logs, which only grow.

export interface Log {
  entries: unknown[];
  /** The position of the first entry. Above zero, that entry is a snapshot which stands for all before it too. */
  offset: number;
  /** The length up to which entries have gone out with some task. */
  sent: number;
  /** Of the entries, as JSON. */
  characters: number;
  /** For a store: the weight at which it is folded next. */
  foldAt?: number;
  /** For a conversation: who spoke last. */
  voice?: string;
  /** @since 2. An undo may need it, so it outlasts its frame. */
  isKept?: true;
}

/** Names a version of an append-only log, and brings along the entries that no earlier task was given. */
export interface LogReference {
  id: string;
  length: number;
  /** Where the log begins, once it has been folded. */
  offset?: number;
  /** Entries are objects. A string is the digest of a large one. */
  tail: unknown[];
}

export interface StoreReference extends LogReference {
  /** The version that the task reads, if the log has grown since its first invocation. */
  version?: number;
}

export interface LogPage {
  entries: unknown[];
  /** Of the log. The page begins there if that is later than was asked for. */
  offset: number;
  isLast: boolean;
  /** @since 2. Its frame has ended, and the run has dropped whatever it held. */
  isGone?: true;
}

export type StoreName = "state" | "memory" | "session";

export const SESSION_LOG = "session";

export type Write =
  | { op: "set"; key: string; value: unknown }
  | { op: "append"; key: string; value: unknown[] }
  | { op: "add"; key: string; value: number }
  | { op: "merge"; key: string; value: Record<string, unknown> }
  | { op: "delete"; key: string }
  | { op: "clear" }
  /** Stands for all the writes before it. */
  | { op: "snapshot"; values: Record<string, unknown> };

export type Writes = Partial<Record<StoreName, Write[]>>;
