// The chat's routes, and the A2UI that they send.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Validator } from "@cfworker/json-schema";
import { expect, test } from "vitest";
import { chatModelServer } from "../support/chat-model.ts";
import { ROOT } from "../support/processes.ts";
import { cardsIn, listenTo, service } from "../support/service.ts";

const SCHEMA = join(ROOT, "node_modules/@a2ui/web_core/src/v0_8/schemas/server_to_client_with_standard_catalog.json");
const official = new Validator(JSON.parse(readFileSync(SCHEMA, "utf8")));

function expectOfficial(messages) {
  const own = messages.filter((message) => !message.interruptRequest && !message.event);
  expect(own.flatMap((message) => official.validate(message).errors)).toEqual([]);
  expect(own.filter((message) => Object.keys(message).length !== 1)).toEqual([]);
  expect(own.findIndex(({ beginRendering }) => beginRendering)).toBeGreaterThan(
    own.findIndex(({ surfaceUpdate }) => surfaceUpdate),
  );
}

async function chatting() {
  const model = await chatModelServer();
  const served = await service({ env: model.env });
  const { id } = (await served.json("POST", "/sessions")).body;
  const path = `/sessions/${id}`;
  const post = async (route, body, server = served) => listenTo(await server.send("POST", `${path}/${route}`, body));
  async function history(server = served) {
    const response = await server.send("GET", `${path}/render`);
    expect(response.headers.get("content-type")).toBe("application/x-ndjson");
    const messages = (await response.text()).trim().split("\n").map(JSON.parse);
    expectOfficial(messages);
    return cardsIn(messages);
  }
  return { ...served, model, id, path, post, history };
}

test("a reply streams in the official form, and is saved and picked up after a disconnect", async () => {
  const { post, history, model, json, send, path, id } = await chatting();
  expect(await history()).toEqual([]);
  const first = await post("chat", { message: 'say {"a":1}' });
  expectOfficial(await first.done);
  expect(first.messages[0].surfaceUpdate.surfaceId).toBe(`chat-${id}`);
  expect(JSON.stringify(first.messages)).toContain(JSON.stringify({ literalString: '{"a":1}' }));

  const second = await post("chat", { message: "say Half| and whole" });
  const before = ['You: say {"a":1}', 'Agent: {"a":1}', "You: say Half| and whole"];
  await expect.poll(() => cardsIn(second.messages)).toEqual([...before, "Agent: Half"]);
  expect(second.messages.at(-1)).toMatchObject({
    dataModelUpdate: { path: "/msg-3", contents: [{ key: "text", valueString: "Half" }] },
  });
  const { keepAlives } = second;
  await expect.poll(() => second.keepAlives).toBe(keepAlives + 1);
  await second.leave();
  const reloaded = listenTo(await send("GET", `${path}/events`));
  await expect.poll(() => cardsIn(reloaded.messages).at(-1)).toBe("Agent: Half");
  model.release();
  expect([cardsIn(await reloaded.done), await history()]).toEqual(Array(2).fill([...before, "Agent: Half and whole"]));
  await expect
    .poll(async () => (await json("GET", "/sessions")).body)
    .toContainEqual({ id, title: 'say {"a":1}', created_at: expect.stringMatching(/Z$/) });
  expect(cardsIn(await (await post("chat", { message: "fail" })).done).at(-1)).toMatch(/^error: .*No such luck/);
});

test("an approval pauses the stream, outlasts kill -9, and is answered through another copy of the service", async () => {
  const { post, history, json, path, kill, restart, place } = await chatting();
  expect(await json("POST", `${path}/approve`, { approved: true })).toEqual({
    status: 400,
    body: { error: "No approval is pending." },
  });
  const message = 'call execute {"command":"echo ran | tee -a ledger"}';
  const asked = await (await post("chat", { message })).done;
  expectOfficial(asked);
  expect(asked.at(-1).interruptRequest).toEqual({
    interruptId: expect.any(String),
    description: expect.stringContaining("tee -a ledger"),
  });
  await kill();
  const again = await restart();
  expect((await history(again)).at(-1)).toMatch(/^approval needed: execute/);
  expect(cardsIn(await (await post("approve", { approved: true }, again)).done).slice(2)).toEqual([
    "tool result: ran\n",
    "Agent: Result: ran\n",
  ]);

  const { interruptId } = (await (await post("chat", { message }, again)).done).at(-1).interruptRequest;
  const userAction = {
    name: "reject",
    surfaceId: "",
    sourceComponentId: "",
    timestamp: "",
    context: { interruptId, reason: "twice" },
  };
  expect(cardsIn(await (await post("action", { userAction }, again)).done).at(-1)).toBe(
    "Agent: Result: tool 'execute' disapproved: twice",
  );
  await (await post("chat", { message }, again)).done;
  await again.json("POST", `${path}/abort`);
  await expect
    .poll(async () => (await history(again)).at(-1))
    .toBe("tool result: tool 'execute' was cancelled before it ran");
  expect(place.ledger()).toEqual(["ran"]);
});

test("a new message pre-empts, a superseded one is told so, abort stops a turn, and two copies serve one session", async () => {
  const { post, history, model, json, path, place, queue } = await chatting();
  const twin = await service({ place, queue, args: ["--no-worker"] });
  expect((await json("POST", `${path}/abort`)).body).toEqual({ status: "no active loop" });
  const first = await post("chat", { message: "say one|!" });
  await expect.poll(() => cardsIn(first.messages).at(-1)).toBe("Agent: one");
  const [second, third] = [
    await post("chat", { message: "say two" }, twin),
    await post("chat", { message: "say three|!" }, twin),
  ];
  expect((await twin.json("POST", `${path}/abort`)).body).toEqual({ status: "aborted" });
  expect((await second.done).at(-1)).toEqual({ event: "preempted" });
  await expect.poll(() => cardsIn(third.messages).at(-1)).toBe("Agent: three");
  model.release();
  await Promise.all([first.done, third.done]);
  expect(await history(twin)).toEqual(["You: say one|!", "You: say two", "You: say three|!", "Agent: three!"]);
});

test("an upload stays in its folder, the model is told of it, and a delete removes all", async () => {
  const { json, announce, path, post, model, place, id, history } = await chatting();
  const upload = (name, content = "The ferry leaves at noon.") => {
    const form = new FormData();
    form.set("file", new File([content], name));
    return json("POST", `${path}/docs`, form);
  };
  const { body } = await upload("../../..\\Fähre plan.txt");
  expect(body).toEqual({
    name: "Fähre plan.txt",
    path: join(place.folder, "data/workspace", id, "uploads/Fähre plan.txt"),
  });
  const big = await announce(`${path}/docs`, "multipart/form-data; boundary=x", 50_000_001);
  expect([(await upload("..")).status, big.status]).toEqual([400, 413]);
  for (const [route, given, text] of [
    ["docs", new FormData(), "file"],
    ["chat", { message: " " }, "message"],
    ["approve", { approved: "yes" }, "approved"],
  ]) {
    expect(await json("POST", `${path}/${route}`, given)).toEqual({
      status: 400,
      body: { error: expect.stringContaining(text) },
    });
  }
  await (await post("chat", { message: `call read_file ${JSON.stringify({ file_path: body.path })}` })).done;
  const note = model.bodies[0].find(({ role }) => role === "user").content;
  expect([note.includes(place.folder), note.includes(body.path)]).toEqual([true, true]);
  expect(await history()).toEqual(
    [/^You: call/, /^tool call: read_file\(/, /^tool result: .*noon/, /^Agent/].map((line) =>
      expect.stringMatching(line),
    ),
  );

  expect(await json("DELETE", path)).toEqual({ status: 204 });
  expect(existsSync(body.path)).toBe(false);
  for (const [method, route] of [
    ["DELETE", path],
    ["GET", `${path}/render`],
    ["POST", `${path}/abort`],
  ])
    expect((await json(method, route)).status).toBe(404);
  expect((await json("GET", "/sessions/..%2Fx/render")).status).toBe(400);
});

test("the console and the service each go on with a session that the other began", async () => {
  const { place, post, send, id, kill } = await chatting();
  const other = `${id}-console`;
  await place.myelin("chat", "--session", other, "say one");
  const turn = listenTo(await send("POST", `/sessions/${other}/chat`, { message: "say two" }));
  expect(cardsIn(await turn.done)).toEqual(["You: say one", "Agent: one", "You: say two", "Agent: two"]);
  await (await post("chat", { message: "say three" })).done;
  await kill();
  expect((await place.myelin("chat", "--session", id, "say four")).stdout).toBe("[assistant] four\n");
});

test("the bytes of a reply grow in step with its length", async () => {
  const { post } = await chatting();
  const short = await post("chat", { message: "count 1000" });
  await short.done;
  const long = await post("chat", { message: "count 10000" });
  expect(cardsIn(await long.done).at(-1)).toBe(`Agent: ${"word ".repeat(10_000)}`);
  expect(long.bytes).toBeLessThan(60 * 50_000);
});
