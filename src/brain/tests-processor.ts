// A processor that runs the tests of some code. It is no sandbox: the code runs with the worker's rights.
import { spawn } from "node:child_process";
import { mkdir, mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join, resolve, sep } from "node:path";
import { invalidInput, invalidOption } from "../errors/myelin-error.js";
import { isPlainObject } from "../json/json.js";
import { type Duration, timerDelay, toMilliseconds } from "../options/duration.js";
import { warnOfUnknown } from "../options/unknown-options.js";
import type { BrainContext, ProcessorFunction } from "./neuron.js";

/** The options of `testsProcessor`. */
export interface TestsProcessorOptions {
  /** The memory key that holds the files, as `{ path: text }`. Default "files". */
  filesKey?: string;
  /** The memory key that stores the `TestReport`. Default "testReport". */
  outputKey?: string;
  /** A program and its arguments, which run without a shell. Default: `node --test`. */
  command?: readonly [string, ...string[]];
  /** How long the command may run before it is killed. Default 1 minute. */
  timeout?: Duration;
  /** Keeps the temporary folder, and puts its path into the report. Default false. */
  keep?: boolean;
  /**
   * Environment variables for the command. From the worker it inherits only `PATH`, and on Windows `SystemRoot` and
   * `PATHEXT`. `HOME` and `TMPDIR` point to the temporary folder.
   */
  env?: Readonly<Record<string, string>>;
}

/** The result that `testsProcessor` stores in the memory. */
export interface TestReport {
  /** Whether the command exited with 0. With the default command, at least one test must also have run. */
  passed: boolean;
  /** The command's exit code, or `null` if it was killed. */
  exitCode: number | null;
  timedOut: boolean;
  /** The last 20,000 characters of standard output and standard error together. */
  output: string;
  /** The temporary folder, if the option `keep` is set. */
  folder?: string;
}

const OUTPUT_LENGTH = 20_000;
/** Windows programs do not start without the last two. */
const INHERITED = ["PATH", "SystemRoot", "PATHEXT"];

/**
 * Makes a processor that writes the memory's files to a temporary folder, runs their tests, and stores a `TestReport`.
 * Failing tests do not fail the neuron.
 *
 * This is not a sandbox. The code runs with the worker's rights.
 *
 * @example
 * ```ts
 * const print = brainprint<{ files: Record<string, string>; testReport: TestReport }>("checker");
 * print.addNeuron("test", testsProcessor({ timeout: "30s" }));
 * print.addEntryLink("test");
 * ```
 */
export function testsProcessor<Memory = Record<string, unknown>>(
  options: TestsProcessorOptions = {},
): ProcessorFunction<Memory> {
  warnOfUnknown("testsProcessor", options, {
    filesKey: true,
    outputKey: true,
    command: true,
    timeout: true,
    keep: true,
    env: true,
  });
  const { filesKey = "files", outputKey = "testReport", keep } = options;
  const limit = toMilliseconds(options.timeout ?? "1m", "timeout");
  return async (typed) => {
    const brain = typed as unknown as BrainContext;
    const folder = await mkdtemp(join(tmpdir(), "myelin-tests-"));
    try {
      await writeFiles(folder, brain.getMemory(filesKey), filesKey);
      const report = await runCommand(folder, options, limit, brain.signal);
      brain.setMemory({ [outputKey]: { ...report, ...(keep && { folder }) } });
    } finally {
      if (!keep) await rm(folder, { recursive: true, force: true });
    }
  };
}

async function writeFiles(folder: string, files: unknown, key: string): Promise<void> {
  if (!isPlainObject(files) || Object.keys(files).length === 0)
    throw invalidInput(`The memory has no files under "${key}". Give them as { path: text }.`);
  for (const [name, text] of Object.entries(files)) {
    const path = resolve(folder, name);
    if (!path.startsWith(folder + sep)) throw invalidInput(`The file "${name}" would lie outside the scratch folder.`);
    if (typeof text !== "string") throw invalidInput(`The file "${name}" must be text.`);
    await mkdir(dirname(path), { recursive: true });
    await writeFile(path, text);
  }
}

function runCommand(
  folder: string,
  options: TestsProcessorOptions,
  limit: number,
  signal: AbortSignal,
): Promise<TestReport> {
  signal.throwIfAborted();
  const [program, ...args] = options.command ?? [process.execPath, "--test"];
  const env = {
    ...Object.fromEntries(INHERITED.map((name) => [name, process.env[name]])),
    HOME: folder,
    TMPDIR: folder,
    ...options.env,
  };
  // In a process group of its own, so that whatever it starts can be ended with it.
  const child = spawn(program, args, {
    cwd: folder,
    env,
    detached: process.platform !== "win32",
    stdio: ["ignore", "pipe", "pipe"],
  });
  let output = "";
  let timedOut = false;
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding("utf8").on("data", (text) => {
      output = (output + text).slice(-OUTPUT_LENGTH);
    });
  }
  const killAll = (): void => {
    try {
      if (child.pid) process.kill(process.platform === "win32" ? child.pid : -child.pid, "SIGKILL");
    } catch {
      // All of them have ended already.
    }
  };
  // A process that has left the group may still hold the pipes open.
  const cutOff = (): void => {
    killAll();
    child.stdout.destroy();
    child.stderr.destroy();
  };
  const timer = setTimeout(() => {
    timedOut = child.exitCode === null;
    cutOff();
  }, timerDelay(limit));
  signal.addEventListener("abort", cutOff);
  return new Promise<TestReport>((done, failed) => {
    child.on("error", (error) => failed(invalidOption(`Cannot run "${program}": ${error.message}`)));
    child.on("exit", killAll);
    child.on("close", (exitCode) => {
      // Node's runner exits with 0 when it finds no test.
      const ranNone = !options.command && /^\S+ tests 0$/m.test(output);
      done({ passed: exitCode === 0 && !ranNone, exitCode, timedOut, output });
    });
  }).finally(() => {
    clearTimeout(timer);
    signal.removeEventListener("abort", cutOff);
  });
}
