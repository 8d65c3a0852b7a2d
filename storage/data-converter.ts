// Large values rest outside history. The SDK marks its external storage as experimental, so all use of it is here.
import {
  type DataConverter,
  defaultPayloadConverter,
  ExternalStorage,
  type LoadedDataConverter,
  type Payload,
  RawValue,
  type StorageDriver,
} from "@temporalio/common";
import { OFFLOAD_BYTES } from "../src/format/index.js";
import { type KnownKeys, warnOfUnknown } from "../src/options/unknown-options.js";
import { ExternalStorageRunner, isReferencePayload } from "../temporal/sdk-internals.js";
import { type CodecOptions, codecFor, isUnrecorded } from "./codec.js";
import { storageErrorIn } from "./storage-error.js";
import { openStores, type StoreOptions, type Stores } from "./stores.js";

/**
 * Says where large values are stored, and how data is encrypted. Every worker and client of a run needs the same
 * settings.
 *
 * A worker retries a failed write to the store, unless the store refused it. A refusal is an error with an HTTP status
 * of 4xx, other than a timeout, a conflict, a rate limit or an expired token. The status 501 and missing credentials
 * are refusals too. Your own driver can decide by setting `retryable` on its errors.
 */
export interface StorageOptions extends CodecOptions, StoreOptions {}

export const STORAGE_KEYS: KnownKeys<StorageOptions> = {
  dataDir: true,
  storeUrl: true,
  storage: true,
  encryptionKey: true,
  payloadCodecs: true,
};

/**
 * Returns the data converter for your own Temporal worker or client that handles Myelin's runs. It stores large values
 * and applies the encryption key.
 *
 * On your own worker, Temporal's SDK reads and writes the store, which differs from Myelin's worker in two ways:
 *
 * - If the store refuses a request, the node uses up all its attempts, or the run waits.
 * - Temporal gives each scheduled run the result of the previous one. Myelin's worker ignores that result, but yours
 *   fetches it. So a result of 128 KB or more must stay in the store until the next run has ended.
 *
 * @example
 * ```ts
 * const dataConverter = createDataConverter({ storeUrl: "s3://bucket/prefix" });
 * ```
 */
export function createDataConverter(options: StorageOptions = {}): DataConverter {
  warnOfUnknown("createDataConverter", options, STORAGE_KEYS);
  return converterOn(openStores(options, {}), options);
}

/** `own` has methods that take the place of the first driver's. */
export function converterOn(
  { drivers: [first, ...others] }: Stores,
  options: CodecOptions,
  own: Pick<StorageDriver, "store" | "retrieve"> = first,
): DataConverter {
  const driver: StorageDriver = {
    name: first.name,
    type: first.type,
    // Without the execution's id, a driver that names values by content stores each once for all of a run's segments.
    store: ({ target, ...context }, payloads) =>
      own.store({ ...context, target: target && { ...target, runId: undefined } }, payloads),
    retrieve: (context, claims) => own.retrieve(context, claims),
  };
  const externalStorage = new ExternalStorage({
    drivers: [driver, ...others],
    driverSelector: (_context, payload) => (isUnrecorded(payload) ? null : driver),
    payloadSizeThreshold: OFFLOAD_BYTES,
  });
  return { externalStorage, payloadCodecs: [codecFor(options)] };
}

/** Puts a value of this run in the store if it is large, and gives what to return in its place. */
export async function offload(
  { externalStorage, payloadCodecs: [codec] = [] }: DataConverter,
  value: unknown,
  { namespace, id }: { namespace: string; id: string },
): Promise<unknown> {
  const plain = defaultPayloadConverter.toPayload(value);
  if (!externalStorage || !codec || (plain.data?.length ?? 0) < OFFLOAD_BYTES) return RawValue.fromPayload(plain);
  const runner = new ExternalStorageRunner(externalStorage, { payloadCache: false });
  const [payload] = await runner
    .store(await codec.encode([plain]), { namespace, target: { kind: "workflow", namespace, id } })
    .catch((error) => Promise.reject(storageErrorIn(error)));
  // A codec may have made it small enough to stay, and the SDK encodes whatever is returned.
  return RawValue.fromPayload(payload && isReferencePayload(payload) ? payload : plain);
}

/** Replaces references by what they refer to. */
export async function retrieve({ externalStorage }: LoadedDataConverter, payloads: Payload[]): Promise<Payload[]> {
  if (!externalStorage || !payloads.some(isReferencePayload)) return payloads;
  return new ExternalStorageRunner(externalStorage, { payloadCache: false })
    .retrieve(payloads, {})
    .catch((error) => Promise.reject(storageErrorIn(error)));
}
