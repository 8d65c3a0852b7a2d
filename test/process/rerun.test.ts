import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { temporalClient } from "../support/engines.ts";
import { all } from "../support/helpers.ts";
import { project, ROOT } from "../support/processes.ts";
import { service } from "../support/service.ts";

const moduleWith = (instruction) => `
import { chatModelAgent, customModel } from "${pathToFileURL(join(ROOT, "dist/src/index.js"))}";
export const greeter = chatModelAgent({
  name: "greeter",
  instruction: ${JSON.stringify(instruction)},
  model: customModel({ name: "m", generate: () => "Grüße, 世界" }),
});`;

test("record writes a file that rerun reads however it is saved, and rerun exits with 1 on a difference", async () => {
  const { folder, myelin } = project();
  const write = (name, content) => writeFileSync(join(folder, name), content);
  const id = crypto.randomUUID();
  write("same.mjs", moduleWith("Greet."));
  write("changed.mjs", moduleWith("Scold."));
  expect((await myelin("run", "same.mjs", "greeter", "--input", '"Hi"', "--id", id)).code).toBe(0);
  expect((await myelin("record", id, "--out", "runs/a.json")).code).toBe(0);

  const text = readFileSync(join(folder, "runs/a.json"), "utf8");
  const { stdout } = await myelin("record", id);
  expect([JSON.parse(stdout), /^[ -~]+\n?$/.test(stdout)]).toEqual([JSON.parse(text), true]);
  expect(await myelin("record", id, "--out", "runs")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("it is a folder"),
  });
  write("runs/bom.json", `\uFEFF${text.replaceAll("\n", "\r\n")}`);
  write("runs/utf16.json", Buffer.from(`\uFEFF${text}`, "utf16le"));
  const same = await myelin("rerun", "runs", "same.mjs");
  expect([same.code, JSON.parse(same.stdout).map(({ differences }) => differences)]).toEqual([0, [[], [], []]]);

  write("runs/bom.json", text.slice(0, 200));
  write("runs/utf16.json", JSON.stringify({ ...JSON.parse(text), version: 99 }));
  const changed = await myelin("rerun", "runs", "changed.mjs");
  expect(changed.code).toBe(1);
  expect(changed.stderr).toContain('input at model\n    recorded: {"instruction":"Greet."}');
  expect(JSON.parse(changed.stdout)).toMatchObject([
    { differences: [{ kind: "input", now: { instruction: "Scold." } }] },
    { error: expect.stringMatching(/bom\.json" is damaged/) },
    { error: expect.stringMatching(/utf16\.json" was made by a newer release/) },
  ]);
});

test("the service gives its operator the whole recording, and what a model was sent", async () => {
  const place = project();
  writeFileSync(join(place.folder, "agent.mjs"), moduleWith("Greet."));
  const { json } = await service({ place, module: "agent.mjs", args: ["--no-chat"] });
  const { id } = (await json("POST", "/runs", { runnable: "greeter", input: "Hi" })).body;
  const run = (await temporalClient()).getRun(id);
  const { visit } = (await all(run.events())).find(({ kind }) => kind === "model");
  expect((await json("GET", `/runs/${id}/recording`)).body).toEqual(await run.record());
  expect((await json("GET", `/runs/${id}/model-calls/${visit}`)).body).toMatchObject({ instruction: "Greet." });
  expect((await json("GET", `/runs/${id}/model-calls/none`)).status).toBe(404);
});
