import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { scratchFolder } from "./helpers.ts";

export const skillText = (name, { fields = "", body = `Do ${name}.` } = {}) =>
  `---\nname: ${name}\ndescription: About ${name}\n${fields && `${fields}\n`}---\n\n${body}\n`;

/** Writes files, by their paths within the folder, and gives the folder. */
export function folderWith(files, folder = scratchFolder()) {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
  }
  return folder;
}
