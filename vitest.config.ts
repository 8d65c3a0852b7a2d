import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    globalSetup: "test/support/global-setup.ts",
    testTimeout: 90_000,
    hookTimeout: 60_000,
    expect: { poll: { timeout: 45_000, interval: 20 } },
    // Much of the time goes to waiting for servers and other processes.
    maxWorkers: 3,
    env: { MYELIN_LOG_LEVEL: "error" },
    // The tests use the built package as it is, as a user would.
    server: { deps: { external: [/\/dist\//] } },
  },
});
