// `check` and `prune`.
import type { PruneOptions } from "../../client/prune.js";
import { withConnection } from "../common/connection.js";
import { loadModule } from "../common/module.js";
import { EXIT } from "../common/process.js";
import { printJson, say } from "../common/terminal.js";

export async function checkCommand(path: string, { taskQueue }: { taskQueue: string }): Promise<void> {
  const { served } = await loadModule(path);
  const report = await withConnection({ taskQueue }, ({ client }) => client.check(served));
  for (const { id, reasons } of report.stranded) say(`Run ${id} would be stranded. ${reasons.join(" ")}`, "red");
  if (report.stranded.length > 0) {
    say("Export the earlier version as retired(runnable) until these runs have ended, or cancel them.");
    process.exitCode = EXIT.failed;
  }
  printJson(report);
}

export function pruneCommand(flags: PruneOptions): Promise<void> {
  return withConnection({}, async ({ client }) => printJson(await client.prune(flags)));
}
