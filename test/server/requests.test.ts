// Ids that no URL can reach, bodies of the wrong type, and the diff of an approval.
import { approval, chatModelAgent, tool } from "myelin";
import { calls, scripted } from "myelin/testing";
import { expect, test } from "vitest";
import { z } from "zod";
import { inProcess, onBothEngines } from "../support/engines.ts";
import { mount } from "../support/handler.ts";
import { single } from "../support/helpers.ts";

const echo = single((input) => input);

onBothEngines("an id that no URL can reach", (serve) => {
  test.each([".", "..", "half \ud800"])("%j is refused for a run and for a fork", async (id) => {
    const client = await serve(echo);
    const refusal = { code: "INVALID_OPTION", message: expect.stringContaining("no URL could reach it") };
    await expect(client.start(echo, 1, { id })).rejects.toMatchObject(refusal);
    const run = await client.start(echo, 1);
    await run.result();
    await expect(run.fork({ before: "work", id })).rejects.toMatchObject(refusal);
  });
});

test("nor can a chat have such an id", async () => {
  const agent = chatModelAgent({ name: "a", model: scripted(["Hi"]) });
  const ada = mount(await inProcess(agent), [agent]).as("ada");
  expect(await ada.say("a", "..", "Hi")).toMatchObject({
    status: 400,
    body: { error: expect.stringContaining("URL") },
  });
});

test("a body that is not of the type JSON is told which type it needs", async () => {
  const ada = mount(await inProcess(echo), [echo]).as("ada");
  for (const [path, init, said] of [
    ["/runs", { body: "{}" }, 'the type "text/plain'],
    ["/chat/a", { body: new URLSearchParams("a=b") }, "x-www-form-urlencoded"],
    ["/runs/a/resume", { body: new Uint8Array([123, 125]) }, "no type"],
  ]) {
    const response = await ada.send("POST", path, undefined, init);
    const { error } = await response.json();
    expect([response.status, error]).toEqual([415, expect.stringContaining("Content-Type: application/json")]);
    expect(error).toContain(said);
  }
});

test.each([
  ["application/json; charset=utf-8", "utf8", "café", 201],
  ["application/vnd.api+json", "utf8", "café", 201],
  ["application/json; charset=iso-8859-1", "latin1", "cafe", 201],
  ["application/json; charset=iso-8859-1", "latin1", "café", 415],
  ["application/json", "latin1", "café", 415],
])("a body of the type %s, in %s, keeps %j or is refused", async (type, encoding, id, status) => {
  const ada = mount(await inProcess(echo), [echo]).as("ada");
  const body = Buffer.from(JSON.stringify({ runnable: echo.name, id }), encoding);
  const response = await ada.send("POST", "/runs", undefined, { body, headers: { "content-type": type } });
  expect([response.status, await response.text()]).toEqual([
    status,
    expect.stringContaining(status === 201 ? id : "not UTF-8"),
  ]);
});

test.each([
  ["write_file", { file_path: "package.json", content: "a\nb\n" }, "@@ -0,0 +1,2 @@\n+a\n+b"],
  ["change", { file_path: "package.json", old_string: "a\nb", new_string: "a\nc" }, "@@ -1,2 +1,2 @@\n a\n-b\n+c"],
  ["write_file", { file_path: "big", content: "x\n".repeat(3000) }, `@@ -0,0 +1,3000 @@${"\n+x".repeat(3000)}`],
  ["append", { file_path: "package.json", content: "a" }, undefined],
])("case %#: the approval of %s has the diff of its arguments, if it changes a file", async (name, input, patch) => {
  const agent = chatModelAgent({
    name: "a",
    model: scripted([calls(name, input)]),
    tools: [tool({ name, description: "", input: z.looseObject({}), run: () => "" })],
    middleware: [approval({ tools: [name] })],
  });
  const client = await inProcess(agent);
  const ada = mount(client, [agent]).as("ada");
  const { id } = (await ada.json("POST", "/runs", { runnable: "a", input: "go" })).body;
  await client.getRun(id).waitForInterrupts();
  const shown = [...(await ada.get(`/runs/${id}`)).interrupts, ...(await ada.get("/interrupts"))];
  expect(shown.map(({ diff }) => diff)).toEqual(
    Array(2).fill(patch && { path: input.file_path, patch, base: "arguments" }),
  );
});
