// SKILL.md: YAML between two lines of "---", then Markdown.
import { basename, join } from "node:path";
import { z } from "zod";
import { messageOf } from "../errors/myelin-error.js";
import { isPlainObject } from "../json/json.js";
import { check } from "../json/schema.js";
import { readTextFile } from "../text/text-file.js";
import { invalidSkill, type Skill } from "./skill.js";

export const SKILL_FILE = "SKILL.md";

const FRONT_MATTER = /^(\s*---[ \t]*\n(?:[\s\S]*?\n)??)---[ \t]*(?:\n|$)/;

const text = z.string({ error: ({ input }) => (input === undefined ? "it is required" : "it must be text") }).trim();
const textUpTo = (limit: number) =>
  text.refine((value) => value !== "" && [...value].length <= limit, `it must have 1 to ${limit} characters`);

/** Other fields are ignored, because other programs add their own. */
const fieldsSchema = z.object({
  name: textUpTo(64).regex(/^[a-z\d]+(-[a-z\d]+)*$/, "it may hold only a-z, 0-9 and single hyphens between them"),
  description: textUpTo(1024),
  license: text.optional(),
  compatibility: textUpTo(500).optional(),
  metadata: z.record(z.string(), text).optional(),
  "allowed-tools": z.union([text, z.array(text)], "it must be names with spaces between them").optional(),
  context: z.enum(["fork", "fork_with_context"]).optional(),
  agent: text.optional(),
  model: text.optional(),
});

export async function readSkill(folder: string): Promise<Skill> {
  const file = join(folder, SKILL_FILE);
  const source = await readTextFile(file);
  const [whole, frontMatter] = FRONT_MATTER.exec(source) ?? [];
  if (!whole || !frontMatter) throw invalidSkill(file, 'it must begin with YAML between two lines of "---".');

  const checked = await check(fieldsSchema, await parseFields(frontMatter, file));
  if (!checked.ok) throw invalidSkill(file, `${checked.problem}.`);
  const { "allowed-tools": allowed, ...fields } = checked.value;
  if (fields.name !== basename(folder)) {
    throw invalidSkill(file, `its name, "${fields.name}", must be that of its folder, "${basename(folder)}".`);
  }
  // A space within brackets, as in "Bash(git add:*)", does not part two tools.
  const allowedTools = typeof allowed === "string" ? allowed.match(/(?:\([^()]*\)|\S)+/g) : allowed;
  const body = source
    .slice(whole.length)
    .replace(/^\s*\n/, "")
    .trimEnd();
  return { ...fields, ...(allowedTools && { allowedTools }), body, baseDirectory: folder };
}

/** `yaml` still has its opening line, so that an error's line number is the file's. */
async function parseFields(yaml: string, file: string): Promise<Record<string, unknown>> {
  // Loaded on demand, as most processes read no skill.
  const { parse } = await import("yaml");
  // Text that was pasted from a web page has no-break spaces, which YAML does not take for spaces.
  const spaced = yaml.replaceAll("\u00a0", " ");
  let fields: unknown;
  try {
    // Every value is text here: a version 1.10 must not become the number 1.1.
    fields = parse(spaced, { schema: "failsafe", logLevel: "error" }) || {};
  } catch (error) {
    const [problem = ""] = messageOf(error).split(/:?\n/);
    throw invalidSkill(file, `its front matter is not YAML: ${problem}. Put quotes around a value that holds ": ".`);
  }
  if (!isPlainObject(fields)) throw invalidSkill(file, 'its front matter must be lines of "key: value".');
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== "" && value !== null));
}
