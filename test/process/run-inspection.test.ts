// The routes that the page inspects runs and tries tools with.
import { join } from "node:path";
import { rerun } from "myelin/testing";
import { expect, test } from "vitest";
import { office } from "../fixtures/tool-users.ts";
import { ROOT } from "../support/processes.ts";
import { listenTo, service } from "../support/service.ts";

const OPERATOR = { authorization: "Bearer open sesame" };
const USER = { authorization: "Bearer user:ada" };

const serve = () =>
  service({
    module: join(ROOT, "test/fixtures/tool-users.ts"),
    args: ["--no-chat"],
    env: { MYELIN_API_TOKEN: "open sesame" },
  });

test("only the operator tries a tool, at any depth, and a refused call does not run", async () => {
  const { json } = await serve();
  const tools = (await json("GET", "/tools", undefined, OPERATOR)).body;
  expect(tools.map(({ runnable, path }) => [runnable, ...path].join("/")).sort()).toEqual([
    "bare/pay",
    "many/item/pay",
    "office/clerk/tools/pay",
  ]);
  const tryIt = (runnable, given, caller = OPERATOR) =>
    json(
      "POST",
      "/tools/try",
      { runnable, path: tools.find((tool) => tool.runnable === runnable).path, arguments: given },
      caller,
    );
  const statusOf = async ({ body }) => (await json("GET", `/runs/${body.id}`, undefined, OPERATOR)).body;
  for (const name of ["bare", "many"]) {
    const trial = await tryIt(name, { cents: 5 });
    await expect.poll(() => statusOf(trial)).toMatchObject({ result: [{ content: "Paid 5" }] });
  }
  const misfit = await tryIt("bare", { cents: "five" });
  await expect.poll(() => statusOf(misfit)).toMatchObject({ error: { code: "INVALID_TOOL_ARGUMENTS" } });
  const unknown = await json("POST", "/tools/try", { runnable: "office", path: ["pay"] }, OPERATOR);
  expect(unknown).toMatchObject({ status: 400, body: { error: expect.stringContaining('"clerk/tools/pay"') } });

  const guarded = await tryIt("office", { cents: 5 });
  await expect.poll(() => statusOf(guarded)).toMatchObject({ state: "waiting" });
  await json("POST", `/runs/${guarded.body.id}/resume`, { value: { approved: false } }, OPERATOR);
  await expect.poll(() => statusOf(guarded)).toMatchObject({ result: [{ content: "tool 'pay' disapproved" }] });
  const { body: recording } = await json("GET", `/runs/${guarded.body.id}/recording`, undefined, OPERATOR);
  expect(await rerun(recording, office)).toMatchObject({
    output: [{ content: "tool 'pay' disapproved" }],
    differences: [],
  });

  expect((await json("GET", "/tools", undefined, USER)).body).toEqual([]);
  expect((await tryIt("bare", { cents: 5 }, USER)).status).toBe(403);
  expect((await json("POST", `/runs/${guarded.body.id}/fork`, { before: "clerk" }, USER)).status).toBe(403);
  expect((await tryIt("bare", { cents: 5 }, {})).status).toBe(401);
});

test("a trace has the events' cursors, and shows steps and writes to the operator alone", async () => {
  const { json, send } = await serve();
  const { id } = (await json("POST", "/runs", { runnable: "secretive" }, USER)).body;
  const read = async (route, caller) =>
    listenTo(await send("GET", `/runs/${encodeURIComponent(id)}/${route}`, undefined, caller)).done;
  const [events, whole, redacted] = [
    await read("events", OPERATOR),
    await read("trace", OPERATOR),
    await read("trace", USER),
  ];
  const named = (items) => items.map(({ type, kind }) => (type === "note" ? kind : type));
  const cursors = (items) => items.flatMap(({ cursor }) => cursor ?? []);
  expect(named(events)).toEqual(["run-start", "node-start", "custom", "node-end", "run-end"]);
  expect(cursors(whole)).toEqual(cursors(events));
  expect(named(whole)).toEqual([
    "run-start",
    "node-start",
    "step",
    "emit",
    "custom",
    "wait",
    "wait-end",
    "write",
    "node-end",
    "run-end",
  ]);
  expect(named(redacted)).toEqual(named(whole).filter((name) => name !== "step" && name !== "write"));
  expect(JSON.stringify(whole)).toContain("hunter2");
  expect(JSON.stringify(redacted)).not.toContain("hunter2");

  const batched = (await json("POST", "/runs", { runnable: "batched" }, OPERATOR)).body;
  const trace = await listenTo(await send("GET", `/runs/${batched.id}/trace`, undefined, OPERATOR)).done;
  expect(trace.filter(({ type }) => type === "note")).toMatchObject([
    { path: ["count"], store: "state", writes: [{ op: "set", key: "count", value: 1 }] },
    { path: ["tear"], attempt: 1, error: { message: "Torn" }, stack: expect.stringContaining("tearIt") },
  ]);
});
