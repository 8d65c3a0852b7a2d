import { mkdir, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { invalidOption, messageOf, propertyOf } from "../../src/errors/myelin-error.js";
import { withConnection } from "../common/connection.js";
import { print, printJson, say } from "../common/terminal.js";

/** PowerShell's `>` reads a program's output in the console's code page, which leaves only ASCII whole. */
const inAscii = (json: string): string =>
  json.replace(/[\u007f-\uffff]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);

async function save(file: string, text: string): Promise<void> {
  try {
    await mkdir(dirname(file), { recursive: true });
    await writeFile(file, text);
  } catch (error) {
    const isFolder = propertyOf(error, "code") === "EISDIR";
    throw invalidOption(
      `Cannot write "${file}": ${isFolder ? "it is a folder. Give --out the name of a file." : messageOf(error)}`,
    );
  }
}

export function recordCommand(id: string, { out }: { out?: string }): Promise<void> {
  return withConnection({}, async ({ client }) => {
    const recording = await client.getRun(id).record();
    if (!recording.state) say(`Run "${id}" is open, so the recording ends where the run is now.`, "yellow");
    if (out !== undefined && out !== "-") {
      await save(out, `${JSON.stringify(recording, null, 2)}\n`);
      printJson({ id, file: out });
    } else if (process.stdout.isTTY) printJson(recording);
    else print(`${inAscii(JSON.stringify(recording))}\n`);
  });
}
