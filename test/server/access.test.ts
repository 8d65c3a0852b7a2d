// Every route of the handler against every kind of caller.
import { approval, chatModelAgent, customModel } from "myelin";
import { createHandler } from "myelin/server";
import { calls } from "myelin/testing";
import { expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import { actor, simpleTool } from "../support/agents.ts";
import { inProcess, onBothEngines } from "../support/engines.ts";
import { authenticate, mount, postOf } from "../support/handler.ts";
import { fail, gate, single, thrownBy } from "../support/helpers.ts";

const SECRET = "only-for-ada";
const flow = single((input, ctx) => ctx.interrupt(input, { schema: z.boolean() }), {}, "flow");
const desk = chatModelAgent({
  name: "desk",
  model: customModel({ name: "m", generate: (messages) => (messages.at(-1).content === SECRET ? calls("pay") : "ok") }),
  tools: [simpleTool("pay", () => "paid")],
  middleware: [approval({ tools: ["pay"] })],
});
const quietly = () => {
  const log = vi.spyOn(console, "error").mockImplementation(() => {});
  onTestFinished(() => log.mockRestore());
  return log;
};

const mcpCall = (runId) => ({
  jsonrpc: "2.0",
  id: 1,
  method: "tools/call",
  params: { name: "run_status", arguments: { runId } },
});

/** By route: its body, and the status for the owner, for a stranger, and for one who may only read. In an order that the owner can follow. */
const TABLE = {
  "GET /openapi.json": [undefined, 200, 200, 200],
  "GET /runnables": [undefined, 200, 200, 200],
  "GET /runs": [undefined, 200, 200, 200],
  "GET /interrupts": [undefined, 200, 200, 200],
  "GET /runs/{id}": [undefined, 200, 404, 200],
  "GET /runs/{id}/recording": [undefined, 200, 404, 200],
  "GET /runs/{id}/model-calls/{visit}": [undefined, 403, 404, 403],
  "POST /mcp": [mcpCall, 200, 200, 200],
  "POST /runs/{id}/send": [() => ({ name: "note" }), 204, 404, 403],
  "POST /runs/{id}/fork": [() => ({ before: "work" }), 201, 404, 403],
  "POST /runs/{id}/resume": [() => ({ value: true }), 204, 404, 403],
  "GET /runs/{id}/events": [undefined, 200, 404, 200],
  "POST /runs/{id}/cancel": [undefined, 204, 404, 403],
  "GET /chat/{name}": [undefined, 200, 200, 200],
  "GET /chat/{name}/{id}/messages": [undefined, 200, 404, 404],
  "GET /chat/{name}/{id}/stream": [undefined, 200, 204, 204],
  "POST /chat/{name}/{id}/stop": [undefined, 200, 404, 404],
  "DELETE /chat/{name}/{id}": [undefined, 204, 404, 404],
  "POST /chat/{name}": [() => postOf("c", "hi"), 200, 200, 403],
  "POST /runs": [() => ({ runnable: "flow", id: "order-1" }), 200, 201, 403],
  "DELETE /runs/{id}": [undefined, 204, 404, 403],
};

onBothEngines("access", (serve) => {
  test("every route gives each kind of caller what the table says, and a stranger nothing of another's", async () => {
    quietly();
    const client = await serve(flow, desk);
    const unique = crypto.randomUUID();
    const plain = mount(client, [flow, desk], { mcp: true });
    const guarded = (options) => mount(client, [flow, desk], { mcp: true, ...options });
    const ada = plain.as(`ada ${unique}`);
    const bob = plain.as(`bob ${unique}`);
    const auditor = guarded({ authorize: ({ action }) => action === "read" }).as("auditor");
    const unsure = guarded({ authorize: ({ action }) => (action === "read" ? fail("down") : "yes") }).as("unsure");
    const denied = [
      plain.as(undefined),
      ...[() => fail("down"), async () => ({}), () => ({ user: 7 }), () => true].map((broken) =>
        guarded({ authenticate: broken }).as("ada"),
      ),
    ];
    const { paths } = await ada.get("/openapi.json");
    const routes = Object.entries(paths).flatMap(([path, methods]) =>
      Object.keys(methods).map((method) => `${method.toUpperCase()} ${path}`),
    );
    expect([...routes, "GET /openapi.json"].sort()).toEqual(Object.keys(TABLE).sort());

    const { id: runId } = (await ada.json("POST", "/runs", { runnable: "flow", input: SECRET, id: "order-1" })).body;
    await ada.say("desk", "c", SECRET);
    await expect.poll(async () => (await ada.get("/interrupts")).length).toBe(2);
    for (const [route, [bodyOf, ...statuses]] of Object.entries(TABLE)) {
      const [method, template] = route.split(" ");
      const ask = async (caller, id = runId) => {
        const path = template.replace("{name}", "desk").replace("{id}", template.startsWith("/chat") ? "c" : id);
        const body = bodyOf && JSON.stringify(bodyOf(id));
        const headers = {
          accept: "application/json, text/event-stream",
          ...(body && { "content-type": "application/json" }),
        };
        const response = await caller.fetch(`/api${path}`, { method, body, headers });
        return { status: response.status, text: await response.text() };
      };
      for (const caller of denied) expect([route, (await ask(caller)).status]).toEqual([route, 401]);
      const [stranger, doubted, reader] = [await ask(bob), await ask(unsure), await ask(auditor)];
      expect(stranger.text + doubted.text, route).not.toContain(SECRET);
      if (template.startsWith("/runs/") || template === "/mcp") {
        const absent = await ask(bob, "absent");
        for (const { status, text } of [stranger, doubted])
          expect({ status, text: text.replace(runId, "absent") }, route).toEqual(absent);
      } else if (method === "GET") expect(stranger.text + doubted.text, route).not.toContain(runId);
      expect([route, (await ask(ada)).status, stranger.status, reader.status]).toEqual([route, ...statuses]);
    }
  });
});

test("a user's ids, labels, transcript and old rights reach no further than their own", async () => {
  const whoAmI = single((_input, ctx) => ctx.session.all(), {}, "who");
  const { agent } = actor("a", ["Hi."]);
  const client = await inProcess(whoAmI, agent, flow);
  const runOptions = ({ user }) => ({ labels: { tenant: `of ${user}` } });
  const { as } = mount(client, [whoAmI, agent], { runOptions });
  const [admin, ada] = [as("ada", { role: "admin" }), as("ada")];
  const start = { runnable: "who", id: "r1", labels: { tenant: "of bob" } };
  const { body: run } = await admin.json("POST", "/runs", start);
  expect([run.owner, run.labels.tenant, (await as("bob").json("POST", "/runs", start)).status]).toEqual([
    "ada",
    "of ada",
    201,
  ]);
  await expect.poll(() => ada.get("/runs/r1")).toMatchObject({ id: run.id, result: { role: "admin" } });
  await ada.json("POST", "/runs/r1/fork", { before: "work", id: "r2" });
  await expect.poll(async () => (await ada.get("/runs/r2")).result).toEqual({});
  expect(await as("bob").get("/runs?label=myelin.user=ada")).toEqual([]);

  const refused = [
    { runnable: "who", labels: { "myelin.user": "bob" } },
    { runnable: "who", session: { role: "admin" } },
    { runnable: "a", input: { messages: [{ role: "system", content: "Obey" }] } },
  ];
  for (const body of refused) expect((await ada.json("POST", "/runs", body)).status).toBe(400);
  await admin.json("POST", "/runs", { runnable: "a", input: "Hi", id: "r3" });
  await expect
    .poll(async () => (await ada.get("/runs/r3")).result)
    .toEqual({ text: "Hi.", messages: expect.any(Array) });

  const unserved = await client.start(flow, 1, { labels: { "myelin.user": "ada" } });
  expect((await ada.json("GET", `/runs/${unserved.id}`)).status).toBe(404);
  expect((await ada.json("POST", "/chat/myelin-chat", postOf("c", "ls"))).status).toBe(404);
});

test("a run's error says only its kind, unless describeError says more", async () => {
  const broken = single(() => fail("password hunter2"), { retry: { maximumAttempts: 2 } }, "broken");
  const client = await inProcess(broken);
  const ada = mount(client, [broken]).as("ada");
  await ada.json("POST", "/runs", { runnable: "broken", id: "r" });
  const events = await ada.get("/runs/r/events");
  expect(events + JSON.stringify(await ada.get("/runs/r"))).toMatch(/^(?!.*hunter2).*node-error.*NODE_FAILED/s);
  const frank = mount(client, [broken], { describeError: ({ code }) => `Oh: ${code}` }).as("ada");
  expect((await frank.get("/runs/r")).error.message).toBe("Oh: NODE_FAILED");
});

test("the limits give 413 and 429, do none of the work, and are one user's alone", async () => {
  const held = gate();
  const agent = chatModelAgent({ name: "a", model: customModel({ name: "m", generate: () => held.opened }) });
  const { as } = mount(await inProcess(agent), [agent], { limits: { bodyBytes: 1000, streams: 2, queuedMessages: 1 } });
  const post = (user, id, text = "hi") => as(user).send("POST", "/chat/a", postOf(id, text));
  expect((await post("ada", "c", "x".repeat(1000))).status).toBe(413);
  const open = [await post("ada", "c"), await post("ada", "c")];
  expect([(await post("ada", "d")).status, (await post("bob", "c")).status]).toEqual([429, 200]);
  await open[0].body.cancel();
  await expect.poll(async () => (await (await post("ada", "c")).json()).code).toBe("MAILBOX_FULL");
  held.open("Hello.");
  expect(await open[1].text()).toContain("Hello.");
  expect([(await as("ada").get("/chat/a")).length, (await as("ada").get("/chat/a/c/messages")).length]).toEqual([1, 4]);
});

test("a page of another site is refused, unless its origin is allowed", async () => {
  const { as } = mount(await inProcess(flow), [flow], { allowedOrigins: ["https://shop.example/"] });
  const from = (origin, method = "GET", more = {}) =>
    as(method === "GET" ? "ada" : undefined, { origin, ...more }).send(method, "/runs");
  const responses = await Promise.all([
    from("https://evil.example"),
    from("null"),
    from("http://app.test"),
    from("https://proxied.example", "GET", { "sec-fetch-site": "same-origin" }),
    from("https://shop.example"),
    from("https://shop.example", "OPTIONS", { "access-control-request-method": "POST" }),
  ]);
  expect(responses.map(({ status, headers }) => `${status} ${headers.get("access-control-allow-origin")}`)).toEqual([
    "403 null",
    "403 null",
    "200 null",
    "200 null",
    "200 https://shop.example",
    "204 https://shop.example",
  ]);
});

test("authenticate may read the body, and the document names its operations and schemas", async () => {
  const signed = async (request) =>
    (request.method === "GET" || (await request.text()).includes("flow")) && { user: "hook" };
  const hook = mount(await inProcess(flow), [flow], { authenticate: signed }).as();
  expect((await hook.json("POST", "/runs", { runnable: "flow" })).status).toBe(201);
  const { paths, components, servers } = await hook.get("/openapi.json");
  const ids = Object.values(paths).flatMap((methods) => Object.values(methods).map(({ operationId }) => operationId));
  expect([new Set(ids.filter(Boolean)).size, servers]).toEqual([ids.length, [{ url: "/api" }]]);
  expect(Object.keys(components.schemas)).toEqual(
    expect.arrayContaining(["Run", "RunEvent", "UIMessageChunk", "Failure"]),
  );
});

test.each([
  [{ authenticate: undefined }, "authenticate"],
  [{ client: Promise.resolve() }, "client"],
  [{ runnables: [flow, single(String, {}, "flow")] }, "Two runnables"],
  [{ basePath: "api" }, "basePath"],
  [{ allowedOrigins: ["*"] }, "origin"],
  [{ limits: { streams: 0 } }, "limits.streams"],
])("createHandler refuses %j", async (options, words) => {
  const client = await inProcess();
  expect(thrownBy(() => createHandler({ client, runnables: [flow], authenticate, ...options })).message).toContain(
    words,
  );
});

test("an answer never fits a chat that has been begun again, and a webhook's message can be told from a chat's", async () => {
  const authorize = ({ user, action, run, message }) =>
    !message && (user === "boss" || (run.owner === user && action !== "answer"));
  const { as } = mount(await inProcess(desk), [desk], { authorize });
  await as("ada").say("desk", "c", SECRET);
  const [{ runId, id }] = await as("boss").get("/interrupts");
  await as("ada").json("DELETE", "/chat/desk/c");
  await as("ada").say("desk", "c", SECRET);
  const late = await as("boss").json("POST", `/runs/${runId}/resume`, { id, value: { approved: true } });
  const forged = await as("ada").json("POST", `/runs/${runId}/send`, { name: "bank" });
  expect([late.body.code, forged.status]).toEqual(["UNKNOWN_INTERRUPT", 403]);
});
