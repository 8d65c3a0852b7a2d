// `graph` and `compile`: what can be written from a module without running it.
import { existsSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { basename } from "node:path";
import { graphInfo } from "../../src/compose/info.js";
import { toMermaid } from "../../src/compose/mermaid.js";
import { invalidOption, messageOf } from "../../src/errors/myelin-error.js";
import type { GraphInfo } from "../../src/runnable/graph-info.js";
import { readTextFile } from "../../src/text/text-file.js";
import { loadModule } from "../common/module.js";
import { say } from "../common/terminal.js";

export async function graphCommand(path: string, name: string): Promise<void> {
  process.stdout.write(`${toMermaid((await loadModule(path)).find(name))}\n`);
}

const HEADER = "// Written by `myelin compile`";

export async function compileCommand(path: string, { out }: { out?: string }): Promise<void> {
  const { runnables } = await loadModule(path);
  const taken = new Set(["workflowFor"]);
  const source = [
    comment([
      `${HEADER.slice(3)} from ${basename(path)}. Each workflow records its runnable's plan as its first step,`,
      "so this file needs writing again only when a runnable is added or renamed. Give the worker that bundles it",
      'createActivities({ runnables }) and createDataConverter(), from "myelin/worker".',
    ]),
    'import { workflowFor } from "myelin/workflow";',
    ...runnables.map((runnable) => `\n${declare(graphInfo(runnable), taken)}`),
    "",
  ].join("\n");
  if (out === undefined) {
    process.stdout.write(source);
    return;
  }
  const existing = existsSync(out) ? await readTextFile(out) : "";
  if (existing.trim() !== "" && !existing.startsWith(HEADER)) {
    throw invalidOption(`"${out}" was not written by this command, and would be lost. Choose another file.`);
  }
  await writeFile(out, source).catch((error) =>
    Promise.reject(invalidOption(`Cannot write "${out}": ${messageOf(error)}`)),
  );
  say(`Wrote ${runnables.length === 1 ? "1 workflow" : `${runnables.length} workflows`} to ${out}.`);
}

/** Line comments, which no name can close early once its line breaks are gone. */
function comment(lines: readonly string[]): string {
  return lines.map((line) => `// ${line.replace(/[\n\r\u2028\u2029]/g, " ")}`).join("\n");
}

const RESERVED = new Set(
  `arguments await break case catch class const continue debugger default delete do else enum eval export extends false
  finally for function if implements import in instanceof interface let new null package private protected public return
  static super switch this throw true try typeof var void while with yield`.split(/\s+/),
);

/** A workflow's type is the name it is exported under, which need not be an identifier. */
function declare({ name, kind, controlEdges, branches }: GraphInfo, taken: Set<string>): string {
  const isPlain = /^[a-z_$][\w$]*$/i.test(name) && !RESERVED.has(name) && !taken.has(name);
  let identifier = isPlain ? name : `workflow_${name.replace(/\W+/g, "_")}`;
  while (taken.has(identifier)) identifier += "_";
  taken.add(identifier);
  const wiring = [
    ...controlEdges.map(({ from, to }) => `  ${from} → ${to}`),
    ...branches.map(
      ({ from, targets, name: group }) =>
        `  ${from} → ${group ? `${group}: ${targets.join(", ")}` : targets.join(" or ")}`,
    ),
  ];
  return [
    comment([`${kind} ${JSON.stringify(name)}`, ...wiring]),
    `${isPlain ? "export " : ""}const ${identifier} = workflowFor(${JSON.stringify(name)});`,
    ...(isPlain ? [] : [`export { ${identifier} as ${JSON.stringify(name)} };`]),
  ].join("\n");
}
