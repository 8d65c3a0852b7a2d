import { existsSync, mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { skillsFolder } from "myelin";
import { expect, test } from "vitest";
import { project, ROOT } from "../support/processes.ts";
import { folderWith } from "../support/skills.ts";

const bundled = await skillsFolder(join(ROOT, "skills")).list();

test("four skills are bundled", () => {
  expect(bundled.map(({ name }) => name)).toEqual([
    "myelin-agents",
    "myelin-components",
    "myelin-composing",
    "myelin-guide",
  ]);
});

test.each(bundled)("$name points to pages that exist", ({ body }) => {
  const pages = body.match(/docs\/[\w-]+\.md/g);
  expect(pages.length).toBeGreaterThan(1);
  expect(pages.filter((page) => !existsSync(join(ROOT, page)))).toEqual([]);
});

test.each(bundled)("the samples of $name compile, and their assertions hold", async ({ body }) => {
  const { folder, node } = project();
  const samples = [...body.matchAll(/^```ts\n(.*?)^```/gms)].map(([, code], index) => [`sample${index}.mts`, code]);
  const files = samples.map(([file]) => file);
  expect(files).not.toEqual([]);
  const compilerOptions = { strict: true, module: "nodenext", target: "es2023", types: ["node"], skipLibCheck: true };
  folderWith({ ...Object.fromEntries(samples), "tsconfig.json": JSON.stringify({ compilerOptions, files }) }, folder);
  mkdirSync(join(folder, "node_modules"));
  symlinkSync(ROOT, join(folder, "node_modules/myelin"));
  for (const name of ["zod", "@types"])
    symlinkSync(join(ROOT, "node_modules", name), join(folder, "node_modules", name));

  expect(await node(join(ROOT, "node_modules/typescript/bin/tsc")).done).toMatchObject({ code: 0, stdout: "" });
  for (const file of files)
    expect(await node(file.replace(".mts", ".mjs")).done).toMatchObject({ code: 0, stderr: "" });
});
