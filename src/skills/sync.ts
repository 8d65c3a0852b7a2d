// Copies skills from one folder to another. Every check comes before the first change.
import { existsSync } from "node:fs";
import { cp, lstat, mkdir, mkdtemp, readdir, readlink, realpath, rename, rm, stat } from "node:fs/promises";
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from "node:path";
import { invalidOption } from "../errors/myelin-error.js";
import { invalidSkill } from "./skill.js";
import { SKILL_FILE } from "./skill-file.js";
import { skillNamesIn, skillsFolder } from "./skills-folder.js";

export interface SyncReport {
  src: string;
  dest: string;
  copied: string[];
  removed: string[];
}

/** A repository may hold work that exists nowhere else, so none is ever replaced or removed. */
const GIT = ".git";

export async function syncSkills(options: { src: string; dest: string; clean: boolean }): Promise<SyncReport> {
  const src = await findSkills(resolve(options.src));
  const dest = resolve(options.dest);
  const copied = (await skillsFolder(src).list()).map(({ name }) => name);
  const present = await skillNamesIn(dest, { optional: true });
  const disposable = present.filter((name) => !existsSync(join(dest, name, GIT)));

  await checkApart(src, dest);
  for (const name of copied) {
    // A skill's folder can be a link to anywhere.
    await checkApart(join(src, name), dest);
    await checkLinks(await realpath(join(src, name)));
    if (!disposable.includes(name) && (await lstat(join(dest, name)).catch(() => undefined))) {
      const what = present.includes(name) ? "a Git repository" : "not a skill";
      throw invalidOption(`"${join(dest, name)}" is in the way, and is ${what}. Move it, or choose another --dest.`);
    }
  }

  const removed = options.clean ? disposable.filter((name) => !copied.includes(name)) : [];
  await install(src, dest, copied);
  for (const name of removed) await rm(join(dest, name), { recursive: true });
  return { src, dest, copied, removed };
}

/** `given` is a repository with a folder of skills, or such a folder itself. */
async function findSkills(given: string): Promise<string> {
  const nested = join(given, "skills");
  const hasNested = (await stat(nested).catch(() => undefined))?.isDirectory();
  for (const folder of hasNested ? [nested, given] : [given]) {
    if ((await skillNamesIn(folder)).length > 0) return folder;
  }
  throw invalidOption(`"${given}" holds no skills: it has neither NAME/${SKILL_FILE} nor skills/NAME/${SKILL_FILE}.`);
}

async function checkApart(src: string, dest: string): Promise<void> {
  const [from, to] = [await realpath(src), await realPathOfNew(dest)];
  if (!contains(from, to) && !contains(to, from)) return;
  throw invalidOption(`The source "${src}" and the destination "${dest}" overlap. Choose another --dest.`);
}

/** A link that leaves its skill would break in the copy, or let a skill from elsewhere show the model a private file. */
async function checkLinks(skill: string, folder = skill): Promise<void> {
  for (const entry of await readdir(folder, { withFileTypes: true })) {
    const path = join(folder, entry.name);
    if (entry.isDirectory() && entry.name !== GIT) await checkLinks(skill, path);
    if (!entry.isSymbolicLink()) continue;
    const target = await realpath(path).catch(() => undefined);
    if (!target || !contains(skill, target) || isAbsolute(await readlink(path))) {
      throw invalidSkill(skill, `the link "${path}" must be relative, and lead to something within the skill.`);
    }
  }
}

/** All are copied aside first, so that a copy which fails leaves the old skills as they were. */
async function install(src: string, dest: string, names: readonly string[]): Promise<void> {
  await mkdir(dest, { recursive: true });
  const staging = await mkdtemp(join(dest, ".sync-"));
  try {
    for (const name of names) {
      const from = await realpath(join(src, name));
      const filter = (path: string): boolean => basename(path) !== GIT;
      await cp(from, join(staging, name), { recursive: true, verbatimSymlinks: true, filter });
    }
    for (const name of names) {
      await rm(join(dest, name), { recursive: true, force: true });
      await rename(join(staging, name), join(dest, name));
    }
  } finally {
    await rm(staging, { recursive: true, force: true });
  }
}

/** Follows links as far as the path exists. */
function realPathOfNew(path: string): Promise<string> {
  return realpath(path).catch(async (error: unknown) => {
    if (dirname(path) === path) throw error;
    return join(await realPathOfNew(dirname(path)), basename(path));
  });
}

function contains(folder: string, path: string): boolean {
  const way = relative(folder, path);
  return way.split(sep)[0] !== ".." && !isAbsolute(way);
}
