import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { checkRecording, damaged } from "../../client/recording/check.js";
import { invalidOption, isMyelinError, messageOf } from "../../src/errors/myelin-error.js";
import type { Recording } from "../../src/format/index.js";
import { shorten } from "../../src/text/shorten.js";
import { readTextFile } from "../../src/text/text-file.js";
import type { Difference } from "../../testing/rerun/differences.js";
import { rerunChecked } from "../../testing/rerun/index.js";
import { loadModule } from "../common/module.js";
import { EXIT } from "../common/process.js";
import { printJson, say } from "../common/terminal.js";

const SHOWN_DIFFERENCES = 5;
const SHOWN_CHARACTERS = 400;

const isFolder = (path: string): boolean => statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;

function filesAt(path: string): string[] {
  if (!isFolder(path)) return [path];
  const names = readdirSync(path, { recursive: true, encoding: "utf8" }).filter(
    (name) =>
      /\.json$/i.test(name) &&
      !/(^|[\\/])(\.|node_modules[\\/]|__MACOSX[\\/])/.test(name) &&
      !isFolder(join(path, name)),
  );
  if (names.length === 0) throw invalidOption(`The folder "${path}" holds no .json file. Make one with myelin record.`);
  return names.sort().map((name) => join(path, name));
}

async function readRecording(file: string): Promise<Recording> {
  const text = await readTextFile(file);
  let given: unknown;
  try {
    given = JSON.parse(text);
  } catch (error) {
    throw damaged(
      `"${file}"`,
      text.trim() ? `it is not valid JSON (${messageOf(error).replace(/\s+/g, " ")})` : "it is empty",
    );
  }
  return checkRecording(given, `"${file}"`);
}

/** Long values are cut to the place where they part. */
function describe({ path, kind, recorded, now }: Difference): string[] {
  const [then, today] = [recorded, now].map((value) => JSON.stringify(value) ?? "nothing") as [string, string];
  let same = 0;
  while (same < then.length && then[same] === today[same]) same++;
  const from = Math.max(0, same - SHOWN_CHARACTERS / 2);
  const cut = (text: string): string => (from > 0 ? "…" : "") + shorten(text.slice(from), SHOWN_CHARACTERS);
  return [`  ${kind} at ${path || "the run's end"}`, `    recorded: ${cut(then)}`, `    now:      ${cut(today)}`];
}

export async function rerunCommand(
  path: string,
  modulePath: string,
  flags: { live?: string[]; name?: string },
): Promise<void> {
  const files = filesAt(path);
  const module = await loadModule(modulePath);
  const reports: { file: string; differences?: Difference[]; error?: string }[] = [];
  for (const file of files) {
    try {
      const recording = await readRecording(file);
      const onWarning = (message: string): void => say(`${file}: ${message}`, "yellow");
      const runnable = module.find(flags.name ?? recording.name);
      const { differences } = await rerunChecked(recording, `"${file}"`, runnable, { live: flags.live, onWarning });
      reports.push({ file, differences });
      const { length } = differences;
      if (length === 0) say(`${file}: no difference`, "green");
      else say(`${file}: ${length} ${length === 1 ? "difference" : "differences"}`, "red");
      for (const line of differences.slice(0, SHOWN_DIFFERENCES).flatMap(describe)) say(line);
      if (length > SHOWN_DIFFERENCES)
        say(`  and ${length - SHOWN_DIFFERENCES} more, which standard output has if it is no terminal`, "dim");
    } catch (error) {
      // One bad file in a folder must not hide what the others show.
      if (file === path || !isMyelinError(error)) throw error;
      reports.push({ file, error: error.message });
      say(error.message.includes(`"${file}"`) ? error.message : `${file}: ${error.message}`, "red");
    }
  }
  if (!process.stdout.isTTY) printJson(reports);
  if (reports.some(({ differences }) => differences?.length !== 0)) process.exitCode = EXIT.failed;
}
