// A team's own agent, through the command and within other servers.
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { join } from "node:path";
import express from "express";
import { toNodeListener } from "myelin/server";
import { expect, onTestFinished, test } from "vitest";
import { actor } from "../support/agents.ts";
import { inProcess } from "../support/engines.ts";
import { chatOn, mount, postOf, SDKS, shown } from "../support/handler.ts";
import { expectRefusal, project, REFUND, ROOT } from "../support/processes.ts";
import { service } from "../support/service.ts";

const USERS = join(ROOT, "test/fixtures/users.ts");

test("serve admits the module's users to their own runs, and keeps the assistant and the codec for the token", async () => {
  const env = { MYELIN_API_TOKEN: "sesame", MYELIN_ALLOWED_ORIGINS: "https://shop.example" };
  const { send, json } = await service({ module: USERS, env, args: ["--mcp"] });
  const [ada, bob, operator] = [`user:${randomUUID()}`, "user:bob", "sesame"].map((key) => ({
    authorization: `Bearer ${key}`,
  }));
  const reply = await send("POST", "/chat/echo", postOf("c", "hi"), { ...ada, origin: "https://shop.example" });
  expect(reply.headers.get("access-control-allow-origin")).toBe("https://shop.example");
  const [, runId] = /"runId":"([^"]+)".*member said/s.exec(await reply.text());
  const statusesOf = (method, path, body) =>
    Promise.all([{}, bob, ada, operator].map(async (headers) => (await send(method, path, body, headers)).status));
  expect(await statusesOf("GET", `/runs/${runId}`)).toEqual([401, 404, 200, 200]);
  expect(await statusesOf("GET", "/sessions")).toEqual([401, 403, 403, 200]);
  expect(await statusesOf("POST", "/sessions/absent/abort")).toEqual([401, 403, 403, 404]);
  expect(await statusesOf("POST", "/codec/decode", { payloads: [] })).toEqual([401, 403, 403, 200]);
  expect((await json("GET", "/about", undefined, ada)).body).toMatchObject({
    codecPath: "/codec",
    hasAssistant: false,
    agents: ["echo"],
  });
  expect((await json("GET", "/openapi.json", undefined, ada)).body.paths).toHaveProperty("/mcp");
});

test("with --no-chat there is no assistant, and none of its settings is read", async () => {
  const { json, output } = await service({ module: REFUND, env: { PROJECT_ROOT: "absent" }, args: ["--no-chat"] });
  expect([(await json("POST", "/sessions")).status, (await json("GET", "/runnables")).status]).toEqual([404, 200]);
  expect(output.stderr).not.toContain("myelin-chat");
});

test("the console talks to a module's agent, under an id such as a user has", async () => {
  const { myelin } = project();
  const id = `auth0|${randomUUID()}:1`;
  const say = (text) => myelin("chat", "--module", USERS, "--agent", "echo", "--session", id, text);
  expect((await say("one")).stdout).toContain("said **one** (1)");
  const [second, none, other] = await Promise.all([
    say("two"),
    myelin("chat", "--agent", "echo"),
    myelin("chat", "--module", REFUND),
  ]);
  expect(second).toMatchObject({ code: 0, stdout: expect.stringContaining("said **two** (3)") });
  expectRefusal(none, 2, "--module");
  expectRefusal(other, 2, "--agent must name");
  const [listed, exported] = await Promise.all(
    [["list"], ["export", id]].map((args) => myelin("sessions", ...args, "--agent", "echo")),
  );
  expect(JSON.parse(listed.stdout)).toContainEqual(expect.objectContaining({ id, title: "one" }));
  expect(JSON.parse(exported.stdout).path).toMatch(/^auth0%7c[\w-]+%3a1\.jsonl$/);
});

test.each([
  ["alone", []],
  ["behind express.json()", [express.json()]],
])("the handler runs under Express, %s", async (_how, parsers) => {
  const { agent } = actor("a", ["Héllo there."]);
  const { handler } = mount(await inProcess(agent), [agent]);
  const server = express()
    .use("/api", ...parsers, toNodeListener(handler))
    .listen(0, "127.0.0.1");
  onTestFinished(() => server.close().closeAllConnections());
  await once(server, "listening");
  const api = `http://127.0.0.1:${server.address().port}/api/chat/a`;
  const chat = chatOn(SDKS[0][1], { api, headers: { user: "ada" } }, { id: "c" });
  await chat.sendMessage({ text: "Hí" });
  const history = await (await fetch(`${api}/c/messages`, { headers: { user: "ada" } })).json();
  for (const messages of [chat.messages, history])
    expect(shown(messages)).toEqual(["user: Hí", "assistant: Héllo there."]);
});
