import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { invalidOption, messageOf } from "../../src/errors/myelin-error.js";
import { MODULE_FILE, projectFiles } from "../common/project-files.js";
import { printJson, say, shellWord } from "../common/terminal.js";

const PACKAGE_ROOT = resolve(fileURLToPath(new URL("../../..", import.meta.url)));

type Manifest = Partial<Record<`${"d" | "devD" | "peerD"}ependencies`, Record<string, string>>>;

function manifestIn(folder: string): Manifest {
  const file = join(folder, "package.json");
  return existsSync(file) ? JSON.parse(readFileSync(file, "utf8")) : {};
}

/** Where this copy came from. A version number would send npm to its registry, where the name may be another's. */
function ownSource(): string {
  const owner = dirname(dirname(PACKAGE_ROOT));
  const { dependencies, devDependencies } = basename(dirname(PACKAGE_ROOT)) === "node_modules" ? manifestIn(owner) : {};
  const source = dependencies?.myelin ?? devDependencies?.myelin ?? `file:${PACKAGE_ROOT}`;
  return source.startsWith("file:") ? `file:${resolve(owner, source.slice("file:".length))}` : source;
}

/** A folder in which Myelin has just been installed has a package.json, so settings that are there are kept. */
export function initCommand(folder = "."): void {
  const isThere = (name: string): boolean => existsSync(join(folder, name));
  if (isThere(MODULE_FILE))
    throw invalidOption(`"${join(folder, MODULE_FILE)}" exists, and init overwrites nothing. Give it another folder.`);
  const { peerDependencies: peers = {}, devDependencies: tools = {} } = manifestIn(PACKAGE_ROOT);
  const files = projectFiles(
    { myelin: ownSource(), zod: peers.zod },
    { "@types/node": tools["@types/node"], typescript: tools.typescript },
  );
  const kept = Object.keys(files).filter(isThere);
  const written = Object.entries(files).filter(([name]) => !kept.includes(name));
  try {
    mkdirSync(folder, { recursive: true });
    for (const [name, text] of written) writeFileSync(join(folder, name), text, { flag: "wx" });
  } catch (error) {
    throw invalidOption(`Cannot write a project to "${folder}": ${messageOf(error)}`);
  }

  if (kept.includes("package.json")) say("Kept package.json. It needs myelin and zod as dependencies.");
  if (kept.includes(".gitignore")) say("Kept .gitignore. It should list .myelin/ and .env.");
  const steps = [
    ...(resolve(folder) === process.cwd() ? [] : [`cd ${shellWord(folder)}`]),
    ...(kept.includes("package.json") ? [] : ["npm install"]),
    `npx myelin run ${MODULE_FILE} refund --input '{"order":"A7"}'`,
    `npx myelin dev ${MODULE_FILE}`,
  ];
  say(["Next:", ...steps].join("\n  "));
  printJson({ written: written.map(([name]) => name), kept });
}
