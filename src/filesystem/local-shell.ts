// Running a command on the worker's machine.

import { spawn } from "node:child_process";
import { existsSync } from "node:fs";
import { constants } from "node:os";
import { Readable } from "node:stream";
import { checkCount, invalidInput, MyelinError } from "../errors/myelin-error.js";
import { type Duration, formatDuration, timerDelay, toMilliseconds } from "../options/duration.js";
import { headOf } from "../text/shorten.js";
import type { CommandResult, FileContext, Shell, StreamingShell } from "./backend.js";

export interface ShellOptions {
  /** A command that runs for longer than this is killed, and gets the exit code 124. Default 10 minutes. */
  commandTimeout?: Duration;
  /** The most characters of output to keep. The command continues, and the rest is dropped. Default 200,000. */
  maxOutput?: number;
  /**
   * More environment variables for commands. Of the worker's own variables, a command inherits only `PATH`, `HOME`, the
   * locale and a few similar ones.
   */
  env?: Readonly<Record<string, string | undefined>>;
}

/** A list of what is safe, because a secret can have any name. */
const INHERITED =
  /^(?:PATH|HOME|USER|LOGNAME|SHELL|LANG|LANGUAGE|LC_[A-Z]+|TZ|TMPDIR|XDG_[A-Z]+_(?:HOME|DIRS)|(?:JAVA|CARGO|RUSTUP|PNPM)_HOME|GOPATH|GOROOT|NVM_DIR|VIRTUAL_ENV|SSL_CERT_(?:FILE|DIR)|NODE_EXTRA_CA_CERTS)$/;

/** Leaves a watcher that kills the process group when standard input closes, which it does however the worker ends. */
const TETHER = 'exec 3<&0; ({ read _ <&3; kill -9 0; } >/dev/null 2>&1 &); exec "$@" </dev/null 3<&- 2>&1';

/** The code that timeout(1) gives. */
const TIMED_OUT = 124;
/** A process that has left the group may hold the output open for ever. */
const LAST_OUTPUT_MS = 1000;

export function localShell(cwd: string, options: ShellOptions): Shell & StreamingShell {
  const timeoutMs = timerDelay(toMilliseconds(options.commandTimeout ?? "10m", "commandTimeout"));
  const maxOutput = checkCount(options.maxOutput ?? 200_000, "maxOutput");

  async function* executeStreaming(
    { command }: { command: string },
    { signal }: FileContext = {},
  ): AsyncGenerator<CommandResult> {
    if (!command?.trim() || command.includes("\0")) throw invalidInput("The command is empty, or has a zero byte.");
    if (!existsSync(cwd)) throw cannotRun(`the folder "${cwd}" does not exist`);
    signal?.throwIfAborted();
    const inherited = Object.entries(process.env).filter(([name]) => INHERITED.test(name));
    const shell = existsSync("/bin/bash") ? "/bin/bash" : "/bin/sh";
    const child = spawn("/bin/sh", ["-c", TETHER, "sh", shell, "-c", command], {
      cwd,
      env: { ...Object.fromEntries(inherited), TERM: "dumb", ...options.env },
      stdio: ["pipe", "pipe", "ignore"],
      detached: true,
    });
    const killGroup = (): void => {
      try {
        if (child.pid) process.kill(-child.pid, "SIGKILL");
      } catch {
        // It has ended already.
      }
    };

    const results = new Readable({ objectMode: true, read() {}, signal });
    let room = maxOutput;
    child.stdout.setEncoding("utf8").on("data", (text: string) => {
      if (room >= 0) results.push({ output: headOf(text, room), truncated: text.length > room });
      room -= text.length;
    });
    let timedOut = false;
    let timer = setTimeout(() => {
      timedOut = true;
      killGroup();
    }, timeoutMs);
    child.once("error", (error) => results.destroy(cannotRun(error.message)));
    child.once("exit", () => {
      killGroup();
      clearTimeout(timer);
      timer = setTimeout(() => setImmediate(() => child.stdout.destroy()), LAST_OUTPUT_MS).unref();
    });
    child.once("close", (code, killedBy) => {
      const output = timedOut ? `\n[Command timed out after ${formatDuration(timeoutMs)}]` : "";
      const exitCode = timedOut ? TIMED_OUT : (code ?? 128 + (killedBy ? constants.signals[killedBy] : 0));
      results.push({ output, exitCode, truncated: false });
      results.push(null);
    });
    // Also when the reader is busy, or has walked away.
    results.once("close", () => child.exitCode === null && child.signalCode === null && killGroup());

    try {
      yield* results;
    } catch (error) {
      signal?.throwIfAborted();
      throw error;
    } finally {
      clearTimeout(timer);
      child.stdout.destroy();
    }
  }

  return {
    executeStreaming,
    async execute(request, ctx) {
      const whole: CommandResult = { output: "", truncated: false };
      for await (const { output, exitCode, truncated } of executeStreaming(request, ctx)) {
        Object.assign(whole, { output: whole.output + output, exitCode, truncated: whole.truncated || truncated });
      }
      return whole;
    },
  };
}

function cannotRun(reason: string): MyelinError {
  return new MyelinError({ code: "TOOL_FAILED", message: `Cannot run the command: ${reason}.` });
}
