import { writeFile } from "node:fs/promises";
import { invalidOption, messageOf } from "../../src/errors/myelin-error.js";
import { withConnection } from "../common/connection.js";
import { printJson, say } from "../common/terminal.js";

export function recordCommand(id: string, { out }: { out?: string }): Promise<void> {
  return withConnection({}, async ({ client }) => {
    const recording = await client.getRun(id).record();
    if (!recording.state) say(`Run "${id}" is open, so the recording ends where the run is now.`, "yellow");
    if (out === undefined || out === "-") return printJson(recording);
    await writeFile(out, `${JSON.stringify(recording, null, 2)}\n`).catch((error) => {
      throw invalidOption(`Cannot write "${out}": ${messageOf(error)}`);
    });
    printJson({ id, file: out });
  });
}
