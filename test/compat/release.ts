// An earlier release, built from its commit, to run beside this one.
import { execFileSync } from "node:child_process";
import { copyFileSync, existsSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { pathToFileURL } from "node:url";
import { extract } from "tar";
import { ROOT } from "../support/processes.ts";

/** The release of format version 1. */
export const FIRST_RELEASE = "5bc7ae1";

const git = (...args) => execFileSync("git", args, { cwd: ROOT, stdio: "pipe" });

/** A shallow clone lacks it. */
export function hasCommit(commit) {
  try {
    git("cat-file", "-e", `${commit}^{commit}`);
    return true;
  } catch {
    return false;
  }
}

/** Under node_modules it finds this checkout's dependencies, and is built again whenever those are installed anew. */
export async function buildRelease(commit) {
  const folder = join(ROOT, "node_modules/.cache/myelin-releases", commit);
  const bundle = join(folder, "dist/workflow-bundle.js");
  if (!existsSync(bundle)) {
    rmSync(folder, { recursive: true, force: true });
    mkdirSync(folder, { recursive: true });
    const file = join(folder, "source.tar");
    git("archive", "--output", file, commit, "--", ".", ":!test", ":!docs", ":!web", ":!bench");
    await extract({ cwd: folder, file });
    const tsc = join(ROOT, "node_modules/typescript/bin/tsc");
    execFileSync(process.execPath, [tsc, "-p", folder, "--noCheck", "--declaration", "false"]);
    const { bundleWorkflowCode, DefaultLogger } = await import("@temporalio/worker");
    const workflowsPath = join(folder, "dist/workflows/main.js");
    const logger = new DefaultLogger("ERROR");
    writeFileSync(bundle, (await bundleWorkflowCode({ workflowsPath, preloadModules: [workflowsPath], logger })).code);
  }
  return {
    command: join(folder, "bin/myelin.js"),
    load: (entry) => import(pathToFileURL(join(folder, "dist", entry, "index.js")).href),
    /** A copy of a module, in which "myelin" means that release. */
    adopt(module) {
      const copy = join(folder, basename(module));
      copyFileSync(module, copy);
      return copy;
    },
  };
}
