// The file tools: a search against ripgrep itself, and the memory that the start of a huge file takes.
import { equal } from "node:assert/strict";
import { execFile } from "node:child_process";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { rgPath } from "@vscode/ripgrep";
import { localDisk } from "myelin";
import { againstLimit, report, takeTurns } from "./measure.js";

const ROOT = fileURLToPath(new URL("..", import.meta.url));
const PATTERNS = ["createWorker", "class \\w+Error extends"];
const run = promisify(execFile);

/** In a process of its own, whose peak no other part has raised. Node's `maxRSS` would start at its parent's size. */
const READER = `
  import { readFileSync } from "node:fs";
  import { localDisk } from "myelin";
  const peak = () => parseInt(readFileSync("/proc/self/status", "utf8").split("VmHWM:")[1]) * 1024;
  const before = process.memoryUsage.rss();
  const { content } = await localDisk({ root: process.argv[1] }).read({ filePath: "huge.log", limit: 2000 });
  const extra = peak() - before;
  console.log(JSON.stringify({ lines: content.split("\\n").length, extra }));`;

async function benchmarkGrep(pattern: string): Promise<void> {
  const root = join(ROOT, "node_modules");
  const disk = localDisk({ root });
  let expected = 0;
  const contenders = {
    async rg() {
      const { stdout } = await run(rgPath, ["--no-config", "-n", pattern, "."], { cwd: root, maxBuffer: Infinity });
      expected = stdout.split("\n").length - 1;
    },
    grep: async () => equal((await disk.grepRaw({ pattern })).length, expected),
  };
  const times = await takeTurns(contenders, 15);
  report(`/${pattern}/ in node_modules, ${expected} lines`, times, { unit: "ms", targets: { grep: 1.5 } });
}

async function benchmarkRead(): Promise<void> {
  const folder = await mkdtemp(join(tmpdir(), "myelin-bench-"));
  try {
    const megabyte = Buffer.from(`${"a line of a log ".repeat(6)}end\n`.repeat(10_000));
    await writeFile(join(folder, "huge.log"), Array(1000).fill(megabyte));
    const { stdout } = await run(process.execPath, ["--input-type=module", "-e", READER, folder], { cwd: ROOT });
    const { lines, extra } = JSON.parse(stdout) as { lines: number; extra: number };
    equal(lines, 2000);
    console.log(`\nExtra memory for the first 2,000 lines of 1 GB: ${againstLimit(extra / 1e6, 100, "MB")}`);
  } finally {
    await rm(folder, { recursive: true });
  }
}

export async function benchmarkFiles(): Promise<void> {
  for (const pattern of PATTERNS) await benchmarkGrep(pattern);
  await benchmarkRead();
}
