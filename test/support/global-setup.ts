import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { findTemporalCli, startEmbedded } from "myelin/worker";

/** One server for all the tests that do not kill theirs. */
export default async function setup({ provide }) {
  // Tests talk to loopback only, whatever the developer's shell is set up for.
  for (const name of Object.keys(process.env)) {
    if (
      /^(OPENAI_|ARK_|OLLAMA_|ANTHROPIC_|MODEL_TYPE|HOST$|PROJECT_ROOT|WORKSPACE_DIR|SKILLS_DIR|REDIS_URL|COZELOOP_|OTEL_|TEMPORAL_(?!CLI_PATH)|MYELIN_(ENCRYPTION_KEY|DATA_DIR|UI_URL|API_TOKEN|LOG_FORMAT|METRICS_ADDRESS|LANGUAGE))/.test(
        name,
      )
    )
      delete process.env[name];
  }
  const scratch = mkdtempSync(join(tmpdir(), "myelin-test-"));
  process.env.TEMPORAL_CONFIG_FILE = join(scratch, "none.toml");
  process.env.TEMPORAL_CLI_PATH = await findTemporalCli();
  const app = await startEmbedded({ runnables: [], dataDir: join(scratch, "server"), taskQueue: "idle" });
  provide("address", app.address);
  provide("scratch", scratch);
  return async () => {
    await app.close();
    rmSync(scratch, { recursive: true, force: true });
  };
}
