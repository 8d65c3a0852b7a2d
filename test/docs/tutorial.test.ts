// Follows docs/tutorial.md as a reader would: a step's `sh` block is run, and its `text` block must show in the output.
import { readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { project, ROOT } from "../support/processes.ts";
import { readPage } from "./pages.ts";

const FOLDER = "examples/tutorial";
const PROGRAMS = { myelin: "bin/myelin.js", tsx: "node_modules/tsx/dist/cli.mjs" };
const WAITING = 3;

const { blocks } = readPage("docs/tutorial.md");
const read = (file) => readFileSync(join(ROOT, FOLDER, file), "utf8");
const linesOf = (block) => block.code.trim().split("\n");

const FILES = readdirSync(join(ROOT, FOLDER))
  .filter((file) => /^\d/.test(file))
  .sort();

/** The commands of a step, as words without `npx`, and a pattern for what they print. "…" stands for any text. */
function stepOf(file) {
  const at = blocks.findIndex(({ language, code }) => language === "sh" && code.includes(`${FOLDER}/${file}`));
  const commands = linesOf(blocks[at]).map((line) =>
    line
      .match(/'[^']*'|"[^"]*"|\S+/g)
      .slice(1)
      .map((word) => word.replace(/^(['"])(.*)\1$/, "$2")),
  );
  const shown = linesOf(blocks[at + 1]).map((line) =>
    line.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&").replaceAll("…", ".*"),
  );
  return { commands, shown: new RegExp(shown.join("[^]*")) };
}

function checkout(options = {}) {
  const place = project(options);
  symlinkSync(join(ROOT, "examples"), join(place.folder, "examples"));
  return { ...place, npx: ([program, ...args]) => place.node(join(ROOT, PROGRAMS[program]), ...args) };
}

test("the page quotes every step as it is, in order", () => {
  const quoted = (language) => blocks.filter((block) => block.language === language).map(({ code }) => code);
  expect(quoted("ts")).toEqual(FILES.map(read));
  expect(quoted("md")).toEqual([read("skills/pets/SKILL.md")]);
});

test.each(FILES.slice(0, -1))("%s prints what the page shows", async (file) => {
  const { commands, shown } = stepOf(file);
  const { npx } = checkout();
  let printed = "";
  for (const [index, command] of commands.entries()) {
    const { code, stdout, stderr } = await npx(command).done;
    expect(code, stderr).toBe(commands[index + 1]?.includes("resume") ? WAITING : 0);
    printed += stderr + stdout;
  }
  expect(printed).toMatch(shown);
});

test("the last step serves the assistant, whose booking can be approved there", async () => {
  const { commands, shown } = stepOf(FILES.at(-1));
  // It takes the default task queue, so it gets a server of its own.
  const { says, output, kill } = checkout({ embedded: true }).npx(commands[0]);
  await says("Ready");
  expect(output.stderr).toMatch(shown);

  const url = /Myelin: (\S+)/.exec(output.stderr)[1];
  const post = (path, body) =>
    fetch(url + path, { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(body) });
  const status = async () => (await fetch(`${url}/runs/bute`)).json();
  await post("/runs", { runnable: "assistant", input: "Book 2 seats to Bute", id: "bute" });
  await expect.poll(status).toMatchObject({ state: "waiting" });
  await post("/runs/bute/resume", { value: { approved: true } });
  await expect.poll(status).toMatchObject({ result: { text: "Booked 2 to Bute at 09:45." } });
  await kill("SIGINT");
});
