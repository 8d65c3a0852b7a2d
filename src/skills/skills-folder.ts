import { readdir, stat } from "node:fs/promises";
import { join, resolve } from "node:path";
import { checkName, MyelinError, messageOf } from "../errors/myelin-error.js";
import { warnOfUnknown } from "../options/unknown-options.js";
import type { Skill, SkillBackend } from "./skill.js";
import { readSkill, SKILL_FILE } from "./skill-file.js";

/** The options of `skillsFolder`. */
export interface SkillsFolderOptions {
  /** Treats a folder that does not exist as empty. By default a missing folder is an error. */
  optional?: boolean;
}

/** The `SkillBackend` that `skillsFolder` returns. */
export interface SkillsFolder extends SkillBackend {
  /** Returns every skill in full, including its instructions. */
  list(): Promise<Skill[]>;
}

/**
 * Creates a backend for the skills at `dir/NAME/SKILL.md` on the worker's disk. It does not look in deeper folders. The
 * files are read at each use, so an edit needs no restart. Invalid front matter is an `INVALID_SKILL` error that names
 * the file.
 *
 * @example
 * ```ts
 * const backend = skillsFolder("skills", { optional: true });
 * for (const { name, description } of await backend.list()) console.log(name, description);
 * ```
 */
export function skillsFolder(dir: string, options: SkillsFolderOptions = {}): SkillsFolder {
  warnOfUnknown("skillsFolder", options, { optional: true }, dir);
  const root = resolve(checkName(dir, "A skills folder"));
  return {
    async list() {
      const found: Skill[] = [];
      for (const name of await skillNamesIn(root, options)) found.push(await readSkill(join(root, name)));
      return found;
    },
    // Only a listed name becomes a path.
    get: async (name) => ((await skillNamesIn(root, options)).includes(name) ? readSkill(join(root, name)) : undefined),
  };
}

/** The folders that have a SKILL.md, valid or not, apart from hidden ones. */
export async function skillNamesIn(root: string, { optional }: SkillsFolderOptions = {}): Promise<string[]> {
  const entries = await readdir(root).catch((error: NodeJS.ErrnoException) => {
    if (optional && error.code === "ENOENT") return [];
    const reason = { ENOENT: "there is no such folder", ENOTDIR: "it is not a folder" }[error.code ?? ""];
    const message = `Cannot read the skills in "${root}": ${reason ?? messageOf(error)}.`;
    throw new MyelinError({ code: "UNREADABLE_FILE", message });
  });
  const visible = entries.filter((name) => !name.startsWith(".")).sort();
  const files = await Promise.all(visible.map((name) => stat(join(root, name, SKILL_FILE)).catch(() => undefined)));
  return visible.filter((_name, index) => files[index]?.isFile());
}
