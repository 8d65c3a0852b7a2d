import { randomBytes, randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { project, ROOT } from "../support/processes.ts";

const FLAKY = join(ROOT, "test/fixtures/flaky.ts");

async function takePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const release = () => new Promise((resolve) => server.close(resolve));
  onTestFinished(release);
  return { port: server.address().port, release };
}

/** Starts a worker, and has it finish one run. */
async function workOneRun(env) {
  const { start, myelin } = project({ env });
  const id = randomUUID();
  const worker = start("worker", FLAKY, "--task-queue", id);
  await myelin("start", "flaky", "--input", "1", "--id", id, "--task-queue", id);
  expect(await myelin("events", id, "--follow")).toMatchObject({ code: 0 });
  return { id, worker, myelin };
}

const entriesIn = (text) =>
  text
    .trimEnd()
    .split("\n")
    .map((line) => JSON.parse(line));

test("a worker serves metrics and logs JSON, with each failed attempt once under its run and node", async () => {
  const { port, release } = await takePort();
  await release();
  const { id, worker, myelin } = await workOneRun({
    MYELIN_METRICS_ADDRESS: `localhost:${port}`,
    MYELIN_LOG_FORMAT: "json",
  });
  const scrape = async () => (await fetch(`http://127.0.0.1:${port}/metrics`)).text();
  await expect.poll(scrape).toMatch(/^temporal_workflow_completed\{.*workflow_type="flaky".*\} 1$/m);
  expect(await scrape()).toMatch(/^temporal_activity_execution_failed\{activity_type="nested\/far".*\} 1$/m);
  // A one-off command leaves the port to the worker.
  expect(await myelin("run", FLAKY, "flaky", "--input", "1")).toMatchObject({ code: 0, stdout: "3\n" });

  const { code, stdout, stderr } = await worker.kill("SIGTERM");
  expect({ code, stdout }).toEqual({ code: 0, stdout: "" });
  const entries = entriesIn(stderr);
  const error = { message: "not\nyet", stack: expect.stringContaining("flaky.ts") };
  const failed = { level: "warn", message: "Task failed", runId: id, attempt: 1, willRetry: true, error };
  expect(entries.filter(({ level }) => level !== "info")).toMatchObject([
    { ...failed, path: ["near"] },
    { ...failed, path: ["nested", "far"] },
  ]);
  expect(entries).toContainEqual({ time: expect.stringMatching(/^\d{4}-.*Z$/), level: "info", message: "attempt 2" });
});

test("at the level debug, every task's start and end is logged, a local one's too", async () => {
  const { id, worker } = await workOneRun({ MYELIN_LOG_FORMAT: "JSON", MYELIN_LOG_LEVEL: "debug" });
  const entries = entriesIn((await worker.kill("SIGTERM")).stderr);
  const story = entries
    .filter(({ runId, path }) => runId === id && path)
    .map(({ path, attempt, message }) => `${path.join("/")} ${attempt} ${message.replace("Task ", "")}`);
  const retried = (path) => [`${path} 1 started`, `${path} 1 failed`, `${path} 2 started`, `${path} 2 ended`];
  expect(story).toEqual(["quick 1 started", "quick 1 ended", ...retried("near"), ...retried("nested/far")]);
  expect(entries).toContainEqual(expect.objectContaining({ message: "Workflow started", runId: id }));
});

test("empty variables count as unset, and the log is then text", async () => {
  const { id, worker } = await workOneRun({ MYELIN_METRICS_ADDRESS: "", MYELIN_LOG_FORMAT: " ", MYELIN_LOG_LEVEL: "" });
  const { stderr } = await worker.kill("SIGTERM");
  expect(stderr).toMatch(new RegExp(`\\[WARN\\] Task failed \\{\\s+runId: '${id}',\\s+path: \\[ 'near' \\]`));
  expect(stderr).not.toContain("Task started");
});

test("with encryption, the log has no error's text", async () => {
  const env = {
    MYELIN_ENCRYPTION_KEY: randomBytes(32).toString("hex"),
    MYELIN_LOG_FORMAT: "json",
    MYELIN_LOG_LEVEL: "warn",
  };
  const { stderr } = await project({ embedded: true, env }).myelin("run", FLAKY, "flaky", "--input", "1");
  const failures = entriesIn(stderr.match(/^\{.*"Task failed".*\n/gm).join(""));
  expect(failures.map(({ error }) => error)).toEqual([{ name: "Error" }, { name: "Error" }]);
});

test.for([
  ["MYELIN_METRICS_ADDRESS", "9464"],
  ["MYELIN_METRICS_ADDRESS", "127.0.0.1:70000"],
  ["MYELIN_LOG_FORMAT", "xml"],
  ["MYELIN_LOG_LEVEL", "loud"],
])("%s=%s is refused", async ([name, value]) => {
  const { code, stderr } = await project({ env: { [name]: value } }).myelin("worker", FLAKY);
  expect(code).toBe(2);
  expect(stderr).toMatch(new RegExp(`^error: ${name} must be .*, not "${value}"\\.\\n$`, "m"));
});

test("a metrics port that is taken stops the worker, which says so in its log's format", async () => {
  const address = `127.0.0.1:${(await takePort()).port}`;
  const env = { MYELIN_METRICS_ADDRESS: address, MYELIN_LOG_FORMAT: "json" };
  const { code, stderr } = await project({ env }).myelin("worker", FLAKY);
  expect(code).toBe(1);
  expect(entriesIn(stderr).at(-1)).toMatchObject({
    level: "error",
    message: expect.stringContaining(`${address} (MYELIN_METRICS_ADDRESS): the port is in use`),
  });
});
