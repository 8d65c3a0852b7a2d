import { basename } from "node:path";
import { z } from "zod";
import { builtInTool } from "../tools/built-in.js";
import type { Tool } from "../tools/tool.js";
import type { Backend, GrepMatch } from "./backend.js";
import type { Label } from "./descriptions.js";
import { compareText } from "./lines.js";
import { NO_FILES } from "./simple-tools.js";

const NO_MATCHES = "No matches found";

const grepSchema = z.object({
  pattern: z.string().describe("A regular expression"),
  path: z.string().optional().describe("A file or folder. Default: the root"),
  glob: z.string().optional().describe('Only the files that match, as in "*.ts"'),
  type: z.string().optional().describe('Only this type of file, as in "py" or "rust"'),
  output_mode: z.string().optional().describe('"files_with_matches" (default), "content" or "count"'),
  "-i": z.boolean().optional().describe("Ignore case"),
  "-n": z.boolean().default(true).describe("Show line numbers"),
  "-A": z.int().optional().describe("Lines to show after a match"),
  "-B": z.int().optional().describe("Lines to show before a match"),
  "-C": z.int().optional().describe("Lines to show before and after a match"),
  multiline: z.boolean().default(false).describe('Let a match span lines, and "." match a newline'),
  offset: z.int().default(0).describe("Entries to skip"),
  head_limit: z.int().default(0).describe("The most entries to show; 0 is all"),
});

export function grepTool(label: Label, backend: Backend): Tool {
  return builtInTool({
    ...label,
    input: grepSchema,
    idempotent: true,
    async run(input, ctx) {
      const { pattern, path, glob, type: fileType, multiline: enableMultiline, "-i": caseInsensitive } = input;
      // Elsewhere, lines of context would be counted as matches.
      const context = input.output_mode === "content" && {
        beforeLines: input["-C"] ?? input["-B"],
        afterLines: input["-C"] ?? input["-A"],
      };
      const request = { pattern, path, glob, fileType, caseInsensitive, enableMultiline, ...context };
      return format(byBaseName(await backend.grepRaw(request, ctx)), input);
    },
  });
}

function byBaseName(matches: readonly GrepMatch[]): GrepMatch[] {
  return matches
    .map((match) => ({ match, name: basename(match.path) }))
    .sort((a, b) => compareText(a.name, b.name))
    .map(({ match }) => match);
}

const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? "" : "s"}`;

function format(matches: readonly GrepMatch[], input: z.infer<typeof grepSchema>): string {
  const start = Math.max(0, input.offset);
  const page = <Entry>(entries: readonly Entry[]): Entry[] =>
    entries.slice(start, input.head_limit > 0 ? start + input.head_limit : undefined);

  if (input.output_mode === "content") {
    const lines = page(matches).map(({ path, line, content }) => `${path}:${input["-n"] ? `${line}:` : ""}${content}`);
    return lines.join("\n") || NO_MATCHES;
  }
  const counts = new Map<string, number>();
  for (const { path } of matches) counts.set(path, (counts.get(path) ?? 0) + 1);
  const files = counted(counts.size, "file");
  if (input.output_mode === "count") {
    const lines = page([...counts.keys()].sort(compareText)).map((path) => `${path}:${counts.get(path)}`);
    return `${lines.join("\n") || NO_MATCHES}\n\nFound ${counted(matches.length, "total occurrence")} across ${files}.`;
  }
  return counts.size > 0 ? [`Found ${files}`, ...page([...counts.keys()])].join("\n") : NO_FILES;
}
