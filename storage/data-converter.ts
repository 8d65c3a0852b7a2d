// Large values rest outside history. The SDK marks its external storage as experimental, so all use of it is here.

import { rm } from "node:fs/promises";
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
} from "@temporalio/common";
import { isMyelinError, MyelinError, messageOf } from "../src/errors/myelin-error.js";
import { OFFLOAD_BYTES } from "../src/format/index.js";
import { type KnownKeys, warnOfUnknown } from "../src/options/unknown-options.js";
import { ExternalStorageRunner, isReferencePayload } from "../temporal/sdk-internals.js";
import { codecOn, isUnrecorded } from "./codec.js";
import { folderDriver, folderNameOf, valuesFolderOf } from "./folder-store.js";
import { type EncryptionOptions, Keyring } from "./keyring.js";

export interface StorageOptions extends EncryptionOptions {
  /** Holds the embedded server's data, and by default large values. Default: `MYELIN_DATA_DIR`, or ".myelin". */
  dataDir?: string;
  /** Any of the Temporal SDK's storage drivers, in place of that folder. Every worker and client needs the same. */
  storage?: StorageDriver;
}

export const STORAGE_KEYS: KnownKeys<StorageOptions> = { dataDir: true, storage: true, encryptionKey: true };

/** What the store must know of the server whose values it keeps. */
interface Destination {
  namespace: string;
  isEmbedded?: true;
}

/** For a Temporal worker or client of your own that handles Myelin's runs. */
export function createDataConverter(options: StorageOptions = {}): DataConverter {
  warnOfUnknown("createDataConverter", options, STORAGE_KEYS);
  return converterFor(options, {});
}

export function converterFor(options: StorageOptions, server: Pick<Destination, "isEmbedded">): DataConverter {
  return {
    externalStorage: externalStorageOn(driverIn(options, server)),
    payloadCodecs: [codecOn(new Keyring(options))],
  };
}

const driverIn = (
  { dataDir, storage }: StorageOptions,
  { isEmbedded }: Pick<Destination, "isEmbedded">,
): StorageDriver => storage ?? folderDriver(valuesFolderOf(dataDir), isEmbedded ?? false);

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
    driverSelector: (_context, payload) => (isUnrecorded(payload) ? null : driver),
    payloadSizeThreshold: OFFLOAD_BYTES,
  });
}

const STORE_AGAIN_MS = 1000;

/** A worker holds finished work, which a failed write would lose. So it waits for the store until it has to stop. */
export function workerStorage(
  options: StorageOptions,
  server: Destination,
  stopping: AbortSignal,
  warn: (message: string) => void,
): { dataConverter: DataConverter; offload(result: unknown, runId: string): Promise<unknown> } {
  const { namespace } = server;
  const driver = driverIn(options, server);
  const codec = codecOn(new Keyring(options));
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
    dataConverter: { externalStorage, payloadCodecs: [codec] },
    async offload(result, id) {
      const plain = defaultPayloadConverter.toPayload(result);
      if ((plain.data?.length ?? 0) < OFFLOAD_BYTES) return RawValue.fromPayload(plain);
      const runner = new ExternalStorageRunner(externalStorage, { payloadCache: false });
      const target = { kind: "workflow", namespace, id } as const;
      const [payload] = await runner.store(await codec.encode([plain]), { namespace, target });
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
export async function removeValues(
  { dataDir, storage }: StorageOptions,
  namespace: string,
  runId: string,
): Promise<void> {
  if (!storage)
    await rm(join(valuesFolderOf(dataDir), folderNameOf(namespace, runId)), { recursive: true, force: true });
}
