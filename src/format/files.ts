// What Myelin writes to disk. Each kind of file has a version of its own.
import type { Message } from "./messages.js";

/** Of a value's file, which is a Temporal payload in protobuf's encoding, and of the owner's. */
export const VALUE_FORMAT = 1;

/** Tells `prune` which server to ask about a folder. */
export interface Owner {
  version: number;
  id: string;
  namespace: string;
}

export interface Sealed {
  keyId: string;
  /** The nonce, the ciphertext and the tag. */
  bytes: Uint8Array;
}

export const SESSION_FORMAT = 1;

/** The first line of a session file. */
export interface SessionHeader {
  type: "session";
  id: string;
  created_at: string;
  /** Absent in version 1. */
  version?: number;
}

/** Each further line is a message, with the names that OpenAI's API gives these fields. */
export interface SessionLine extends Omit<Message, "toolCalls" | "toolCallId" | "toolName"> {
  tool_calls?: { id: string; type: "function"; function: { name: string; arguments: string }; extra?: object }[];
  tool_call_id?: string;
  tool_name?: string;
}

/** A text that can be split, indexed and retrieved. It is plain JSON. */
export interface Document {
  /** Identifies the document. Keep it the same on every attempt, so that indexing the document again replaces it. */
  id: string;
  text: string;
  /** Your own data about the document, as plain JSON. A splitter copies it to each chunk. */
  metadata?: Record<string, unknown>;
  /**
   * The position of a chunk, which a splitter sets. `of` is the original document's id, and `count` is its number of
   * chunks. `index` counts from 0, and `lines` count from 1.
   */
  chunk?: { of: string; index: number; count: number; lines?: [first: number, last: number] };
}

export const INDEX_MARK = "myelin-index";
export const INDEX_FORMAT = 1;

/** The first line of an index file. Each further line is an entry. */
export interface IndexHeader {
  format: typeof INDEX_MARK;
  version: number;
  kind: "keyword" | "vector";
  /** SHA-256 of the other lines. */
  checksum: string;
}

export interface IndexEntry {
  document: Document;
  /** Little-endian 32-bit floats, in base64. */
  vector?: string;
}

export interface Ports {
  port: number;
  uiPort: number;
}

/** The contents of `server.json`. It stays after the server has gone, so that the next one can take the same ports. */
export interface KeeperRecord extends Partial<Ports> {
  /** Tells the keeper from whatever else has its port by now. */
  id: string;
  keeperPort: number;
}

/** Of the tables of a store of memories. */
export const MEMORY_FORMAT = 1;

export const MEMORY_TABLES = { memories: "myelin_memories", format: "myelin_memory_format" } as const;

export interface MemoryRow {
  scope: string;
  id: string;
  text: string;
  /** ISO 8601. */
  created_at: string;
  /** Of length 1, as little-endian floats of 32 bits in base64. */
  vector: string | null;
}
