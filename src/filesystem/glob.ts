// Globs, matched in linear time. The usual libraries make a RegExp, which "*a*a*a*a*a*a*a*a*b" keeps busy for ever.
import { invalidInput, MyelinError, messageOf } from "../errors/myelin-error.js";

export type PathTest = (path: string) => boolean;

const LONGEST_GLOB = 4096;
const TOKENS = /\\.|\[[!^]?\]?[^\]]*\]|(?<=^|[/{,])\*\*(?:\/|(?=$|[,}]))|\*+|./gsu;
const WILDCARDS: Record<string, string> = { "**/": "(?:[^/]+/)*", "?": "[^/]" };

export async function globTest(glob: string): Promise<PathTest> {
  if (glob.length > LONGEST_GLOB) throw invalidInput(`A glob can have ${LONGEST_GLOB} characters at most.`);
  const { RE2JS } = await import("re2js");
  const invalid = (problem: string): MyelinError => invalidInput(`The glob "${glob}" is invalid: ${problem}.`);
  let depth = 0;
  // macOS saves an accent apart from its letter, and people type the two as one.
  const source = glob.normalize().replace(TOKENS, (token, index: number, whole: string) => {
    if (WILDCARDS[token]) return WILDCARDS[token];
    if (token === "**" && /^[/{,]?\*\*[,}]?$/.test(whole.slice(Math.max(0, index - 1), index + 3))) return ".*";
    if (token.startsWith("*")) return "[^/]*";
    if (token === "[") throw invalid('a "[" is not closed');
    if (token.startsWith("[")) return token.replace(/^\[[!^]/, "[^/");
    if (token === "{" || (token === "}" && depth > 0)) {
      depth += token === "{" ? 1 : -1;
      return token === "{" ? "(?:" : ")";
    }
    return token === "," && depth > 0 ? "|" : RE2JS.quote(token.replace(/^\\(?=.)/s, ""));
  });
  if (depth > 0) throw invalid('a "{" is not closed');
  try {
    const expression = RE2JS.compile(source, RE2JS.DOTALL);
    return (path) => expression.testExact(path.normalize());
  } catch (error) {
    throw invalid(messageOf(error));
  }
}

export interface GlobPlan {
  /** The folder that the pattern spells out, with a final slash; or "". */
  base: string;
  /** How many levels below `base` a match can be. */
  depth: number;
  /** Takes a path relative to `base`. */
  matches: PathTest;
}

export async function planGlob(pattern: string): Promise<GlobPlan> {
  if (!pattern) throw invalidInput("The glob is empty.");
  const trimmed = pattern.replace(/(?<=.)\/$/, "").replace(/^\.\//, "");
  const base = /^[^*?[{\\]*\//.exec(trimmed)?.[0] ?? "";
  const rest = trimmed.slice(base.length);
  refuseClimbing(rest);
  return { base, depth: rest.includes("**") ? Infinity : rest.split("/").length, matches: await globTest(rest) };
}

export function refuseClimbing(glob: string): void {
  if (!/(?:^|[/{,])\.\.(?:$|[/},])/.test(glob)) return;
  const message = `The ".." in the glob "${glob}" could lead outside the root. Give that folder as the path instead.`;
  throw new MyelinError({ code: "OUTSIDE_ROOT", message });
}
