// The routes for runs, and the server's guards.
import { once } from "node:events";
import { request } from "node:http";
import { expect, test } from "vitest";
import { startWorker, temporalClient } from "../support/engines.ts";
import { scratchFolder, single } from "../support/helpers.ts";
import { expectRefusal, project, serverProcesses } from "../support/processes.ts";
import { listenTo, service } from "../support/service.ts";

const refusal = (status, text) => ({ status, body: expect.objectContaining({ error: expect.stringContaining(text) }) });

test("a run is started once by its id, followed, picked up by Last-Event-ID, found in the inbox and answered", async () => {
  const { json, send } = await service();
  const voyage = (await json("GET", "/runnables")).body.find(({ name }) => name === "voyage");
  expect(voyage).toMatchObject({
    kind: "Graph",
    input: { required: ["port"] },
    graph: { branches: [{ from: "decide" }] },
  });
  expect(voyage.graph.nodes[1].graph.nodes.map(({ key }) => key)).toEqual(["roster", "call"]);

  const id = `voyage/${Math.random()} ü`;
  const [start, path] = [{ runnable: "voyage", input: { port: "Oban" }, id }, `/runs/${encodeURIComponent(id)}`];
  expect([(await json("POST", "/runs", start)).status, await json("POST", "/runs", start)]).toMatchObject([
    201,
    { status: 200, body: { id } },
  ]);
  expect(await json("POST", "/runs", { runnable: "refund", input: { order: "A" }, id })).toEqual(
    refusal(409, "already"),
  );
  const first = listenTo(await send("GET", `${path}/events`));
  await expect.poll(() => first.messages.at(-1)?.type).toBe("run-wait");
  await first.leave();
  expect(first.messages).toContainEqual(expect.objectContaining({ type: "node-retry", node: "forecast" }));
  expect(Date.parse(first.messages.at(-1).time)).toBeGreaterThan(Date.parse(first.messages[0].time));

  const inbox = async () => (await json("GET", "/interrupts")).body.filter(({ runId }) => runId === id);
  await expect
    .poll(inbox, { interval: 300 })
    .toMatchObject([{ runName: "voyage", path: ["decide"], schema: { required: ["sail"] } }]);
  expect((await json("GET", "/runs?state=waiting&limit=1000")).body.map((run) => run.id)).toContain(id);
  expect(await json("POST", `${path}/resume`, { value: { sail: "yes" } })).toEqual(refusal(400, "sail"));
  expect(await json("POST", `${path}/resume`, { id: "nope" })).toEqual(refusal(404, "nope"));
  expect((await json("POST", `${path}/resume`, { value: { sail: true } })).status).toBe(204);
  const rest = await listenTo(await send("GET", `${path}/events`, undefined, { "last-event-id": first.ids.at(-1) }))
    .done;
  expect(rest[0].type).toBe("interrupt-answer");
  expect(rest.filter(({ type }) => type === "node-skip")).toMatchObject([{ node: "stay" }]);
  expect((await json("GET", path)).body).toMatchObject({ state: "completed", result: "Sailed on time" });

  const other = (await json("POST", "/runs", { runnable: "refund", input: { order: "A" } })).body.id;
  expect((await json("POST", `/runs/${other}/cancel`)).status).toBe(204);
  expect((await json("GET", `/runs/${other}`)).body.state).toBe("cancelled");
  expect(await json("POST", `/runs/${other}/resume`, { value: true })).toEqual(refusal(409, "ended"));
});

test("bad requests get their status and name their cause, and the OpenAPI document lists the routes", async () => {
  const { json, announce } = await service();
  const foreign = `foreign-${Math.random()}`;
  const client = await temporalClient();
  await client.temporal.workflow.start("theirs", { workflowId: foreign, taskQueue: client.taskQueue });
  for (const [method, path, body, status, text] of [
    ["POST", "/runs", "{", 400, "JSON"],
    ["POST", "/runs", {}, 400, "runnable"],
    ["POST", "/runs", { runnable: "voyage", input: { port: "Oban", passengers: 0 } }, 400, "passengers"],
    ["POST", "/runs", { runnable: "nope" }, 404, '"voyage"'],
    ["GET", "/runs?state=asleep", undefined, 400, "state"],
    ["GET", "/runs/nope", undefined, 404, "nope"],
    ["GET", "/runs/nope/events", undefined, 404, "nope"],
    ["GET", "/runs/nope/events?cursor=x", undefined, 400, "cursor"],
    ["POST", `/runs/${foreign}/cancel`, undefined, 404, foreign],
    ["GET", "/nowhere", undefined, 404, "route"],
  ]) {
    expect(await json(method, path, body), `${method} ${path}`).toEqual(refusal(status, text));
  }
  expect(await announce("/runs", "application/json", 10_000_001)).toEqual(refusal(413, "10 MB"));
  const { paths } = (await json("GET", "/openapi.json")).body;
  expect(Object.keys(paths)).toEqual(expect.arrayContaining(["/sessions/{id}/chat", "/runs/{id}/events", "/readyz"]));
  expect(paths["/runs"].post.requestBody.content["application/json"].schema.required).toEqual(["runnable"]);
});

async function statusWith(url, headers) {
  const [response] = await once(request(`${url}/sessions`, { headers }).end(), "response");
  return response.resume().statusCode;
}

test("a body of unknown length is taken up to the limit, and a run is forked", async () => {
  const { url, json } = await service();
  const headers = { "content-type": "application/json" };
  const post = (text) =>
    fetch(`${url}/runs`, { method: "POST", headers, body: new Blob([text]).stream(), duplex: "half" });
  const { id } = await (await post('{"runnable":"refund","input":{"order":"A7"}}')).json();
  await expect.poll(async () => (await json("GET", `/runs/${id}`)).body.state).toBe("waiting");
  const { status, body } = await json("POST", `/runs/${id}/fork`, { before: "approve" });
  expect([status, body.name, body.id === id]).toEqual([201, "refund", false]);
  expect(await json("POST", `/runs/${id}/fork`, { before: "pay" })).toMatchObject({
    status: 400,
    body: { code: "UNKNOWN_NODE" },
  });
  expect((await post(" ".repeat(10_000_001))).status).toBe(413);
});

test("a run that the service cannot read does not empty the inbox", async () => {
  const dataDir = scratchFolder();
  const client = await temporalClient({ dataDir });
  const ask = single((_text, ctx) => ctx.interrupt("ok?"));
  await startWorker(client, [ask], { dataDir });
  const [small, large] = [await client.start(ask, ""), await client.start(ask, "x".repeat(200_000))];
  const waiting = async () => (await client.list({ hasInterrupts: true })).map(({ id }) => id);
  await expect.poll(waiting).toEqual(expect.arrayContaining([small.id, large.id]));
  const { body } = await (await service()).json("GET", "/interrupts");
  expect(body).toContainEqual(expect.objectContaining({ runId: small.id }));
  await large.cancel();
});

test("a foreign Origin or Host is refused, and so is listening elsewhere without a token", async () => {
  const { url } = await service({ env: { MYELIN_ALLOWED_HOSTS: "myelin.example" } });
  const own = [
    {},
    { origin: url },
    { host: "localhost:9", origin: "http://localhost:9" },
    { host: "myelin.example", origin: "https://myelin.example" },
  ];
  const foreign = [
    { origin: "https://other.example" },
    { origin: "null" },
    { origin: "http://127.0.0.1:9" },
    { host: "other.example" },
    { host: "127.0.0.1.other.example" },
  ];
  expect(await Promise.all([...own, ...foreign].map((headers) => statusWith(url, headers)))).toEqual([
    ...own.map(() => 200),
    ...foreign.map(() => 403),
  ]);
  expectRefusal(await project().myelin("serve", "--host", "0.0.0.0"), 2, "MYELIN_API_TOKEN");
});

test("a token guards every route but health and the page", async () => {
  const { json } = await service({ env: { MYELIN_API_TOKEN: "open sesame" } });
  const { paths } = (await json("GET", "/openapi.json", undefined, { authorization: "Bearer open sesame" })).body;
  const open = [];
  for (const [path, methods] of Object.entries({ ...paths, "/openapi.json": { get: {} } })) {
    for (const method of Object.keys(methods)) {
      if ((await json(method.toUpperCase(), path, undefined, { authorization: "Bearer open" })).status !== 401)
        open.push(path);
    }
  }
  expect(open).toEqual(["/healthz", "/readyz"]);
});

test("with Temporal down routes answer 503, and they recover by themselves", async () => {
  const { json, place } = await service({ embedded: true });
  const statuses = () =>
    Promise.all(["/healthz", "/readyz", "/sessions"].map(async (path) => (await json("GET", path)).status));
  const { keeper, server } = serverProcesses(place.dataDir);
  // Stopped, the keeper cannot bring the server back.
  process.kill(keeper, "SIGSTOP");
  try {
    process.kill(server, "SIGKILL");
    await expect.poll(statuses).toEqual([200, 503, 503]);
  } finally {
    process.kill(keeper, "SIGCONT");
  }
  await expect.poll(statuses).toEqual([200, 200, 200]);
  const { id } = (await json("POST", "/runs", { runnable: "refund", input: { order: "A" } })).body;
  await expect.poll(async () => (await json("GET", `/runs/${id}`)).body.state).toBe("waiting");
});
