// The default store of large values. A value is the file `<hash of the run's namespace and id>/<hash of its content>`, so one that a
// run passes on is stored once.
import { createHash } from "node:crypto";
import { readFile, utimes } from "node:fs/promises";
import { join } from "node:path";
import { type Payload, type StorageDriver, StorageDriverClaim } from "@temporalio/common";
import proto from "@temporalio/proto";
import { MyelinError, messageOf } from "../src/errors/myelin-error.js";
import { type Owner, VALUE_FORMAT } from "../src/format/index.js";
import { writeAtomically } from "../src/system/atomic-write.js";
import { dataDirOf } from "./data-dir.js";

/** One for each kind of server, so that a folder which both have written to shows as such. */
export const ownerFileOf = (isEmbedded: boolean): string => (isEmbedded ? "owner-embedded.json" : "owner.json");
const HASH = /^[\da-f]{64}$/;

const sha256 = (data: string | Uint8Array): string => createHash("sha256").update(data).digest("hex");

export const valuesFolderOf = (dataDir: string | undefined): string => join(dataDirOf(dataDir), "values");
export const folderNameOf = (namespace: string, id: string): string => sha256(JSON.stringify([namespace, id]));

export function folderDriver(root: string, isEmbedded: boolean): StorageDriver {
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
      throw new MyelinError({ code: "STORAGE_FAILED", message });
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
    const message = `A large value (${run}/${hash}) is ${bytes ? "damaged in" : "missing from"} ${root}. Workers and clients on several machines need a shared store: one MYELIN_DATA_DIR, or the option storage.`;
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
