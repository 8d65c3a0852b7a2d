// `npm run bench` runs every part, and `npm run bench -- steps` just that one.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpus } from "node:os";
import { benchmarkChat } from "./chat.js";
import { benchmarkDocument } from "./document.js";
import { benchmarkFiles } from "./files.js";
import { benchmarkFollowers } from "./followers.js";
import { benchmarkHandler, benchmarkRecall } from "./handler.js";
import { benchmarkKill, benchmarkTokens } from "./latency.js";
import { benchmarkMiddleware } from "./middleware.js";
import { benchmarkPage } from "./page.js";
import { benchmarkRequest } from "./request.js";
import { benchmarkRerun } from "./rerun.js";
import { benchmarkWaiting, SCALE } from "./scale.js";
import { benchmarkScheduler } from "./scheduler.js";
import { benchmarkSession } from "./session.js";
import { benchmarkStartup } from "./startup.js";
import { benchmarkConcurrency, benchmarkFanOut, benchmarkLocal, benchmarkShortRun, benchmarkSteps } from "./steps.js";
import { benchmarkActions, benchmarkCancel, benchmarkCrowd, benchmarkLabels } from "./tenant.js";
import { benchmarkCheck, benchmarkEncryption } from "./upkeep.js";

const PARTS = {
  steps: benchmarkSteps,
  "short-run": benchmarkShortRun,
  concurrency: benchmarkConcurrency,
  "fan-out": benchmarkFanOut,
  local: benchmarkLocal,
  chat: benchmarkChat,
  rerun: benchmarkRerun,
  middleware: benchmarkMiddleware,
  request: benchmarkRequest,
  scheduler: benchmarkScheduler,
  tokens: benchmarkTokens,
  kill: benchmarkKill,
  waiting: benchmarkWaiting,
  files: benchmarkFiles,
  document: benchmarkDocument,
  session: benchmarkSession,
  followers: benchmarkFollowers,
  page: benchmarkPage,
  startup: benchmarkStartup,
  handler: benchmarkHandler,
  recall: benchmarkRecall,
  encryption: benchmarkEncryption,
  check: benchmarkCheck,
  actions: benchmarkActions,
  cancel: benchmarkCancel,
  crowd: benchmarkCrowd,
  labels: benchmarkLabels,
  ...SCALE,
};
const asked = process.argv.slice(2);
const unknown = asked.find((name) => !Object.hasOwn(PARTS, name));
if (unknown) {
  console.error(`There is no benchmark "${unknown}". Choose from: ${Object.keys(PARTS).join(", ")}.`);
  process.exit(2);
}

// The parts start servers of their own, and report to nobody.
for (const name of Object.keys(process.env)) {
  if (
    /^(TEMPORAL_(?!CLI_PATH)|MYELIN_(ENCRYPTION_KEY|STORE_URL|HEARTBEAT_INTERVAL|CHUNK_INTERVAL)|REDIS_URL|LANGSMITH_|LANGCHAIN_|DBOS_|COZELOOP_|OTEL_)/.test(
      name,
    )
  )
    delete process.env[name];
}

const chosen = Object.entries(PARTS).filter(([name]) => asked.length === 0 || asked.includes(name));
for (const [name, run] of chosen) {
  if (chosen.length > 1) await runApart(name);
  else {
    console.log(`\n${name}: ${cpus().length} × ${cpus()[0]?.model}, Node ${process.version}`);
    await run();
  }
}

/** What one part leaves on the heap, or in Node's async hooks, would slow the next. */
async function runApart(name: string): Promise<void> {
  // Not `fork`: some parts take a channel to a parent to mean that this process is their helper.
  const part = spawn(process.execPath, [...process.execArgv, import.meta.filename, name], { stdio: "inherit" });
  const [code] = await once(part, "exit");
  if (code !== 0) process.exit(code ?? 1);
}
