// Makes a checkout ready to run: installs and builds whatever is missing or stale. It needs Node alone, and it
// writes to standard error only, because standard output belongs to the command that follows.
import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";

const root = join(import.meta.dirname, "..");
const modified = (path) => statSync(join(root, path), { throwIfNoEntry: false })?.mtimeMs ?? 0;

function run(notice, command, args, options) {
  console.error(notice);
  const { status } = spawnSync(command, args, { cwd: root, stdio: ["ignore", 2, 2], ...options });
  if (status !== 0) process.exit(status ?? 1);
}

if (modified("node_modules/.package-lock.json") < modified("package-lock.json")) {
  // No dependency needs its install script. `npm pack --dry-run` would pass its flag on through the environment.
  const flags = ["--include=dev", "--ignore-scripts", "--no-audit", "--no-fund", "--no-dry-run"];
  run("Installing dependencies…", "npm", ["ci", ...flags], { shell: process.platform === "win32" });
}

const { include } = JSON.parse(readFileSync(join(root, "tsconfig.json"), "utf8"));
const inputs = [...include, "web"].flatMap((folder) => [
  folder,
  ...readdirSync(join(root, folder), { recursive: true }).map((file) => join(folder, file)),
]);
const built = modified("dist/workflow-bundle.js");
if ([...inputs, "tsconfig.json", "package-lock.json", "scripts/build.js"].some((path) => modified(path) > built)) {
  run("Building…", process.execPath, ["scripts/build.js"]);
}
