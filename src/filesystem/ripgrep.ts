// Finding ripgrep and running it.
import { execFile, spawn } from "node:child_process";
import { text as readAll } from "node:stream/consumers";
import { promisify } from "node:util";
import { MyelinError } from "../errors/myelin-error.js";

const TIME_LIMIT_MS = 120_000;

interface Installed {
  command: string;
  types: Map<string, string[]>;
}

let installed: Promise<Installed | undefined> | undefined;

/** The packaged binary is an optional dependency, and may be missing or unable to run here. */
async function locate(): Promise<Installed | undefined> {
  const packaged = await import(/* webpackIgnore: true */ /* turbopackIgnore: true */ "@vscode/ripgrep")
    .then(({ rgPath }) => [rgPath])
    .catch(() => []);
  for (const command of [...packaged, "rg"]) {
    const listing = await promisify(execFile)(command, ["--no-config", "--type-list"]).catch(() => undefined);
    if (!listing) continue;
    const rows = [...listing.stdout.matchAll(/^(\S+): (.+)$/gm)];
    return { command, types: new Map(rows.map(([, name = "", globs = ""]) => [name, globs.split(", ")])) };
  }
  return undefined;
}

function findInstalled(): Promise<Installed | undefined> {
  installed ??= locate();
  return installed;
}

export const findRipgrep = async (): Promise<string | undefined> => (await findInstalled())?.command;

/** The globs of each type name. */
export const ripgrepTypes = async (): Promise<Installed["types"]> => (await findInstalled())?.types ?? new Map();

export interface RipgrepCall {
  command: string;
  args: readonly string[];
  cwd?: string;
  input?: string;
  signal?: AbortSignal;
  /** Returns false once it has had enough. */
  onLine(line: string): unknown;
}

/** Gives its complaint about the arguments, if it has one. A file that it cannot open is passed over. */
export async function runRipgrep({ command, args, cwd, input, signal, onLine }: RipgrepCall): Promise<string> {
  const child = spawn(command, ["--no-config", "--no-messages", "--no-ignore-messages", ...args], {
    cwd,
    signal,
    windowsHide: true,
  });
  const timer = setTimeout(() => child.kill(), TIME_LIMIT_MS);
  const ended = new Promise<Error | number | null>((resolve) => child.once("error", resolve).once("close", resolve));
  const complaint = readAll(child.stderr).catch(() => "");
  // It closes its input early if it refuses the pattern.
  child.stdin.on("error", () => {}).end(input);
  try {
    let rest = "";
    for await (const chunk of child.stdout.setEncoding("utf8") as AsyncIterable<string>) {
      const lines = chunk.split("\n");
      lines[0] = rest + lines[0];
      rest = lines.pop() as string;
      for (const line of lines) if (onLine(line) === false) return "";
    }
    const outcome = await ended;
    if (outcome instanceof Error) throw outcome;
    if (outcome !== null) return outcome > 1 ? (await complaint).trim() : "";
    throw new MyelinError({ code: "TIMEOUT", message: "The search was stopped after 2 minutes. Narrow its path." });
  } finally {
    clearTimeout(timer);
    child.kill();
  }
}
