import { chmodSync, existsSync, readdirSync, readFileSync, statSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { expectRefusal, project, ROOT } from "../support/processes.ts";
import { folderWith, skillText } from "../support/skills.ts";

function place(files, env = {}) {
  const { folder, myelin } = project({ env: { SKILLS_DIR: "", ...env } });
  folderWith(files, folder);
  const at = (path) => join(folder, path);
  return {
    at,
    sync: (...flags) => myelin("skills", "sync", ...flags),
    tree: (path = ".") => readdirSync(at(path), { recursive: true }).sort(),
  };
}

test.each([
  [{}, "skills"],
  [{ SKILLS_DIR: "my skills/é" }, "my skills/é"],
])("with %j it copies the bundled skills to %s", async (env, dest) => {
  const { sync, at } = place({}, env);
  const { code, stdout } = await sync();
  const bundled = readdirSync(join(ROOT, "skills")).sort();
  expect([code, JSON.parse(stdout)]).toEqual([
    0,
    { src: join(ROOT, "skills"), dest: at(dest), copied: bundled, removed: [] },
  ]);
  expect(readdirSync(at(dest)).sort()).toEqual(bundled);
});

test("it takes a repository, replaces a skill whole, and with --clean removes nothing but other skills", async () => {
  const { sync, at, tree } = place({
    "repo/skills/knots/SKILL.md": skillText("knots"),
    "repo/skills/knots/scripts/tie.sh": "echo tied",
    "out/knots/SKILL.md": "old",
    "out/knots/stale.md": "old",
    "out/other/SKILL.md": skillText("other"),
    "out/cloned/SKILL.md": skillText("cloned"),
    "out/cloned/.git/HEAD": "ref",
    "out/photos/cat.png": "cat",
    "out/notes.txt": "notes",
  });
  chmodSync(at("repo/skills/knots/scripts/tie.sh"), 0o755);
  expect((await sync("--src", "repo", "--dest", "out")).code).toBe(0);
  expect(tree("out/knots")).toEqual(["SKILL.md", "scripts", "scripts/tie.sh"]);
  expect(readFileSync(at("out/knots/SKILL.md"), "utf8")).toBe(skillText("knots"));
  expect(statSync(at("out/knots/scripts/tie.sh")).mode & 0o100).toBe(0o100);
  expect(existsSync(at("out/other"))).toBe(true);

  const { stdout } = await sync("--src", "repo/skills", "--dest", "out", "--clean");
  expect(JSON.parse(stdout)).toMatchObject({ copied: ["knots"], removed: ["other"] });
  expect(readdirSync(at("out")).sort()).toEqual(["cloned", "knots", "notes.txt", "photos"]);
});

test.each([
  ["the same folder", ["lib/src", "lib/src"], 2, "overlap"],
  ["the same folder through a link", ["lib/src", "alias"], 2, "overlap"],
  ["a parent of the source", ["lib/src", "lib"], 2, "overlap"],
  ["a new folder within the source", ["lib/src", "alias/knots/new"], 2, "overlap"],
  ["a skill that is a link into the destination", ["linked", "lib/src"], 2, "overlap"],
  ["a folder in the way", ["lib/src", "busy"], 2, "not a skill"],
  ["a file as the destination", ["lib/src", "busy/knots/mine.txt"], 2, "not a folder"],
  ["an empty destination", ["lib/src", ""], 2, "--dest"],
  ["a missing source", ["none", "out"], 2, "no such folder"],
  ["a source without skills", ["busy", "out"], 2, "holds no skills"],
  ["one bad skill among good ones", ["mixed", "out"], 1, "mixed/sails/SKILL.md"],
  ["a link that leaves its skill", ["leaky", "out"], 1, "leaky/knots/notes"],
])("it refuses %s, and changes nothing", async (_case, [src, dest], code, text) => {
  const { sync, at, tree } = place({
    "lib/src/knots/SKILL.md": skillText("knots"),
    "busy/knots/mine.txt": "mine",
    "mixed/knots/SKILL.md": skillText("knots"),
    "mixed/sails/SKILL.md": "no front matter",
    "leaky/knots/SKILL.md": skillText("knots"),
    "linked/README.md": "links",
    "out/old/SKILL.md": skillText("old"),
  });
  symlinkSync("lib/src", at("alias"));
  symlinkSync("../lib/src/knots", at("linked/knots"));
  symlinkSync("../../busy/knots/mine.txt", at("leaky/knots/notes"));
  const before = tree();
  expectRefusal(await sync("--src", src, "--dest", dest, "--clean"), code, text);
  expect(tree()).toEqual(before);
});
