import { type ChildProcess, spawn } from "node:child_process";
import { existsSync } from "node:fs";
import type { Socket } from "node:net";
import { invalidOption } from "../../errors/myelin-error.js";
import type { StdioServer } from "./options.js";
import { sdk } from "./sdk.js";

const KEPT_STDERR = 4000;

/** A server's process that neither keeps this process alive nor outlives it. */
export class StdioTransport extends sdk.StdioClientTransport {
  /** The end of what the server wrote to standard error, which usually says why it died. */
  lastWords = "";
  private child: ChildProcess | undefined;

  constructor({ command, args = [], env = {}, cwd }: StdioServer) {
    // Node would report it as a missing command.
    if (cwd && !existsSync(cwd)) throw invalidOption(`The cwd of the MCP server "${command}" does not exist: ${cwd}`);
    const defined = Object.entries(env).filter((entry): entry is [string, string] => entry[1] !== undefined);
    // The SDK adds its own short list of harmless variables, and no others.
    super({ command, args: [...args], env: Object.fromEntries(defined), cwd, stderr: "pipe" });
    this.stderr?.on("data", (chunk) => {
      this.lastWords = (this.lastWords + chunk).slice(-KEPT_STDERR);
    });
  }

  override async start(): Promise<void> {
    await super.start();
    // The SDK has no public way to its child. Should this field go, the server holds the process until it is closed.
    this.child = (this as unknown as { _process?: ChildProcess })._process;
    if (this.child) endWithThisProcess(this.child);
    // A request under way holds the process by its timer.
    this.hold("unref");
  }

  override async close(): Promise<void> {
    // The SDK waits for the server on timers that hold nothing.
    this.hold("ref");
    await super.close().finally(() => this.hold("unref"));
  }

  private hold(how: "ref" | "unref"): void {
    for (const handle of [this.child, ...(this.child?.stdio ?? [])]) (handle as Socket | null | undefined)?.[how]();
  }
}

/** Waits for its input to close, gives the server a second to leave by itself, and then insists. */
const WATCHDOG = 'read _; for signal in 0 TERM; do kill -$signal "$1" || exit; sleep 1; done; kill -KILL "$1"';

/**
 * Not every server ends when its input closes, and no handler of ours runs on a SIGKILL, so a shell stands by.
 * On Windows, Node's children end with it anyway.
 */
function endWithThisProcess(server: ChildProcess): void {
  if (process.platform === "win32") return;
  const watchdog = spawn("/bin/sh", ["-c", WATCHDOG, "myelin-mcp-watchdog", String(server.pid)], {
    stdio: ["pipe", "ignore", "ignore"],
    env: { PATH: process.env.PATH },
    detached: true,
  });
  // An image without a shell still has the closing of the server's input.
  watchdog.on("error", () => {});
  watchdog.unref();
  server.once("exit", () => watchdog.kill("SIGKILL"));
}
