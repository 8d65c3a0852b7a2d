import { execFileSync, spawn } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, inject, onTestFinished } from "vitest";
import { scratchFolder } from "./helpers.ts";
import { hasProgram, skipIfFast } from "./needs.ts";

export const ROOT = join(import.meta.dirname, "../..");
export const FIXTURES = join(ROOT, "test/fixtures/runnables.ts");
export const REFUND = join(ROOT, "examples/refund.ts");
const MYELIN = join(ROOT, "bin/myelin.js");
const QUICK_START = pathToFileURL(join(ROOT, "test/support/quick-start.js"));

export function launch(command, args, options) {
  skipIfFast();
  const child = spawn(command, args, options);
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"]) {
    child[name].setEncoding("utf8").on("data", (text) => {
      output[name] += text;
    });
  }
  const done = new Promise((resolve) => child.on("close", (code) => resolve({ code, ...output })));
  const kill = (signal = "SIGKILL") => {
    child.kill(signal);
    return done;
  };
  onTestFinished(async () => {
    await kill();
    // The guard in unknown-options.ts cannot see the console of another process.
    expect(output.stdout + output.stderr).not.toMatch(/Myelin: .* has no option "/);
  });
  const says = (text) => expect.poll(() => output.stdout + output.stderr).toContain(text);
  return { child, output, done, kill, says };
}

/** A folder to run commands in. They use the shared server, or with `embedded` start their own. */
export function project({ embedded = false, env: extra = {} } = {}) {
  skipIfFast();
  const folder = scratchFolder();
  const env = {
    ...process.env,
    NODE_OPTIONS: `${process.env.NODE_OPTIONS ?? ""} --import ${QUICK_START}`,
    MYELIN_LOG_LEVEL: "",
    PORT: "0",
    INIT_CWD: folder,
    ...(!embedded && { TEMPORAL_ADDRESS: inject("address") }),
    ...extra,
  };
  const node = (script, ...args) => launch(process.execPath, [script, ...args], { cwd: folder, env });
  const ledgerPath = join(folder, "ledger");
  return {
    folder,
    env,
    dataDir: join(folder, ".myelin"),
    node,
    start: (...args) => node(MYELIN, ...args),
    myelin: (...args) => node(MYELIN, ...args).done,
    /** In a pseudo-terminal. What it prints all arrives as `stdout`. */
    inTerminal(script, ...args) {
      const relay = "import os, pty, sys; sys.exit(os.waitstatus_to_exitcode(pty.spawn(sys.argv[1:])))";
      const running = launch("python3", ["-c", relay, process.execPath, script ?? MYELIN, ...args], {
        cwd: folder,
        env,
      });
      return { ...running, type: (text) => running.child.stdin.write(text) };
    },
    /** What the fixtures have noted, a line each. */
    ledger: () => (existsSync(ledgerPath) ? readFileSync(ledgerPath, "utf8").trim().split("\n") : []),
  };
}

export const hasPython = hasProgram("python3", "-c", "import pty");

/** The keeper of this data folder and its descendants, the last of which is the server. */
export function serverProcesses(dataDir) {
  const rows = execFileSync("ps", ["-axww", "-o", "pid=,ppid=,command="], { encoding: "utf8" })
    .split("\n")
    .flatMap((line) => {
      const [, pid, parent, command] = /^\s*(\d+)\s+(\d+)\s+(.*)/.exec(line) ?? [];
      return command ? [{ pid: Number(pid), parent: Number(parent), command }] : [];
    });
  const family = rows.filter(({ command }) => command.includes("keeper.js") && command.includes(`"${dataDir}"`));
  for (const { pid } of family) family.push(...rows.filter(({ parent }) => parent === pid));
  const server = family.find(({ command }) => command.startsWith(process.env.TEMPORAL_CLI_PATH));
  return { all: family.map(({ pid }) => pid), keeper: family[0]?.pid, server: server?.pid };
}

export function isAlive(pid) {
  try {
    return !execFileSync("ps", ["-o", "stat=", "-p", String(pid)], { encoding: "utf8" }).startsWith("Z");
  } catch {
    return false;
  }
}

/** One plain message: no stack trace, and nothing on standard output. */
export function expectRefusal({ code, stdout, stderr }, expectedCode, ...texts) {
  expect({ code, stdout, lines: stderr.trim().split("\n") }).toEqual({
    code: expectedCode,
    stdout: "",
    lines: [expect.stringMatching(/^error: /)],
  });
  for (const text of texts) expect(stderr).toContain(text);
}
