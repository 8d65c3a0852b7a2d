// Type-checks the samples of pages as a project that has installed the built package.
//
// A sample is a fragment. It sees, from the nearest outwards: the samples above it on its page, what the page imports,
// its page's file in context/, context/shared.ts, and the package's exports. An example in the reference is also read by itself
// in an editor, so it sees only the last two.
import { spawnSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { ROOT } from "../support/processes.ts";
import { lineAt, REFERENCE } from "./pages.ts";

const CONTEXT = "test/docs/context";
const IMPORT = /^(?:import\s|export (?:type )?[*{][^;]*?\bfrom\s)[^;]*;/gm;
/** A sample that opens with the path of an example is checked in that file's place. */
const QUOTE = /^\/\/ (examples\/\S+\.ts)\n/;

const COMPILER_OPTIONS = {
  target: "es2023",
  lib: ["es2023"],
  module: "nodenext",
  types: ["node"],
  strict: true,
  skipLibCheck: true,
  noEmit: true,
};

const listed = (clause) => clause.split(",").flatMap((item) => item.trim() || []);
const localName = (item) => item.split(/\s+/).at(-1);

/** Types too, which a look at the loaded module would miss. */
function exportsOf(file) {
  const source = readFileSync(file, "utf8");
  const matches = (pattern) => [...source.matchAll(pattern)].map(([, found]) => found);
  return [
    ...matches(/^export (?:declare )?(?:async )?(?:const|function|class|interface|type) (\w+)/gm),
    ...matches(/^export (?:type )?\{([^}]*)\}/gm).flatMap((clause) => listed(clause).map(localName)),
    ...matches(/^export \* from "(.+)\.js"/gm).flatMap((path) => exportsOf(join(dirname(file), `${path}.d.ts`))),
  ];
}

/** Pairs of a module and its names. Of two with the same name, the earlier wins. */
function packageExports() {
  const { exports } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  const entries = Object.entries(exports).filter(([, { types }]) => types);
  return [
    ["zod", ["z"]],
    ...entries.map(([entry, { types }]) => [join("myelin", entry), exportsOf(join(ROOT, types))]),
  ];
}

function contextOf(name) {
  const file = join(ROOT, CONTEXT, `${name}.ts`);
  return existsSync(file) ? [[`./${name}.js`, exportsOf(file)]] : [];
}

/**
 * One module for a page, as lines of `{ text, line }`. Each sample is a block within the one before, and its imports
 * move to the top.
 */
function toModule(name, samples, ambient) {
  const [head, body, taken] = [[], [], new Set()];
  const claim = (local) => !taken.has(local) && taken.add(local);
  // A name that the page has imported already is imported again under another, so that it must still exist.
  const unique = (item) =>
    claim(localName(item)) ? item : `${item.replace(/\s+as\s+\w+$/, "")} as again${head.length}${localName(item)}`;

  for (const { code, line } of samples) {
    const rest = code.replace(IMPORT, (statement, index) => {
      const text = statement.replace(/\s+/g, " ").replace(/^(import [^{]*)\{(.*)\}/, (_, start, clause) => {
        return `${start}{ ${listed(clause).map(unique).join(", ")} }`;
      });
      const whole = /^import (?:type )?(?:\* as )?(\w+)(?:,| from)/.exec(text)?.[1];
      if (!whole || claim(whole)) head.push({ text, line: line + lineAt(code, index) - 1 });
      return statement.replace(/.+/g, "");
    });
    const lines = rest.replace(/^export (?:default |(?=\{))/gm, "void ").replace(/^export /gm, "");
    body.push({ text: "{", line }, ...lines.split("\n").map((text, index) => ({ text, line: line + index })));
  }

  for (const [from, names] of [...contextOf(name), ...ambient]) {
    head.push({ text: `import { ${names.filter(claim).join(", ")} } from "${from}";`, line: 1 });
  }
  return [...head, ...body, { text: "}".repeat(samples.length), line: body.at(-1).line }];
}

/** Gives each complaint of one `tsc` run as "page:line: message". `folder` is empty, and the caller's to remove. */
export function typeCheck(pages, folder) {
  const project = join(folder, "project");
  mkdirSync(join(project, "node_modules"), { recursive: true });
  symlinkSync(join(ROOT, "node_modules"), join(folder, "node_modules"));
  symlinkSync(ROOT, join(project, "node_modules/myelin"));
  for (const path of ["examples", CONTEXT]) cpSync(join(ROOT, path), join(project, path), { recursive: true });

  const ambient = [...contextOf("shared"), ...packageExports()];
  const sources = new Map();
  for (const { path, blocks } of pages) {
    const samples = blocks.filter(({ isSample }) => isSample);
    const fragments = samples.filter(({ code }) => !QUOTE.test(code));
    const name = path.replace(/^docs\/|\.md$/g, "").replaceAll("/", "-");
    const groups = path.startsWith(`${REFERENCE}/`) ? fragments.map((sample) => [sample]) : [fragments];
    for (const group of groups.filter(({ length }) => length > 0))
      sources.set(`${CONTEXT}/${name}.${group[0].line}.page.ts`, { path, lines: toModule(name, group, ambient) });
    for (const { code, line } of samples.filter((sample) => !fragments.includes(sample))) {
      const lines = code.split("\n").map((text, index) => ({ text, line: line + index }));
      sources.set(QUOTE.exec(code)[1], { path, lines });
    }
  }

  for (const [file, { lines }] of sources) writeFileSync(join(project, file), lines.map(({ text }) => text).join("\n"));
  writeFileSync(join(project, "package.json"), JSON.stringify({ type: "module" }));
  const config = { compilerOptions: COMPILER_OPTIONS, files: [...sources.keys()] };
  writeFileSync(join(project, "tsconfig.json"), JSON.stringify(config));

  const tsc = join(ROOT, "node_modules/typescript/bin/tsc");
  const { stdout, stderr } = spawnSync(process.execPath, [tsc, "--pretty", "false"], {
    cwd: project,
    encoding: "utf8",
  });
  return (stdout + stderr)
    .split(/\n(?! )/)
    .filter(Boolean)
    .map((complaint) =>
      complaint.replace(/^(.+?)\((\d+),\d+\): error/, (place, file, line) => {
        const source = sources.get(file);
        return source ? `${source.path}:${source.lines[line - 1].line}:` : place;
      }),
    );
}
