// Large values in a bucket, through the AWS client and an S3 server on loopback.
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { readdirSync, utimesSync } from "node:fs";
import { createServer, request } from "node:http";
import { join } from "node:path";
import S3rver from "s3rver";
import { afterEach, expect, onTestFinished, test, vi } from "vitest";
import { expire } from "../support/cluster.ts";
import { startWorker, temporalClient } from "../support/engines.ts";
import { failureOf, scratchFolder, single } from "../support/helpers.ts";
import { expectRefusal, project } from "../support/processes.ts";
import { valueFiles } from "../support/segments.ts";

const storeUrl = "s3://values/team one";
const large = (seed) => seed.repeat(300_000);
const keeper = single(async (text, ctx) => `${text}${await ctx.interrupt("?")}`, {}, "keeper");

afterEach(() => vi.unstubAllEnvs());

/** `meddle` sees each request first, and may answer it with a status and a body. */
async function startS3() {
  const directory = scratchFolder();
  const s3 = new S3rver({
    address: "127.0.0.1",
    port: 0,
    silent: true,
    directory,
    configureBuckets: [{ name: "values" }],
  });
  const { port } = await s3.run();
  const bucket = { meddle: async (_request) => undefined };
  const front = createServer(async (given, response) => {
    const [status, body] = (await bucket.meddle(given)) ?? [];
    if (status) return given.resume().once("end", () => response.writeHead(status).end(body));
    const { method, url: path, headers } = given;
    given.pipe(
      request({ host: "127.0.0.1", port, method, path, headers, agent: false }, (reply) =>
        reply.pipe(response.writeHead(reply.statusCode, reply.headers)),
      ),
    );
  });
  await once(front.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void front.close().closeAllConnections() ?? s3.close());
  const env = {
    AWS_ENDPOINT_URL: `http://127.0.0.1:${front.address().port}`,
    AWS_ACCESS_KEY_ID: "S3RVER",
    AWS_SECRET_ACCESS_KEY: "S3RVER",
    AWS_EC2_METADATA_DISABLED: "true",
    AWS_CONFIG_FILE: join(directory, "none"),
    AWS_SHARED_CREDENTIALS_FILE: join(directory, "none"),
  };
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  const files = () => readdirSync(directory, { recursive: true }).filter((path) => path.endsWith("_S3rver_object"));
  const setAge = (days, paths = files()) => {
    const time = new Date(Date.now() - days * 86_400_000);
    for (const path of paths) utimesSync(join(directory, path), time, time);
  };
  return Object.assign(bucket, { files, setAge, values: () => files().filter((path) => !path.includes(".json")) });
}

const errorOf = (code) => `<Error><Code>${code}</Code><Message>Not for you</Message></Error>`;

test("machines with no folder in common share a run's values, and delete removes them", async () => {
  const bucket = await startS3();
  const client = await temporalClient({ storeUrl, dataDir: scratchFolder() });
  const dataDir = scratchFolder();
  await startWorker(client, [keeper], { storeUrl, dataDir });
  const run = await client.start(keeper, large("a"), { id: `ü/../${randomUUID()}` });
  await run.waitForInterrupts();
  const { myelin } = project({ env: { MYELIN_STORE_URL: storeUrl } });
  expect(await myelin("resume", run.id, "--value", '"!"')).toMatchObject({ code: 0 });
  expect(await run.result()).toBe(`${large("a")}!`);
  expect(valueFiles(dataDir)).toEqual([]);
  expect(bucket.files().map((path) => path.split("/")[1])).toEqual(bucket.files().map(() => "team one"));

  for (const [other, text] of [
    [undefined, "MYELIN_STORE_URL is not set"],
    ["s3://values/other", "is outside s3://values/other/"],
  ]) {
    const error = await failureOf((await temporalClient({ storeUrl: other })).getRun(run.id).result());
    expect(error).toMatchObject({ code: "STORAGE_FAILED", message: expect.stringContaining(text) });
  }
  expect((await failureOf((await temporalClient()).delete(run.id))).message).toContain("MYELIN_STORE_URL is not set");
  bucket.meddle = async ({ method }) => (method === "DELETE" ? [403, errorOf("AccessDenied")] : undefined);
  expect(await failureOf(client.delete(run.id))).toMatchObject({ code: "STORAGE_FAILED" });
  bucket.meddle = async () => undefined;
  await client.delete(run.id);
  expect(bucket.files()).toEqual([]);
});

test("a run from before the move to S3 goes on", async () => {
  await startS3();
  const dataDir = scratchFolder();
  const before = await temporalClient({ dataDir });
  const { id } = await before.start(keeper, large("b"));
  const client = await temporalClient({ dataDir, storeUrl, taskQueue: before.taskQueue });
  await startWorker(client, [keeper], { dataDir, storeUrl });
  await client.getRun(id).waitForInterrupts();
  await client.getRun(id).resume({ value: "!" });
  expect(await client.getRun(id).result()).toBe(`${large("b")}!`);
});

test("prune removes what no history names, and spares a value that is stored again meanwhile", async () => {
  const bucket = await startS3();
  const client = await temporalClient({ storeUrl, dataDir: scratchFolder() });
  const [open, gone] = [await client.start(keeper, large("c")), await client.start(keeper, large("d"))];
  await expire(client, gone.id, (await client.temporal.workflow.getHandle(gone.id).describe()).runId);
  expect(await client.prune()).toMatchObject({ removed: 0 });

  bucket.setAge(2);
  bucket.meddle = async ({ method }) => void (method === "DELETE" && bucket.setAge(0));
  expect(await client.prune()).toMatchObject({ removed: 0 });
  expect(bucket.values()).toHaveLength(2);

  bucket.setAge(2);
  bucket.meddle = async () => undefined;
  expect(await client.prune({ dryRun: true })).toMatchObject({ removed: 1 });
  expect(await client.prune()).toMatchObject({ removed: 1, bytes: expect.closeTo(300_000, -3) });
  expect(bucket.values()).toHaveLength(1);
  await startWorker(client, [keeper], { storeUrl });
  expect(await open.waitForInterrupts()).toHaveLength(1);
  await client.delete(open.id);
});

test("a worker waits for a bucket that is away, and fails the run if it is refused", async () => {
  const bucket = await startS3();
  let entries = 0;
  const maker = single(() => ++entries && large("e"));
  const client = await temporalClient({ storeUrl });
  let answer = [503, errorOf("SlowDown")];
  bucket.meddle = async ({ method }) => (method === "PUT" ? answer : undefined);
  await startWorker(client, [maker], { storeUrl, onWarning: () => (answer = undefined) });
  expect([await client.invoke(maker), entries]).toEqual([large("e"), 1]);

  answer = [403, errorOf("AccessDenied")];
  const refusal = expect.stringMatching(/s3:\/\/values\/team one\/: Not for you \(AccessDenied\)/);
  expect([(await failureOf(client.invoke(maker))).message, entries]).toEqual([refusal, 2]);
  expect(await failureOf(client.start(maker, large("f")))).toMatchObject({ code: "STORAGE_FAILED", message: refusal });
});

test("a refused read fails the run, and a missing value holds it up", async () => {
  const bucket = await startS3();
  const warnings = [];
  const client = await temporalClient({ storeUrl, onWarning: (message) => warnings.push(message) });
  await startWorker(client, [keeper], { storeUrl });
  const startWhile = (answer) => {
    bucket.meddle = async ({ method }) => (method === "GET" ? answer : undefined);
    return client.start(keeper, large("g"));
  };
  expect(await failureOf((await startWhile([403, errorOf("AccessDenied")])).result())).toMatchObject({
    code: "STORAGE_FAILED",
    message: expect.stringContaining("AccessDenied"),
  });
  const held = await startWhile([404, errorOf("NoSuchKey")]);
  const ending = failureOf(held.result());
  await expect.poll(() => warnings).toContainEqual(expect.stringContaining("is held up"));
  await held.cancel();
  expect(await ending).toMatchObject({ code: "CANCELLED" });
});

test("a worker refuses a bucket that would expire its values", async () => {
  const bucket = await startS3();
  const client = await temporalClient();
  const startUnder = (filter, action) => {
    const rule = `<Rule><ID>tidy</ID><Status>Enabled</Status><Filter>${filter}</Filter>${action}</Rule>`;
    bucket.meddle = async () => [200, `<LifecycleConfiguration>${rule}</LifecycleConfiguration>`];
    return startWorker(client, [], { storeUrl });
  };
  const expiry = "<Expiration><Days>30</Days></Expiration>";
  const archive = "<Transition><Days>30</Days><StorageClass>GLACIER</StorageClass></Transition>";
  for (const rule of [
    ["", expiry],
    ["<Prefix>team</Prefix>", archive],
  ])
    expect((await failureOf(startUnder(...rule))).message).toContain('The lifecycle rule "tidy"');
  await startUnder("<Prefix>logs/</Prefix>", expiry);
});

test("an address that is no bucket's is refused, without showing its password", async () => {
  const refusal = await project({ env: { MYELIN_STORE_URL: "s3://key:secret@values" } }).myelin("list");
  expectRefusal(refusal, 2, "MYELIN_STORE_URL must have the form");
  expect(refusal.stderr).not.toContain("secret");
});
