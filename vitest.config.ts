import { relative } from "node:path";
import { defaultExclude, defineConfig } from "vitest/config";
import { BaseSequencer, type TestSpecification } from "vitest/node";

/** Most tests of these folders start other processes. */
const SLOW = ["test/process/", "test/page/", "test/docs/", "test/compat/"];
/** These start servers of their own. */
const MCP = "test/*/mcp*.test.ts";
const isSlow = ({ moduleId }: TestSpecification) =>
  SLOW.some((folder) => relative(import.meta.dirname, moduleId).startsWith(folder));

/** Without times from an earlier run Vitest goes by size, and a small, slow file would run alone at the end. */
class SlowFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]) {
    return (await super.sort(files)).sort((a, b) => Number(isSlow(b)) - Number(isSlow(a)));
  }
}

export default defineConfig(({ mode }) => ({
  test: {
    include: ["test/**/*.test.ts"],
    exclude: [...defaultExclude, ...(mode === "fast" ? [...SLOW.map((folder) => `${folder}**`), MCP] : [])],
    globalSetup: "test/support/global-setup.ts",
    setupFiles: "test/support/unknown-options.ts",
    // These only end what hangs. A busy machine takes several times as long as an idle one, and must not reach them.
    testTimeout: 300_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 90_000, interval: 50 } },
    // Much of the time goes to waiting for servers and other processes.
    maxWorkers: mode === "fast" ? 3 : 4,
    execArgv: [
      "--import",
      new URL("test/support/no-promise-stacks.js", import.meta.url).href,
      // So short a run ends before the optimising compiler has paid for itself.
      ...(mode === "fast" ? ["--no-opt"] : []),
    ],
    // A process loads the packages once and keeps its workers, so a test must put back whatever global it changes.
    isolate: false,
    sequence: { sequencer: SlowFirst },
    env: { MYELIN_LOG_LEVEL: "error" },
    // The tests use the built package as it is, as a user would.
    server: { deps: { external: [/\/dist\//] } },
  },
}));
