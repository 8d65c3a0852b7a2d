// The stores of large values that Myelin can also list and delete from. A value is named `<folder>/<hash of its content>`,
// so one that a run passes on is stored once.
import { createHash } from "node:crypto";
import type { StorageDriver } from "@temporalio/common";
import type { Owner } from "../src/format/index.js";

export interface ValueStore {
  driver: StorageDriver;
  /** One for each run. */
  folders(): Promise<string[]>;
  readOwner(folder: string, isEmbedded: boolean): Promise<Owner | undefined>;
  /** The sizes of the values that were last written before this time, by name. */
  valuesBefore(folder: string, cutoff: number): Promise<Map<string, number>>;
  /** Tells whether it did. A value that a run stores again meanwhile is not lost. */
  removeIfBefore(folder: string, name: string, cutoff: number): Promise<boolean>;
  removeFolder(folder: string): Promise<void>;
}

export const sha256 = (data: string | Uint8Array): string => createHash("sha256").update(data).digest("hex");

export const folderNameOf = (namespace: string, id: string): string => sha256(JSON.stringify([namespace, id]));

/** One for each kind of server, so that a folder which both have written to shows as such. */
export const ownerFileOf = (isEmbedded: boolean): string => (isEmbedded ? "owner-embedded.json" : "owner.json");
