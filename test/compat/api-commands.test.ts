// Every command and flag is a promise. After a change that is meant: npx vitest run test/compat/api-commands --update
import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";

const ROOT = join(import.meta.dirname, "../..");
const PROBE = new URL("api-commands-probe.js", import.meta.url).href;

test("the commands, their arguments and their flags are as reported", async () => {
  // Should the probe ever miss, --help keeps `npm start` from doing its work.
  const grammarOf = (script) =>
    promisify(execFile)(process.execPath, ["--import", PROBE, join(ROOT, script), "--help"]);
  const grammars = await Promise.all(["bin/myelin.js", "dist/cli/ask.js"].map(grammarOf));
  await expect(grammars.map(({ stdout }) => stdout).join("\n")).toMatchFileSnapshot("api/commands.txt");
});
