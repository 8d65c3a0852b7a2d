// `list` and `retry`: many runs at a time.
import type { ListOptions } from "../../client/list-options.js";
import type { RetryReport, RetryRunsOptions } from "../../client/retry.js";
import type { RunSummary } from "../../client/summary.js";
import { shorten } from "../../src/text/shorten.js";
import { withConnection } from "../common/connection.js";
import { type FilterFlags, filterIn } from "../common/filters.js";
import { EXIT } from "../common/process.js";
import { printTable } from "../common/table.js";
import { printJson, say } from "../common/terminal.js";

type Flags<Options> = FilterFlags & Omit<Options, keyof FilterFlags | "labels"> & { json?: boolean };

const MESSAGE_LENGTH = 100;

export function listCommand({ json, ...flags }: Flags<ListOptions>): Promise<void> {
  const options = filterIn(flags);
  return withConnection({}, async ({ client }) => {
    const { runs, next } = await client.listPage(options);
    if (json || !process.stdout.isTTY) printJson(runs);
    else if (runs.length === 0) say("There are no such runs.");
    else printTable(["ID", "NAME", "STATE", "STARTED (UTC)", "LABELS"], runs.map(rowOf));
    if (next) say(`There are more. Add: --cursor ${next}`, "dim");
  });
}

function rowOf({ id, name, state, pausedOnServer, startedAt, labels = {} }: RunSummary): string[] {
  const shown = Object.entries(labels).map(([key, value]) => `${key}=${value}`);
  return [
    id,
    name,
    pausedOnServer ? `${state} (paused)` : state,
    startedAt.slice(0, 19).replace("T", " "),
    shown.join(" "),
  ];
}

export function retryCommand({ json, ...flags }: Flags<RetryRunsOptions>): Promise<void> {
  const options = filterIn(flags);
  return withConnection({}, async ({ client }) => {
    const report = await client.retry(options);
    if (json || !process.stdout.isTTY) printJson(report);
    else if (report.groups.length > 0) {
      const rows = report.groups.map(({ runs, name, node, code = "", message }) => [
        String(runs.length),
        name,
        node,
        code,
        shorten(message, MESSAGE_LENGTH),
      ]);
      printTable(["RUNS", "NAME", "NODE", "CODE", "ERROR"], rows);
    }
    conclude(report, flags.dryRun);
  });
}

function conclude({ groups, retried, alreadyRetried, unreadable }: RetryReport, isDryRun = false): void {
  const runs = groups.flatMap((group) => group.runs);
  const left = [...unreadable, ...runs].filter(({ problem }) => problem);
  for (const { id, problem } of left) say(`Run ${id} cannot be retried. ${problem}`, "red");
  const rest = alreadyRetried > 0 ? ` Left out, as they have a retry: ${alreadyRetried}.` : "";
  say(`${isDryRun ? `Runs that would be retried: ${runs.length}` : `Runs retried: ${retried}`}.${rest}`);
  if (left.length > 0) process.exitCode = EXIT.failed;
}
