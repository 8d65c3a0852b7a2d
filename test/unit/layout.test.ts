import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "../support/processes.ts";

const MAY_IMPORT = {
  src: [],
  workflows: ["src"],
  activities: ["src"],
  client: ["src"],
  worker: ["src", "activities", "client"],
  testing: ["src", "activities", "client", "worker"],
  server: ["src", "client"],
  web: [],
  cli: ["src", "client", "worker", "server"],
  examples: [],
  bench: [],
  test: ["examples"],
};

const filesIn = (folder) =>
  readdirSync(join(ROOT, folder), { recursive: true })
    .filter((name) => name.endsWith(".ts") && !name.includes("node_modules"))
    .map((name) => join(folder, name));

/** Packages by name, and the project's files by their path from its root. */
function importsOf(file, { types = true } = {}) {
  const source = readFileSync(join(ROOT, file), "utf8");
  return [...source.matchAll(/^(?:import|export)( type)?\s[^;]*?from "([^"]+)";|\bimport\("([^"]+)"\)/gm)]
    .filter(([, typeOnly]) => types || !typeOnly)
    .map(([, , name, lazy]) => name ?? lazy)
    .map((name) =>
      name.startsWith(".")
        ? { file: relative(ROOT, join(ROOT, dirname(file), name)).replace(/\.js$/, ".ts") }
        : { name },
    );
}

test.each(Object.entries(MAY_IMPORT))("%s imports only from itself and %j", (folder, allowed) => {
  const strays = filesIn(folder).flatMap((file) =>
    importsOf(file)
      .filter((target) => target.file && ![folder, ...allowed].includes(target.file.split("/")[0]))
      .map((target) => `${file} imports ${target.file}`),
  );
  expect(strays).toEqual([]);
});

test("the library imports nothing of Temporal's", () => {
  expect(
    filesIn("src")
      .flatMap((file) => importsOf(file))
      .filter(({ name }) => name?.startsWith("@temporalio/")),
  ).toEqual([]);
});

test.each([
  ["workflows/main.ts", ["@temporalio/workflow"]],
  ["workflows/index.ts", ["@temporalio/workflow", "ms"]],
])("in the sandbox, %s reaches no package but %j", (entry, allowed) => {
  const reached = new Set([entry]);
  const packages = new Set();
  for (const from of reached) {
    for (const { file, name } of importsOf(from, { types: false })) (file ? reached : packages).add(file ?? name);
  }
  expect(reached).toContain("src/engine/scheduler.ts");
  expect([...packages].sort()).toEqual(allowed);
});
