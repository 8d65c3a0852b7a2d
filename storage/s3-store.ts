// Large values in a bucket. Temporal's driver encodes and checks them, and they are laid out as in the folder.
import { type Payload, type StorageDriver, StorageDriverClaim } from "@temporalio/common";
import { invalidOption, MyelinError } from "../src/errors/myelin-error.js";
import { type Owner, VALUE_FORMAT } from "../src/format/index.js";
import { loadS3, S3Bucket, type S3Location, type S3Object } from "./s3-bucket.js";
import { storeFailure } from "./storage-error.js";
import { folderNameOf, ownerFileOf, sha256, type ValueStore } from "./value-store.js";

/** The name and the type that Temporal's driver has, so that its other SDKs can read the values. */
const DRIVER = "aws.s3driver";
/** After the name of a value that `prune` is about to remove. */
const ASIDE = ".pruned";
const AT_ONCE = 16;

export interface S3Store extends ValueStore {
  /** Rejects if the packages are missing, or the bucket would expire the values. */
  check(): Promise<void>;
}

export function s3Store(location: S3Location, isEmbedded: boolean): S3Store {
  const bucket = new S3Bucket(location);
  const isOwner = ({ name }: S3Object): boolean => name.endsWith(".json");
  const isIdle = (objects: S3Object[], cutoff: number): boolean =>
    objects.filter(isOwner).every(({ writtenAt }) => writtenAt < cutoff);

  return {
    driver: s3Driver(bucket, isEmbedded),

    folders: async () => (await bucket.list("")).folders.filter((name) => /^[\da-f]{64}$/.test(name)),

    async readOwner(folder, kind) {
      const bytes = await bucket.get(`${folder}/${ownerFileOf(kind)}`);
      try {
        return bytes && JSON.parse(Buffer.from(bytes).toString());
      } catch {
        return undefined;
      }
    },

    async valuesBefore(folder, cutoff) {
      const { objects } = await bucket.list(`${folder}/`);
      const old = isIdle(objects, cutoff)
        ? objects.filter((object) => !isOwner(object) && object.writtenAt < cutoff)
        : [];
      return new Map(old.map(({ name, size }) => [name.slice(folder.length + 1).replace(ASIDE, ""), size]));
    },

    // A bucket cannot rename. But a run writes its owner file before each value, so if that is still old after the
    // deletion, whatever the run stores comes after it too.
    async removeIfBefore(folder, name, cutoff) {
      const [value, aside] = [`${folder}/${name}`, `${folder}/${name}${ASIDE}`];
      await bucket.copy(value, aside);
      await bucket.remove(value);
      const isOld = isIdle((await bucket.list(`${folder}/owner`)).objects, cutoff);
      if (!isOld) await bucket.copy(aside, value);
      await bucket.remove(aside);
      return isOld;
    },

    async removeFolder(folder) {
      const { objects } = await bucket.list(`${folder}/`);
      // The owner file last, so that `prune` can finish a deletion that is cut short.
      for (const left of [objects.filter((object) => !isOwner(object)), objects.filter(isOwner)])
        while (left.length > 0) await Promise.all(left.splice(0, AT_ONCE).map(({ name }) => bucket.remove(name)));
    },

    async check() {
      const rule = await bucket.findExpiry();
      if (rule === undefined) return;
      throw invalidOption(
        `The lifecycle rule "${rule}" expires or archives what is in ${bucket.url}, and an open run needs its oldest values as much as its newest. Take the prefix out of that rule, and run \`myelin prune\` instead.`,
      );
    },
  };
}

function s3Driver(bucket: S3Bucket, isEmbedded: boolean): StorageDriver {
  const { location } = bucket;

  async function temporalDriver(folder: string, abortSignal: AbortSignal | undefined) {
    const { S3StorageDriver } = await loadS3();
    const client = {
      // `prune` spares what was written of late, so storing a value again must count as writing it.
      objectExists: async () => false,
      putObject: (_bucket: string, _key: string, bytes: Uint8Array) =>
        bucket.put(`${folder}/${sha256(bytes)}`, bytes, abortSignal),
      getObject: (claimed: string, key: string) => load(claimed, key, abortSignal),
    };
    // A run's own limit on the size of a value is the one that counts.
    return new S3StorageDriver({ client, bucket: location.bucket, maxPayloadSize: Number.MAX_SAFE_INTEGER });
  }

  async function load(claimed: string, key: string, abortSignal: AbortSignal | undefined): Promise<Uint8Array> {
    const name = key.slice(location.prefix.length);
    // Anyone who can start a workflow can write a claim, and must not get at other objects with it.
    const isOurs = claimed === location.bucket && key.startsWith(location.prefix);
    const bytes = isOurs && ((await bucket.get(name, abortSignal)) ?? (await bucket.get(name + ASIDE, abortSignal)));
    if (bytes) return bytes;
    const message = `A large value (s3://${claimed}/${key}) is ${isOurs ? "missing from" : "outside"} ${bucket.url}. All workers and clients need the same MYELIN_STORE_URL, and the bucket must not expire its objects.`;
    throw new MyelinError({ code: "STORAGE_FAILED", message });
  }

  const explain = (error: unknown): Promise<never> => Promise.reject(storeFailure(error));

  return {
    name: DRIVER,
    type: DRIVER,
    async store({ target: { id = "", namespace = "" } = {}, abortSignal, limiter }, payloads) {
      const folder = folderNameOf(namespace, id);
      const driver = await temporalDriver(folder, abortSignal);
      const owner: Owner = { version: VALUE_FORMAT, id, namespace };
      await bucket.put(`${folder}/${ownerFileOf(isEmbedded)}`, Buffer.from(JSON.stringify(owner)), abortSignal);
      const storeOne = async (payload: Payload): Promise<StorageDriverClaim> => {
        const [claim] = await driver.store({}, [payload]).catch(explain);
        return new StorageDriverClaim({
          ...claim?.claimData,
          key: `${location.prefix}${folder}/${claim?.claimData.hashValue}`,
        });
      };
      return Promise.all(payloads.map((payload) => limiter.permit(payload, () => storeOne(payload))));
    },
    async retrieve({ abortSignal, limiter }, claims) {
      const driver = await temporalDriver("", abortSignal);
      const loads = claims.map((claim) => limiter.permit(claim, () => driver.retrieve({}, [claim]).catch(explain)));
      return (await Promise.all(loads)).flat();
    },
  };
}

/** Stands in for the driver where no bucket is named, to say what is wrong. */
export const missingS3Driver: StorageDriver = { name: DRIVER, type: DRIVER, store: refuse, retrieve: refuse };

async function refuse(): Promise<never> {
  const message =
    "A large value is kept on S3, and MYELIN_STORE_URL is not set. All workers and clients need the same.";
  throw new MyelinError({ code: "STORAGE_FAILED", message });
}
