// Large values rest outside history. The SDK marks its external storage as experimental, so all use of it is here.

import { createHash } from "node:crypto";
import { readFile, rm } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import {
  type DataConverter,
  defaultPayloadConverter,
  ExternalStorage,
  type LoadedDataConverter,
  type Payload,
  RawValue,
  type StorageDriver,
  StorageDriverClaim,
} from "@temporalio/common";
import { ExternalStorageRunner, isReferencePayload } from "@temporalio/common/internal/internal-non-workflow";
import proto from "@temporalio/proto";
import { writeAtomically } from "../src/atomic-write.js";
import { OFFLOAD_BYTES } from "../src/engine/sizes.js";
import { UNRECORDED_KEY } from "../src/engine/wire.js";
import { isMyelinError, MyelinError, messageOf } from "../src/errors.js";
import { dataDirOf } from "./lease.js";

export interface StorageOptions {
  /** Holds the embedded server's data, and by default large values. Default: `MYELIN_DATA_DIR`, or ".myelin". */
  dataDir?: string;
  /** Any of the Temporal SDK's storage drivers, in place of that folder. Every worker and client needs the same. */
  storage?: StorageDriver;
}

/** For a Temporal worker or client of your own that handles Myelin's runs. */
export function createDataConverter(options: StorageOptions = {}): DataConverter {
  return { externalStorage: externalStorageOn(driverIn(options)) };
}

const driverIn = ({ dataDir, storage }: StorageOptions): StorageDriver =>
  storage ?? folderDriver(valuesFolderOf(dataDir));

const valuesFolderOf = (dataDir: string | undefined): string => join(dataDirOf(dataDir), "values");

const UNRECORDED_PREFIX = Buffer.from(`{"${UNRECORDED_KEY}":`);

function externalStorageOn(given: StorageDriver, store = given.store.bind(given)): ExternalStorage {
  const driver: StorageDriver = {
    name: given.name,
    type: given.type,
    // Without the execution's id, a driver that names values by content stores each once for all of a run's segments.
    store: ({ target, ...context }, payloads) =>
      store({ ...context, target: target && { ...target, runId: undefined } }, payloads),
    retrieve: (context, claims) => given.retrieve(context, claims),
  };
  return new ExternalStorage({
    drivers: [driver],
    driverSelector: (_context, { data }) =>
      data && UNRECORDED_PREFIX.equals(data.subarray(0, UNRECORDED_PREFIX.length)) ? null : driver,
    payloadSizeThreshold: OFFLOAD_BYTES,
  });
}

const STORE_AGAIN_MS = 1000;

/** A worker holds finished work, which a failed write would lose. So it waits for the store until it has to stop. */
export function workerStorage(
  options: StorageOptions,
  namespace: string,
  stopping: AbortSignal,
  warn: (message: string) => void,
): { dataConverter: DataConverter; offload(result: unknown, runId: string): Promise<unknown> } {
  const driver = driverIn(options);
  let isFailing = false;
  const externalStorage = externalStorageOn(driver, async (context, payloads) => {
    while (true) {
      try {
        const claims = await driver.store(context, payloads);
        isFailing = false;
        return claims;
      } catch (error) {
        if (stopping.aborted || context.abortSignal?.aborted) throw error;
        if (!isFailing) warn(`${messageOf(error)}. The worker keeps its finished work, and waits for the store.`);
        isFailing = true;
        await delay(STORE_AGAIN_MS);
      }
    }
  });
  return {
    dataConverter: { externalStorage },
    async offload(result, id) {
      const plain = defaultPayloadConverter.toPayload(result);
      if ((plain.data?.length ?? 0) < OFFLOAD_BYTES) return RawValue.fromPayload(plain);
      const runner = new ExternalStorageRunner(externalStorage, { payloadCache: false });
      const target = { kind: "workflow", namespace, id } as const;
      const [payload] = await runner.store([plain], { namespace, target });
      return RawValue.fromPayload(payload as Payload);
    },
  };
}

/** Replaces references by what they refer to. */
export async function retrieve({ externalStorage }: LoadedDataConverter, payloads: Payload[]): Promise<Payload[]> {
  if (!externalStorage || !payloads.some(isReferencePayload)) return payloads;
  return new ExternalStorageRunner(externalStorage, { payloadCache: false })
    .retrieve(payloads, {})
    .catch((error) => Promise.reject(storageErrorIn(error)));
}

/** The SDK wraps a driver's error, which says more than the wrapping. */
export function storageErrorIn(error: unknown): unknown {
  if (!(error instanceof Error) || !error.name.startsWith("ExternalStorage")) return error;
  const cause = error.cause ?? error;
  return isMyelinError(cause)
    ? cause
    : new MyelinError({
        code: "STORAGE_FAILED",
        message: `The store of large values failed: ${messageOf(cause)}`,
        cause,
      });
}

/** A driver of one's own has no way to delete. */
export async function removeValues({ dataDir, storage }: StorageOptions, runId: string): Promise<void> {
  if (!storage) await rm(join(valuesFolderOf(dataDir), sha256(runId)), { recursive: true, force: true });
}

const sha256 = (data: string | Uint8Array): string => createHash("sha256").update(data).digest("hex");
const HASH = /^[\da-f]{64}$/;

/** A value is the file `<hash of the run's id>/<hash of its content>`, so one that a run passes on is stored once. */
function folderDriver(root: string): StorageDriver {
  const { Payload: PayloadMessage } = proto.temporal.api.common.v1;

  async function store(runId: string, payload: Payload): Promise<StorageDriverClaim> {
    const bytes = PayloadMessage.encode(payload).finish();
    const [run, hash] = [sha256(runId), sha256(bytes)];
    await writeAtomically(join(root, run, hash), bytes).catch((error) => {
      throw new MyelinError({
        code: "STORAGE_FAILED",
        message: `Cannot write a large value to ${root}: ${messageOf(error)}`,
      });
    });
    return new StorageDriverClaim({ run, hash });
  }

  async function load({ claimData: { run = "", hash = "" } }: StorageDriverClaim): Promise<Payload> {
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
      Promise.all(payloads.map((payload) => limiter.permit(payload, () => store(target?.id ?? "", payload)))),
    retrieve: ({ limiter }, claims) => Promise.all(claims.map((claim) => limiter.permit(claim, () => load(claim)))),
  };
}
