import { Console } from "node:console";
import { Writable } from "node:stream";
import { jsonLine, logsAsJson } from "../../src/system/log-format.js";
import { redirectSaying } from "./terminal.js";

function log(level: string, message: string): void {
  process.stderr.write(jsonLine(level, message));
}

function streamAt(level: string): Writable {
  return new Writable({
    write(text, _encoding, done) {
      log(level, String(text).trimEnd());
      done();
    },
  });
}

/** A collector parses all of standard error, so the command's own lines and the nodes' `console` join the JSON log. */
export function joinWorkerLog(): void {
  if (!logsAsJson()) return;
  redirectSaying((line, style) => log(style === "red" ? "error" : style === "yellow" ? "warn" : "info", line));
  globalThis.console = new Console(streamAt("info"), streamAt("warn"));
}
