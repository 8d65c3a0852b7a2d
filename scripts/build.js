// Compiles the source into dist/, and bundles the workflow so that a worker starts without webpack.
import { execFileSync } from "node:child_process";
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { bundleWorkflowCode, DefaultLogger } from "@temporalio/worker";

const root = join(import.meta.dirname, "..");
const dist = join(root, "dist");

rmSync(dist, { recursive: true, force: true });
try {
  execFileSync(process.execPath, [join(root, "node_modules/typescript/bin/tsc"), "-p", root], { stdio: [0, 2, 2] });
} catch {
  process.exit(1); // tsc has printed the errors
}
const workflowsPath = join(dist, "workflows/main.js");
const { code } = await bundleWorkflowCode({
  workflowsPath,
  // Loaded once per worker rather than once per run. No module of the workflow may keep a run's state.
  preloadModules: [workflowsPath],
  logger: new DefaultLogger("ERROR"),
});
// The bundle names each module by its absolute path, which has no place in a published package.
const [source, sourceMap] = code.split(/(?<=\/\/# sourceMappingURL=data:application\/json;charset=utf-8;base64,)/);
const relocate = (text) => text.replaceAll(root, "myelin");
const relocatedMap = Buffer.from(relocate(Buffer.from(sourceMap, "base64").toString())).toString("base64");
writeFileSync(join(dist, "workflow-bundle.js"), relocate(source) + relocatedMap);
