// Records what this release stores: `npx tsx test/compat/record.ts v2`. Run it when a format's version is raised. It
// takes a few minutes, and makes only the parts that are missing, so it never records over what has been released.
import { existsSync, mkdirSync, rmSync } from "node:fs";
import os from "node:os";
import { recordFollowed } from "./recorder/followed.ts";
import { recordKinds } from "./recorder/kinds.ts";
import { recordScenarios } from "./recorder/scenarios.ts";
import { followedPath, pathIn, scenariosOf } from "./stored.ts";

const [version = ""] = process.argv.slice(2);
if (!/^v\d+$/.test(version)) throw new Error("Name the version to record, such as v2.");

// History holds the identity of each worker and client, and the stack of each failure. Neither should name this machine.
os.hostname = () => "recorder";
Error.stackTraceLimit = 0;
// The scenarios fail on purpose, and the worker would log each time.
process.env.MYELIN_LOG_LEVEL ??= "error";

for (const [recording, record] of [
  [version, recordKinds],
  [scenariosOf(version), recordScenarios],
] as const) {
  const folder = pathIn(recording);
  const isNew = !existsSync(folder);
  if (isNew) {
    console.error(`Recording ${recording}`);
    mkdirSync(folder);
    await record(folder).catch((error) => {
      rmSync(folder, { recursive: true });
      throw error;
    });
  } else console.error(`Keeping ${recording} as it is`);
  if (isNew || !existsSync(followedPath(recording))) await recordFollowed(recording);
}
