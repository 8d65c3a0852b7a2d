// What Myelin asks of a server, and what it says when the server says no.

import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { assistantMessage, chain, concatChunks } from "myelin";
import { connect } from "myelin/client";
import { createWorker } from "myelin/worker";
import { afterEach, describe, expect, test, vi } from "vitest";
import { onTemporal, startWorker, temporalClient } from "../support/engines.ts";
import { grpcGate } from "../support/grpc-gate.ts";
import { aborted, all, eventOf, failureOf, gate, scratchFolder, single } from "../support/helpers.ts";
import { hasProgram } from "../support/needs.ts";
import { project, ROOT } from "../support/processes.ts";
import { hasRedis, startRedis } from "../support/redis.ts";

const TALKER = join(ROOT, "test/fixtures/talker.ts");
const countOf = (calls, wanted) => calls.filter(({ method }) => method === wanted).length;

afterEach(() => vi.unstubAllEnvs());

test("a task's pace follows its heartbeatTimeout, and a cancel does not wait for it", async () => {
  const [begun, stopped] = [gate(), gate()];
  const rare = single(
    async (_, ctx) => begun.open() ?? stopped.open(await aborted(ctx.signal)),
    { heartbeatTimeout: "2h" },
    "rare",
  );
  const { address, calls } = await grpcGate();
  const beats = () => countOf(calls, "RecordActivityTaskHeartbeat");
  const often = single(() => vi.waitUntil(() => beats() >= 3, 60_000), { heartbeatTimeout: "2s" }, "often");
  const client = await temporalClient();
  await startWorker(client, [rare, often], { address, heartbeatInterval: "1h" });
  await client.invoke(often);
  const before = beats();
  const run = await client.start(rare);
  await begun.opened;
  expect(beats()).toBe(before);
  await run.cancel();
  await stopped.opened;
});

test("a query that the server drops costs its task no attempt", async () => {
  const drops = [
    [1, "context canceled"],
    [4, "context deadline exceeded"],
  ];
  const { address } = await grpcGate({ refuse: (method) => (method === "QueryWorkflow" ? drops.shift() : undefined) });
  const client = await temporalClient();
  const taskQueue = `${client.taskQueue}-side`;
  // The second worker has not seen the state, and must ask the run for it.
  const split = chain("split", { state: { text: "x".repeat(5000) } })
    .append(() => 0)
    .append((_input, ctx) => ctx.state.get("text").length, { taskQueue, retry: { maximumAttempts: 1 } })
    .compile();
  await Promise.all([startWorker(client, [split]), startWorker(client, [split], { address, taskQueue })]);
  expect(await client.invoke(split)).toBe(5000);
  expect(drops).toEqual([]);
});

test.skipIf(!hasRedis)("Redis carries a cancel to a worker that would not ask for an hour", async () => {
  const { url } = await startRedis();
  const place = project({ env: { REDIS_URL: url, MYELIN_HEARTBEAT_INTERVAL: "1h" } });
  const client = await temporalClient({ redisUrl: url });
  place.start("worker", TALKER, "--task-queue", client.taskQueue);
  const run = await client.start("listener");
  await eventOf(run, "text-delta");
  // No workflow task follows this, so the client's word is all that the worker gets.
  await client.delete(run.id);
  await expect.poll(place.ledger).toEqual(["stopped"]);
});

test("a reply whose last chunks no heartbeat has carried is completed, and not sent again", async () => {
  const place = project({ env: { MYELIN_CHUNK_INTERVAL: "1h", MYELIN_HEARTBEAT_INTERVAL: "1h" } });
  const client = await temporalClient();
  place.start("worker", TALKER, "--task-queue", client.taskQueue);
  const said = (content, more) => assistantMessage(content, more);
  const call = (index, id, text) => ({ toolCalls: [{ index, id, name: id && "look", arguments: text }] });
  for (const chunks of [
    ["one ", "two ", "three"],
    [{ text: "a", count: 1, same: "s" }, { text: "b", count: 2 }, { inner: { list: [1] } }],
    [said("", { reasoning: "hm" }), said("", { reasoning: "m" }), said("Hi", { meta: { finishReason: "stop" } })],
    [said("So", call(0, "x", '{"a"')), said("", call(0, "", ":1}")), said("", call(1, "y", "{}"))],
    [said("", call(0, "x", "")), said("", call(0, "", '{"a":1}'))],
  ]) {
    const run = await client.start("reciter", chunks);
    const parts = [];
    for await (const part of run.stream()) if (parts.push(part) === 1) writeFileSync(join(place.folder, run.id), "");
    expect(parts.map(({ type }) => type)).toEqual(["chunk", "chunk"]);
    expect(concatChunks(parts.map(({ chunk }) => chunk))).toEqual(await run.result());
  }
});

test("the followers of a run share their long polls, and outlast a server that throttles them", async () => {
  const flow = single((_, ctx) => ctx.interrupt("?"));
  const run = await (await onTemporal(flow)).start(flow);
  await run.waitForInterrupts();
  let refusals = 0;
  const { address, calls } = await grpcGate({
    refuse: () => (refusals-- > 0 ? [8, "namespace rate limit exceeded"] : undefined),
  });
  const warnings = [];
  const client = await temporalClient({ address, onWarning: (message) => warnings.push(message) });
  refusals = 5;
  const handles = Array.from({ length: 10 }, () => client.getRun(run.id));
  const results = Promise.all(handles.map((handle) => handle.result()));
  const ends = handles.map((handle) => all(handle.events()));
  await Promise.all(handles.map((handle) => eventOf(handle, "run-wait")));
  const underWay = () =>
    countOf(
      calls.filter(({ isOpen }) => isOpen),
      "GetWorkflowExecutionHistory",
    );
  await expect.poll(() => refusals < 0 && underWay()).toBe(2);
  await run.resume({ value: "yes" });
  expect(await results).toEqual(Array(10).fill("yes"));
  expect(new Set((await Promise.all(ends)).map((events) => JSON.stringify(events))).size).toBe(1);
  expect(warnings).toEqual([expect.stringMatching(/throttled.*namespace rate limit exceeded/)]);
});

describe.each([
  ["a client", (address) => connect({ address })],
  ["a worker", (address) => createWorker({ address, runnables: [] })],
])("%s", (_who, open) => {
  const refusalAt = async (address) => {
    const { code, message } = await failureOf(open(address));
    return `${code} ${message}`;
  };

  test.each([16, 7])("says that its key is refused, with the status %i", async (status) => {
    vi.stubEnv("TEMPORAL_API_KEY", "made-up").stubEnv("TEMPORAL_TLS", "false");
    const { address } = await grpcGate({ refuse: () => [status, "Request unauthorized."] });
    expect(await refusalAt(address)).toMatch(/^SERVER_REFUSED .*refused the API key.*Request unauthorized/);
  });

  test.skipIf(!hasProgram("openssl", "version"))("says which side has refused a certificate", async () => {
    const [server, stranger] = [certificate(), certificate()];
    const { address } = await grpcGate({ tls: { ...server, ca: server.cert, requestCert: true } });
    vi.stubEnv("TEMPORAL_TLS_SERVER_NAME", "localhost").stubEnv("TEMPORAL_TLS_SERVER_CA_CERT_DATA", stranger.cert);
    vi.stubEnv("TEMPORAL_TLS_CLIENT_CERT_DATA", stranger.cert).stubEnv("TEMPORAL_TLS_CLIENT_KEY_DATA", stranger.key);
    const distrusting = await refusalAt(address);
    vi.stubEnv("TEMPORAL_TLS_SERVER_CA_CERT_DATA", server.cert);
    expect([distrusting, await refusalAt(address)]).toEqual([
      expect.stringMatching(/^SERVER_REFUSED .*Its certificate is not trusted/),
      expect.stringMatching(/^SERVER_REFUSED .*refused the API key or certificate/),
    ]);
  });
});

function certificate() {
  const cwd = scratchFolder();
  const request =
    "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert -subj /CN=localhost";
  const extensions = ["subjectAltName=DNS:localhost", "basicConstraints=CA:FALSE"].flatMap((text) => ["-addext", text]);
  execFileSync("openssl", [...request.split(" "), ...extensions], { cwd, stdio: "ignore" });
  return { key: readFileSync(join(cwd, "key"), "utf8"), cert: readFileSync(join(cwd, "cert"), "utf8") };
}
