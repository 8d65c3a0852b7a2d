// The objects under one prefix of a bucket, through the AWS client. It takes its settings from the usual AWS variables.
import { invalidOption, propertyOf } from "../src/errors/myelin-error.js";
import { readVariable } from "../src/system/environment.js";
import { explainMissing } from "../src/system/optional.js";
import { storeFailure } from "./storage-error.js";

export interface S3Location {
  bucket: string;
  /** Empty, or with a slash at its end. */
  prefix: string;
}

export interface S3Object {
  name: string;
  size: number;
  writtenAt: number;
}

export function parseStoreUrl(url: string, label: string): S3Location {
  const [, bucket, path = ""] = /^s3:\/\/([\w.-]+)(?:\/([^?#]*))?$/i.exec(url.trim()) ?? [];
  // The message leaves the text out, because it may hold a password.
  if (!bucket)
    throw invalidOption(
      `${label} must have the form s3://bucket/prefix. Credentials and an endpoint go in the AWS_ variables.`,
    );
  return {
    bucket,
    prefix: path
      .split("/")
      .filter(Boolean)
      .map((part) => `${part}/`)
      .join(""),
  };
}

export async function loadS3() {
  const missing = explainMissing("A store on S3", ["@temporalio/external-storage-s3", "@aws-sdk/client-s3"]);
  const [{ S3StorageDriver }, { S3 }] = await Promise.all([
    import(/* turbopackOptional: true */ "@temporalio/external-storage-s3").catch(missing),
    import(/* turbopackOptional: true */ "@aws-sdk/client-s3").catch(missing),
  ]);
  return { S3StorageDriver, S3 };
}

async function createClient() {
  const { S3 } = await loadS3();
  const settings = {
    // Servers other than Amazon's seldom have a host name for each bucket, or know the newer checksums.
    forcePathStyle: Boolean(readVariable("AWS_ENDPOINT_URL_S3") ?? readVariable("AWS_ENDPOINT_URL")),
    requestChecksumCalculation: "WHEN_REQUIRED",
    followRegionRedirects: true,
    requestHandler: { connectionTimeout: 5000, socketTimeout: 30_000 },
  } as const;
  const client = new S3(settings);
  return client.config.region().then(
    () => client,
    () => new S3({ ...settings, region: "us-east-1" }),
  );
}

type Client = Awaited<ReturnType<typeof createClient>>;

const LIFECYCLE_MS = 5000;
/** Objects in these cannot be read until someone has restored them. */
const ARCHIVES = ["GLACIER", "DEEP_ARCHIVE"];

export class S3Bucket {
  readonly url: string;
  private client: Promise<Client> | undefined;

  constructor(readonly location: S3Location) {
    this.url = `s3://${location.bucket}/${location.prefix}`;
  }

  async put(name: string, Body: Uint8Array, abortSignal?: AbortSignal): Promise<void> {
    await this.use("write a large value to", (s3) => s3.putObject({ ...this.at(name), Body }, { abortSignal }));
  }

  get(name: string, abortSignal?: AbortSignal): Promise<Uint8Array | undefined> {
    return this.use("read a large value from", (s3) =>
      s3.getObject(this.at(name), { abortSignal }).then(({ Body }) => Body?.transformToByteArray(), ignoreMissing),
    );
  }

  async copy(from: string, to: string): Promise<void> {
    const { Bucket, Key } = this.at(from);
    const CopySource = `${Bucket}/${Key}`.split("/").map(encodeURIComponent).join("/");
    await this.use("copy within", (s3) => s3.copyObject({ ...this.at(to), CopySource }).catch(ignoreMissing));
  }

  async remove(name: string): Promise<void> {
    await this.use("delete from", (s3) => s3.deleteObject(this.at(name)));
  }

  /** What begins with `start`, up to the next slash. The names are relative to the prefix. */
  async list(start: string): Promise<{ folders: string[]; objects: S3Object[] }> {
    const { bucket: Bucket, prefix } = this.location;
    const [folders, objects]: [string[], S3Object[]] = [[], []];
    let ContinuationToken: string | undefined;
    do {
      const page = await this.use("list", (s3) =>
        s3.listObjectsV2({ Bucket, Prefix: prefix + start, Delimiter: "/", ContinuationToken }),
      );
      for (const { Prefix = "" } of page.CommonPrefixes ?? []) folders.push(Prefix.slice(prefix.length, -1));
      for (const { Key = "", Size = 0, LastModified } of page.Contents ?? [])
        objects.push({ name: Key.slice(prefix.length), size: Size, writtenAt: LastModified?.getTime() ?? Date.now() });
      ContinuationToken = page.NextContinuationToken;
    } while (ContinuationToken);
    return { folders, objects };
  }

  /** The id of a lifecycle rule that would take objects away, if the bucket has one and lets us see it. */
  async findExpiry(): Promise<string | undefined> {
    const { bucket: Bucket, prefix } = this.location;
    const { Rules = [] } = await this.use("look at", (s3) =>
      s3
        .getBucketLifecycleConfiguration({ Bucket }, { abortSignal: AbortSignal.timeout(LIFECYCLE_MS) })
        .catch(() => ({ Rules: [] })),
    );
    const rule = Rules.find(({ Status, Filter, Prefix, Expiration, Transitions }) => {
      const start = Filter?.And?.Prefix ?? Filter?.Prefix ?? Prefix ?? "";
      const reachesUs =
        prefix.startsWith(start) || (start.startsWith(prefix) && /^[\da-f]*$/.test(start.slice(prefix.length)));
      const takes =
        Expiration?.Days ??
        Expiration?.Date ??
        Transitions?.some(({ StorageClass = "" }) => ARCHIVES.includes(StorageClass));
      return Status === "Enabled" && reachesUs && !Filter?.Tag && !Filter?.And?.Tags?.length && takes;
    });
    return rule && (rule.ID ?? "");
  }

  private at(name: string): { Bucket: string; Key: string } {
    return { Bucket: this.location.bucket, Key: this.location.prefix + name };
  }

  private async use<Value>(doing: string, send: (client: Client) => Promise<Value>): Promise<Value> {
    this.client ??= createClient();
    return send(await this.client).catch((error) => Promise.reject(storeFailure(error, `Cannot ${doing} ${this.url}`)));
  }
}

const ignoreMissing = (error: unknown): undefined | Promise<never> =>
  propertyOf(error, "name") === "NoSuchKey" ? undefined : Promise.reject(error);
