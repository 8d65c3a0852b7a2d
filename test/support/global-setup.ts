import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

/** One server for all the tests that do not kill theirs. */
export default async function setup({ provide, vite }) {
  // Tests talk to loopback only, whatever the developer's shell is set up for.
  for (const name of Object.keys(process.env)) {
    if (
      /^(OPENAI_|ARK_|OLLAMA_|ANTHROPIC_|MODEL_TYPE|HOST$|PROJECT_ROOT|WORKSPACE_DIR|SKILLS_DIR|REDIS_URL|COZELOOP_|OTEL_|AWS_|TEMPORAL_(?!CLI_PATH)|MYELIN_(ENCRYPTION_KEY|DATA_DIR|STORE_URL|HEARTBEAT_INTERVAL|CHUNK_INTERVAL|UI_URL|API_TOKEN|LOG_FORMAT|METRICS_ADDRESS|LANGUAGE))/.test(
        name,
      )
    )
      delete process.env[name];
  }
  const scratch = mkdtempSync(join(tmpdir(), "myelin-test-"));
  process.env.TEMPORAL_CONFIG_FILE = join(scratch, "none.toml");
  const app = vite.config.mode === "fast" ? forbidServer(scratch) : await startServer(scratch);
  // Node reads these certificates at every start, and from here on nothing has a use for them.
  delete process.env.NODE_EXTRA_CA_CERTS;
  provide("address", app?.address);
  provide("scratch", scratch);
  return async () => {
    await app?.close();
    rmSync(scratch, { recursive: true, force: true });
  };
}

async function startServer(scratch) {
  const { findTemporalCli, startEmbedded } = await import("myelin/worker");
  process.env.TEMPORAL_CLI_PATH = await findTemporalCli();
  return startEmbedded({ runnables: [], dataDir: join(scratch, "server"), taskQueue: "idle" });
}

/** A test that starts a server without calling `skipIfFast` then fails, and downloads nothing. */
function forbidServer(scratch) {
  process.env.TEMPORAL_CLI_PATH = join(scratch, "call-skipIfFast-first");
}
