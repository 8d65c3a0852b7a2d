// Which files of a folder a search looks at. Every way of searching asks here, so that they agree.
import { posix } from "node:path";
import { invalidInput } from "../errors/myelin-error.js";
import type { GrepRequest } from "./backend.js";
import { globTest, type PathTest, refuseClimbing } from "./glob.js";
import { ripgrepTypes } from "./ripgrep.js";

/** For a machine without ripgrep: the common types that are more than their own name as an extension. */
const COMMON_TYPES: Record<string, string> = {
  c: "c,h",
  cpp: "cpp,cc,cxx,hpp,hh,hxx,h",
  csharp: "cs",
  html: "html,htm",
  js: "js,jsx,mjs,cjs,vue",
  kotlin: "kt,kts",
  markdown: "md,markdown,mdx",
  md: "md,markdown,mdx",
  py: "py,pyi",
  python: "py,pyi",
  ruby: "rb",
  rust: "rs",
  sh: "sh,bash,zsh",
  ts: "ts,tsx,mts,cts",
  typescript: "ts,tsx,mts,cts",
  yaml: "yaml,yml",
};

export interface GrepFilter {
  /** Takes a path relative to the folder that is searched. */
  accepts: PathTest;
  /** Only a glob that names something hidden finds it. */
  includesHidden: boolean;
  /** The name of each file that is accepted matches one of these, if there are any. */
  nameGlobs: string[];
}

export async function grepFilter({ pattern, glob, fileType }: GrepRequest): Promise<GrepFilter> {
  if (!pattern) throw invalidInput("The pattern to search for is empty.");
  const includesHidden = /(?:^|\/)\.[^/]/.test(glob ?? "");
  const tests: PathTest[] = includesHidden ? [] : [(path) => !/(?:^|\/)\./.test(path)];
  let nameGlobs: string[] = [];
  if (fileType) {
    nameGlobs = await globsOfType(fileType.replace(/^\./, ""));
    tests.push(onName(await globTest(`{${nameGlobs.join(",")}}`)));
  }
  if (glob) {
    refuseClimbing(glob);
    const isNegated = glob.startsWith("!");
    const positive = glob.replace(/^!?(?:\.?\/)?/, "");
    const matches = await globTest(positive);
    const test = /\/|\*\*/.test(glob) ? matches : onName(matches);
    tests.push((path) => test(path) !== isNegated);
    const ending = /\.(?:\w+|\{\w+(?:,\w+)*\})$/.exec(positive)?.[0];
    if (ending && !isNegated) nameGlobs = [`*${ending}`];
  }
  return { accepts: (path) => tests.every((test) => test(path)), includesHidden, nameGlobs };
}

function onName(test: PathTest): PathTest {
  return (path) => test(posix.basename(path));
}

async function globsOfType(name: string): Promise<string[]> {
  if (!/^[\w.+-]+$/.test(name)) throw invalidInput(`"${name}" is no file type. Give a name such as "ts" or "rust".`);
  const common = Object.hasOwn(COMMON_TYPES, name) ? [`*.{${COMMON_TYPES[name]}}`] : [];
  return [`*.${name}`, ...((await ripgrepTypes()).get(name) ?? common)];
}
