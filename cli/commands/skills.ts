import { checkName } from "../../src/errors/myelin-error.js";
import { BUNDLED_SKILLS_DIR } from "../../src/skills/bundled.js";
import { syncSkills } from "../../src/skills/sync.js";
import { printJson } from "../common/terminal.js";

export interface SyncFlags {
  src?: string;
  dest?: string;
  clean?: boolean;
}

export async function syncCommand({ src = BUNDLED_SKILLS_DIR, dest, clean = false }: SyncFlags = {}): Promise<void> {
  const folder = dest ?? (process.env.SKILLS_DIR?.trim() || "skills");
  // An empty value, as from a shell variable that is not set, would mean the working directory.
  printJson(await syncSkills({ src: checkName(src, "--src"), dest: checkName(folder, "--dest"), clean }));
}
