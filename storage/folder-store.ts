// The default store of large values: a folder.

import { readdir, readFile, rename, rm, stat, utimes } from "node:fs/promises";
import { join } from "node:path";
import { type Payload, type StorageDriver, StorageDriverClaim } from "@temporalio/common";
import proto from "@temporalio/proto";
import { MyelinError, messageOf } from "../src/errors/myelin-error.js";
import { type Owner, VALUE_FORMAT } from "../src/format/index.js";
import { writeAtomically } from "../src/system/atomic-write.js";
import { dataDirOf } from "./data-dir.js";
import { folderNameOf, ownerFileOf, sha256, type ValueStore } from "./value-store.js";

const HASH = /^[\da-f]{64}$/;

export function folderStore(dataDir: string | undefined, isEmbedded: boolean): ValueStore {
  const root = join(dataDirOf(dataDir), "values");
  return {
    driver: folderDriver(root, isEmbedded),
    folders: () => readdir(root).catch(() => []),
    readOwner: (folder, kind) =>
      readFile(join(root, folder, ownerFileOf(kind)), "utf8")
        .then(JSON.parse)
        .catch(() => undefined),
    valuesBefore: (folder, cutoff) => filesBefore(join(root, folder), cutoff),
    removeIfBefore: (folder, name, cutoff) => removeIfBefore(join(root, folder, name), cutoff),
    removeFolder: (folder) => rm(join(root, folder), { recursive: true, force: true }),
  };
}

function folderDriver(root: string, isEmbedded: boolean): StorageDriver {
  const { Payload: PayloadMessage } = proto.temporal.api.common.v1;

  async function store({ id = "", namespace = "" }, payload: Payload): Promise<StorageDriverClaim> {
    const bytes = PayloadMessage.encode(payload).finish();
    const [run, hash] = [folderNameOf(namespace, id), sha256(bytes)];
    const owner: Owner = { version: VALUE_FORMAT, id, namespace };
    try {
      // `prune` spares what was written of late, so storing a value again must count as writing it.
      await utimes(join(root, run, hash), new Date(), new Date()).catch(() => {});
      await writeAtomically(join(root, run, hash), bytes);
      await writeAtomically(join(root, run, ownerFileOf(isEmbedded)), Buffer.from(JSON.stringify(owner)));
    } catch (error) {
      const message = `Cannot write a large value to ${root}: ${messageOf(error)}`;
      // A disk is full or unmounted until someone sees to it.
      throw new MyelinError({ code: "STORAGE_FAILED", message, retryable: true });
    }
    return new StorageDriverClaim({ run, hash, version: String(VALUE_FORMAT) });
  }

  async function load({ claimData: { run = "", hash = "", version } }: StorageDriverClaim): Promise<Payload> {
    if (Number(version) > VALUE_FORMAT) {
      const message = "A large value was stored by a newer release of Myelin. Upgrade to read it.";
      throw new MyelinError({ code: "NEWER_FORMAT", message });
    }
    const bytes =
      HASH.test(run) && HASH.test(hash) ? await readFile(join(root, run, hash)).catch(() => undefined) : undefined;
    if (bytes && sha256(bytes) === hash) return PayloadMessage.decode(bytes);
    const message = `A large value (${run}/${hash}) is ${bytes ? "damaged in" : "missing from"} ${root}. Workers and clients on several machines need a shared store: one MYELIN_STORE_URL or MYELIN_DATA_DIR, or the option storage.`;
    throw new MyelinError({ code: "STORAGE_FAILED", message });
  }

  return {
    name: "myelin-folder",
    type: "myelin.folder",
    store: ({ target, limiter }, payloads) =>
      Promise.all(payloads.map((payload) => limiter.permit(payload, () => store(target ?? {}, payload)))),
    retrieve: ({ limiter }, claims) => Promise.all(claims.map((claim) => limiter.permit(claim, () => load(claim)))),
  };
}

async function filesBefore(folder: string, cutoff: number): Promise<Map<string, number>> {
  const sizes = new Map<string, number>();
  for (const file of await readdir(folder).catch(() => [])) {
    const found = file.endsWith(".json") ? undefined : await stat(join(folder, file)).catch(() => undefined);
    if (found && found.mtimeMs < cutoff) sizes.set(file, found.size);
  }
  return sizes;
}

/** It is moved aside before the last look, so a run that stores it again either shows in that look or writes it anew. */
async function removeIfBefore(path: string, cutoff: number): Promise<boolean> {
  const aside = `${path}.${process.pid}.pruned`;
  const found = await rename(path, aside).then(
    () => stat(aside),
    (error) => (error.code === "ENOENT" ? undefined : Promise.reject(error)),
  );
  if (!found) return false;
  const isOld = found.mtimeMs < cutoff;
  await (isOld ? rm(aside) : rename(aside, path));
  return isOld;
}
