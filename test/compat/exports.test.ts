// What the entries export is a promise. After a change that is meant: npx vitest run test/compat/exports.test.ts --update
import { readFileSync } from "node:fs";
import { join, posix } from "node:path";
import { API, ModuleKind } from "typescript/sync";
import { expect, onTestFinished, test } from "vitest";
import { ROOT } from "../support/processes.ts";

test("the entries export the listed values and types, and no others", async () => {
  const { name, exports } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  const entries = Object.entries(exports)
    .filter(([, { types }]) => types)
    .map(([path, { types }]) => ({ entry: posix.join(name, path), file: join(ROOT, types) }));
  const compiler = new API({ cwd: ROOT });
  onTestFinished(() => compiler.close());
  const files = entries.map(({ file }) => file);
  const program = compiler.createProgram(files, { module: ModuleKind.NodeNext, types: [] });
  const { checker } = program.getProject();

  const lines = [];
  for (const { entry, file } of entries) {
    const symbols = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)));
    const declared = symbols.map(({ name }) => name).sort();
    const values = Object.keys(await import(entry));
    expect(declared).toEqual(expect.arrayContaining(values));
    lines.push(...declared.map((name) => `${entry} ${values.includes(name) ? "value" : "type"} ${name}\n`));
  }
  await expect(lines.join("")).toMatchFileSnapshot("exports.txt");
});
