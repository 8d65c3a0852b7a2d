// Which store of large values to use.
import type { StorageDriver } from "@temporalio/common";
import { invalidOption } from "../src/errors/myelin-error.js";
import { readVariable } from "../src/system/environment.js";
import { folderStore } from "./folder-store.js";
import { parseStoreUrl } from "./s3-bucket.js";
import { missingS3Driver, s3Store } from "./s3-store.js";
import type { ValueStore } from "./value-store.js";

export interface StoreOptions {
  /**
   * The folder for the embedded server's data and, by default, for large values. Those go into `values`, with one file
   * for each run and content. Each file is written atomically, and checked against its hash when it is read. Default:
   * `MYELIN_DATA_DIR`, or ".myelin".
   */
  dataDir?: string;
  /** Stores large values on S3 instead of in `dataDir`, such as "s3://bucket/prefix". Default: `MYELIN_STORE_URL`. */
  storeUrl?: string;
  /**
   * Stores large values with a storage driver of Temporal's SDK. You cannot combine it with `storeUrl`. The driver
   * should name values by their content. Otherwise each continue-as-new stores the whole state again.
   */
  storage?: StorageDriver;
}

export interface Stores {
  /** The first takes new values, and all are read. */
  drivers: [StorageDriver, ...StorageDriver[]];
  /** Those that Myelin can list and delete from. */
  managed: ValueStore[];
  /** For a worker, before it starts. */
  check?(): Promise<void>;
}

export function openStores(
  { dataDir, storeUrl, storage }: StoreOptions,
  { isEmbedded = false }: { isEmbedded?: boolean },
): Stores {
  if (storage && storeUrl) throw invalidOption("Pass storage or storeUrl, not both.");
  if (storage) return { drivers: [storage], managed: [] };
  const folder = folderStore(dataDir, isEmbedded);
  const url = storeUrl ?? readVariable("MYELIN_STORE_URL");
  if (!url) return { drivers: [folder.driver, missingS3Driver], managed: [folder] };
  const s3 = s3Store(parseStoreUrl(url, storeUrl ? "storeUrl" : "MYELIN_STORE_URL"), isEmbedded);
  // Runs from before the move to S3 have their values in the folder.
  return { drivers: [s3.driver, folder.driver], managed: [s3, folder], check: s3.check };
}
