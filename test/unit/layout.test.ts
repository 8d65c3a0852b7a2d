// The rules of docs/architecture.md, "Folders". An import of types counts like any other.
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "../support/processes.ts";

const MAY_IMPORT = {
  src: [],
  temporal: ["src"],
  storage: ["src", "temporal"],
  workflows: ["src", "temporal"],
  activities: ["src", "temporal", "storage"],
  client: ["src", "temporal", "storage"],
  worker: ["src", "temporal", "storage", "activities", "client"],
  testing: ["src", "storage", "activities", "client", "worker"],
  server: ["src", "temporal", "storage", "client"],
  web: ["src/format"],
  cli: ["src", "storage", "client", "worker", "server", "testing"],
  examples: [],
  bench: [],
  test: ["examples"],
};

/** A folder of src/ imports only from its own layer and those before it. */
const LAYERS = [
  "format",
  "errors json text system options",
  "failures messages",
  "engine",
  "streams callbacks runnable tasks",
  "chat-model compose tools",
  "filesystem retrieval middleware",
  "agents brain skills sessions memory",
  "models tracing assistant",
  "sandbox-api index.ts",
].map((layer) => layer.split(" "));

const filesIn = (folder) =>
  readdirSync(join(ROOT, folder), { recursive: true })
    .filter((name) => name.endsWith(".ts") && !name.includes("node_modules"))
    .map((name) => join(folder, name));

const isIn = (file, folder) => file.startsWith(`${folder}/`);
const sourceOf = (file) => readFileSync(join(ROOT, file), "utf8");
const PRODUCT = [...JSON.parse(sourceOf("tsconfig.json")).include, "web"].flatMap(filesIn);

/** Packages by name, and the project's files by their path from its root. */
function importsOf(file, { types = true } = {}) {
  const pattern =
    /^(?:import|export)( type)?\s[^;]*?from "([^"]+)";|\bimport\(\s*(?:\/\*.*?\*\/\s*)*"([^"]+)"|^import "([^"]+)";/gm;
  return [...sourceOf(file).matchAll(pattern)]
    .filter(([, typeOnly]) => types || !typeOnly)
    .map(([, , name, lazy, bare]) => name ?? lazy ?? bare)
    .map((name) =>
      name.startsWith(".")
        ? { file: relative(ROOT, join(ROOT, dirname(file), name)).replace(/\.js$/, ".ts") }
        : { name },
    );
}

/** As [importer, imported]. */
const linksFrom = (files) =>
  files.flatMap((from) => importsOf(from).flatMap(({ file }) => (file ? [[from, file]] : [])));
const LINKS = linksFrom(PRODUCT);
const described = (links) => links.map(([from, to]) => `${from} imports ${to}`);

function findCycle(links) {
  const targets = new Map();
  for (const [from, to] of links) if (from !== to) targets.set(from, [...(targets.get(from) ?? []), to]);
  const cleared = new Set();
  function visit(node, path) {
    if (path.includes(node)) return [...path.slice(path.indexOf(node)), node];
    if (cleared.has(node)) return undefined;
    for (const target of targets.get(node) ?? []) {
      const cycle = visit(target, [...path, node]);
      if (cycle) return cycle;
    }
    cleared.add(node);
  }
  return [...targets.keys()].reduce((cycle, node) => cycle ?? visit(node, []), undefined);
}

test.each(Object.entries(MAY_IMPORT))("%s imports only from itself and %j", (folder, allowed) => {
  const strays = linksFrom(filesIn(folder)).filter(([, to]) => ![folder, ...allowed].some((home) => isIn(to, home)));
  expect(described(strays)).toEqual([]);
});

test("no files import each other, however indirectly", () => {
  expect(findCycle([...LINKS, ["src/format/plan.ts", "src/engine/index.ts"]])).toContain("src/format/plan.ts");
  expect(findCycle(LINKS)).toBeUndefined();
  expect(described(LINKS.filter(([from, to]) => from === to))).toEqual([]);
});

test.each([
  ["each by itself", dirname],
  ["with what is below them", (file) => dirname(file).split("/").slice(0, 2).join("/")],
])("no folders import each other, %s", (_how, folderOf) => {
  expect(findCycle(LINKS.map((link) => link.map(folderOf)))).toBeUndefined();
});

test.each(["src/engine", "src/format"])("%s is entered through its index alone", (folder) => {
  const inward = LINKS.filter(([from, to]) => !isIn(from, folder) && isIn(to, folder));
  expect(inward.length).toBeGreaterThan(0);
  expect(described(inward.filter(([, to]) => to !== `${folder}/index.ts`))).toEqual([]);
});

test("the rules of graphs, agents and brains stand on the engine's core, and not on each other", () => {
  const across = LINKS.filter(
    (link) => link.every((file) => /^src\/engine\/\w+\//.test(file)) && dirname(link[0]) !== dirname(link[1]),
  );
  expect(new Set(across.map(([, to]) => dirname(to)))).toEqual(new Set(["src/engine/core"]));
});

test("src/ has no loose file but its entry, and no folder imports from a later layer", () => {
  expect(readdirSync(join(ROOT, "src")).sort()).toEqual(LAYERS.flat().sort());
  const layerOf = (file) => LAYERS.findIndex((layer) => layer.includes(file.split("/")[1]));
  expect(described(linksFrom(filesIn("src")).filter(([from, to]) => layerOf(to) > layerOf(from)))).toEqual([]);
});

test("the stored types and the engine import no package", () => {
  const files = [...filesIn("src/format"), ...filesIn("src/engine")];
  expect(files.filter((file) => importsOf(file).some(({ name }) => name))).toEqual([]);
});

test("the library imports nothing of Temporal's", () => {
  expect(
    filesIn("src")
      .flatMap((file) => importsOf(file))
      .filter(({ name }) => name?.startsWith("@temporalio/")),
  ).toEqual([]);
});

test("one file uses the internals of Temporal's SDK", () => {
  const users = PRODUCT.filter((file) => importsOf(file).some(({ name }) => /^@temporalio\/[^/]+\//.test(name)));
  expect(users).toEqual(["temporal/sdk-internals.ts"]);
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
